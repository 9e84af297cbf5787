//go:build containers

package e2e

import (
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"ebb/internal/resp"
	"ebb/internal/testenv"
)

// The node runs with its default limits, but for room for the test's connections.
func TestMemoryCapHoldsThroughBadClients(t *testing.T) {
	const idle, deaf, slow = 10_000, 50, 100
	metricsPort := strconv.Itoa(testenv.FreePort(t))
	server := testenv.StartServer(t, "/bin/sh", "-c", `echo $$ >"$0" && exec "$@"`, memoryCgroup(t, 1<<30),
		ebb, "server", "--save", "", "--maxclients", "11000", "--metrics-port", metricsPort)
	gauge := func(name string) int { return scrapeGauge(t, "http://127.0.0.1:"+metricsPort+"/metrics", name) }
	c, value := dial(t, server.Addr), strings.Repeat("x", 1<<20)
	c.do("SET", "large", value)
	goroutines, descriptors := gauge("go_goroutines"), gauge("process_open_fds")

	bad := &crowd{t: t, addr: server.Addr}
	t.Cleanup(bad.leave)
	for range idle {
		bad.join("")
	}
	testenv.Eventually(t, "the idle clients to be accepted", func() bool { return c.info("connected_clients") == strconv.Itoa(idle+1) })
	bad.join("SUBSCRIBE news\r\n")
	bad.stallReplica()
	testenv.Eventually(t, "a subscriber and a replica", func() bool {
		return c.info("pubsub_channels") == "1" && strings.Contains(c.info("slave0"), "state=online")
	})
	var trickling sync.WaitGroup
	defer trickling.Wait()
	for range slow {
		conn := bad.join("")
		trickling.Go(func() { trickle(t, conn) })
	}

	// Each deaf client asks for a gigabyte, half of them in a single reply.
	asks := []string{strings.Repeat("GET large\r\n", 1024), "MGET" + strings.Repeat(" large", 1024) + "\r\n"}
	for round := range 400 {
		if round < deaf {
			bad.join(asks[round%2])
		}
		if round < 100 {
			c.do("PUBLISH", "news", value)
		}
		c.do("SET", "large", value)
		if got := c.do("INCR", "rounds").Int; got != int64(round+1) {
			t.Fatalf("INCR gave %d in round %d", got, round)
		}
	}
	trickling.Wait()
	testenv.Eventually(t, "the stalled clients to be dropped, and no others", func() bool {
		return c.info("pubsub_channels") == "0" && c.info("connected_slaves") == "0" && c.info("connected_clients") == strconv.Itoa(idle+slow+1)
	})
	awaitOutput(t, server.Process, "maxmemory-clients")
	status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", server.Pid()))
	_, peak, _ := strings.Cut(string(status), "VmHWM:")
	t.Logf("peak resident memory: %s kB", strings.Fields(peak)[0])

	bad.leave()
	testenv.Eventually(t, "goroutines and descriptors to be released", func() bool {
		return gauge("go_goroutines") <= goroutines && gauge("process_open_fds") <= descriptors
	})
}

// memoryCgroup makes a control group for the test, and returns the file through
// which a process joins it.
func memoryCgroup(t *testing.T, limit int) string {
	t.Helper()
	parent, limitFile := "/sys/fs/cgroup", "memory.max"
	own, _ := os.ReadFile("/proc/self/cgroup") // without it, making the group fails below
	if _, rest, version1 := strings.Cut(string(own), ":memory:"); version1 {
		parent, limitFile = "/sys/fs/cgroup/memory", "memory.limit_in_bytes"
		group, _, _ := strings.Cut(rest, "\n")
		if _, err := os.Stat(parent + group); err == nil {
			parent += group
		}
	}
	dir := filepath.Join(parent, fmt.Sprint("ebb-test-", os.Getpid()))
	if err := os.Mkdir(dir, 0o755); err != nil {
		testenv.Missing(t, "cannot make a control group: "+err.Error())
	}
	t.Cleanup(func() {
		testenv.Eventually(t, "the control group to empty", func() bool { return os.Remove(dir) == nil })
	})
	file, err := os.OpenFile(filepath.Join(dir, limitFile), os.O_WRONLY, 0)
	if err == nil {
		defer file.Close()
		_, err = fmt.Fprint(file, limit)
	}
	if err != nil {
		testenv.Missing(t, "cannot limit a control group's memory: "+err.Error())
	}
	return filepath.Join(dir, "cgroup.procs")
}

func scrapeGauge(t *testing.T, url, name string) int {
	t.Helper()
	_, rest, _ := strings.Cut(httpGet(url), "\n"+name+" ")
	text, _, _ := strings.Cut(rest, "\n")
	n, err := strconv.Atoi(text)
	if err != nil {
		t.Fatalf("scrape %s: %v", name, err)
	}
	return n
}

// crowd is connections that stay open until they all leave.
type crowd struct {
	t     *testing.T
	addr  string
	conns []net.Conn
}

func (c *crowd) join(request string) net.Conn {
	c.t.Helper()
	conn, err := (&net.Dialer{Timeout: testenv.Patience}).DialContext(c.t.Context(), "tcp", c.addr)
	if err == nil {
		c.conns = append(c.conns, conn)
		_, err = io.WriteString(conn, request)
	}
	if err != nil {
		c.t.Fatal(err)
	}
	return conn
}

// stallReplica adds a replica that takes its snapshot and then reads no more.
func (c *crowd) stallReplica() {
	c.t.Helper()
	conn := c.join("PSYNC ? -1\r\n")
	_ = conn.SetReadDeadline(time.Now().Add(testenv.Patience))
	var header string
	for !strings.HasPrefix(header, "$") {
		if _, err := fmt.Fscan(conn, &header); err != nil {
			c.t.Fatal(err)
		}
	}
	size, err := strconv.ParseInt(header[1:], 10, 64)
	if err == nil {
		_, err = io.CopyN(io.Discard, conn, size)
	}
	if err == nil {
		_, err = io.WriteString(conn, "REPLCONF ACK 0\r\n")
	}
	if err != nil {
		c.t.Fatal(err)
	}
}

func (c *crowd) leave() {
	for _, conn := range c.conns {
		_ = conn.Close()
	}
	c.conns = nil
}

// trickle sends a command one byte at a time, and checks its reply.
func trickle(t *testing.T, conn net.Conn) {
	text := strings.Repeat("t", 200)
	pace := time.NewTicker(10 * time.Millisecond)
	defer pace.Stop()
	for _, b := range []byte("*2\r\n$4\r\nECHO\r\n$200\r\n" + text + "\r\n") {
		<-pace.C
		_, _ = conn.Write([]byte{b}) // a failure shows in the reply
	}
	c := resp.NewClient(conn)
	c.Timeout = testenv.Patience
	if reply, err := c.Receive(); reply.Text != text {
		t.Errorf("a slow client got %v, %v", reply, err)
	}
}
