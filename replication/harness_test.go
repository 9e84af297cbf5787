package replication

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"maps"
	"net"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"go.uber.org/zap/zaptest"

	"ebb/internal/resp"
	"ebb/internal/testenv"
)

const loopback = "127.0.0.1"

// node is a Replicator with a mapHost, a clock that only the test moves, and a
// listener that does the handshake.
type node struct {
	*Replicator
	t       *testing.T
	host    *mapHost
	port    int
	elapsed atomic.Int64
}

func startNode(t *testing.T, s Settings, tweaks ...func(*Options)) *node {
	t.Helper()
	listener, err := net.Listen("tcp", loopback+":0")
	check(t, err)
	n := &node{t: t, host: &mapHost{data: map[key]string{}}, port: listener.Addr().(*net.TCPAddr).Port}
	s.ListeningPort = n.port
	if s.PingPeriod == 0 {
		s.PingPeriod = time.Hour
	}
	opts := Options{
		Host: n.host, Settings: s, Logger: zaptest.NewLogger(t).Named(strconv.Itoa(n.port)),
		Now: func() time.Time { return time.Unix(1e9, n.elapsed.Load()) },
	}
	for _, tweak := range tweaks {
		tweak(&opts)
	}
	n.Replicator = New(opts)
	ctx, cancel := context.WithCancel(context.Background())
	var serving sync.WaitGroup
	serving.Go(func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			context.AfterFunc(ctx, func() { conn.Close() })
			serving.Go(func() { n.handshake(conn) })
		}
	})
	t.Cleanup(func() {
		listener.Close()
		n.Close()
		cancel()
		serving.Wait()
		equal(t, "snapshots left open", n.host.openSnapshots.Load(), 0)
		equal(t, "cursors left open", len(n.stream.cursors), 0)
	})
	return n
}

func (n *node) handshake(conn net.Conn) {
	defer conn.Close()
	in := bufio.NewReader(conn)
	var req Request
	for {
		command, err := resp.ReadReply(in)
		if err != nil {
			return
		}
		words, reply := command.Elems, "+OK"
		switch words[0].Text {
		case "REPLCONF":
			for i := 1; i < len(words) && err == nil; i += 2 {
				err = req.Peer.Set(words[i].Text, words[i+1].Text)
			}
		case "PSYNC":
			req.ID = words[1].Text
			req.Offset, _ = strconv.ParseInt(words[2].Text, 10, 64)
			if err = n.CanServe(Peer{}); err == nil {
				_ = n.Serve(conn, nil, req)
				return
			}
		}
		if err != nil {
			reply = "-" + err.Error()
		}
		fmt.Fprintf(conn, "%s\r\n", reply)
	}
}

func (n *node) advance(d time.Duration) { n.elapsed.Add(int64(d)) }

// write runs commands as one unit, as a master does for a client.
func (n *node) write(db int, commands ...string) (end int64) {
	n.host.Exclusive(func() {
		for _, command := range commands {
			words := strings.Fields(command)
			switch k := (key{db, words[1]}); words[0] {
			case "SET":
				n.host.data[k] = words[2]
			case "APPEND":
				n.host.data[k] += words[2]
			}
		}
		end = n.Append(Unit{Commands: []byte(encode(commands...)), DB: db, EndDB: db, Atomic: len(commands) > 1})
	})
	n.Flush()
	return end
}

func (n *node) follow(master *node) {
	n.t.Helper()
	n.Follow(loopback, master.port)
	n.awaitCopyOf(master)
}

func (n *node) awaitCopyOf(master *node) {
	n.t.Helper()
	testenv.Eventually(n.t, "the replica to catch up", func() bool {
		got, want := n.Position(), master.Position()
		return n.LinkUp() && got.ID == want.ID && got.Offset == want.Offset
	})
	if got, want := n.host.copy(), master.host.copy(); !maps.Equal(got, want) {
		n.t.Fatalf("the replica holds\n%.500s\nand the master\n%.500s", fmt.Sprint(got), fmt.Sprint(want))
	}
}

func (n *node) await(what string, cond func(Status) bool) {
	n.t.Helper()
	testenv.Eventually(n.t, what, func() bool { return cond(n.Status()) })
}

func (n *node) awaitReplicas(count int) {
	n.t.Helper()
	n.await(fmt.Sprint(count, " replicas"), func(st Status) bool { return len(st.Replicas) == count })
}

func (n *node) expectSyncs(full, partial int64) {
	n.t.Helper()
	st := n.Status()
	equal(n.t, "full and partial syncs", [2]int64{st.SyncFull, st.SyncPartialOK}, [2]int64{full, partial})
}

// script is a peer played by the test, over a pipe that buffers nothing.
type script struct {
	t    *testing.T
	conn net.Conn
	in   *bufio.Reader
	// served gets the result of Serve.
	served chan error
}

func newScript(t *testing.T, conn net.Conn) *script {
	check(t, conn.SetDeadline(time.Now().Add(testenv.Patience)))
	t.Cleanup(func() { conn.Close() })
	return &script{t: t, conn: conn, in: bufio.NewReaderSize(conn, 16), served: make(chan error, 1)}
}

// serveScript attaches a scripted replica.
func (n *node) serveScript(req Request) *script {
	near, far := net.Pipe()
	s := newScript(n.t, near)
	done := make(chan struct{})
	go func() {
		defer close(done)
		s.served <- n.Serve(far, nil, req)
	}()
	n.t.Cleanup(func() {
		near.Close()
		<-done
	})
	return s
}

// syncScript attaches a scripted replica that is online.
func (n *node) syncScript() *script {
	n.t.Helper()
	before := n.Acked(0, Applied)
	s := n.serveScript(Request{ID: "?", Offset: -1})
	s.line()
	s.sizedPayload()
	testenv.Eventually(n.t, "the replica to be online", func() bool { return n.Acked(0, Applied) > before })
	return s
}

func (s *script) send(text string) {
	s.t.Helper()
	_, err := io.WriteString(s.conn, text)
	check(s.t, err)
}

func (s *script) line() string {
	s.t.Helper()
	for {
		line, err := s.in.ReadString('\n')
		check(s.t, err)
		if line != "\n" {
			return strings.TrimSuffix(line, "\r\n")
		}
	}
}

func (s *script) read(n int) string {
	s.t.Helper()
	buf := make([]byte, n)
	_, err := io.ReadFull(s.in, buf)
	check(s.t, err)
	return string(buf)
}

func (s *script) expect(want string) {
	s.t.Helper()
	equal(s.t, "bytes on the link", s.read(len(want)), want)
}

func (s *script) sizedPayload() string {
	s.t.Helper()
	size, err := strconv.Atoi(strings.TrimPrefix(s.line(), "$"))
	check(s.t, err)
	return s.read(size)
}

// command reads one command, and returns its words joined by spaces.
func (s *script) command() string {
	s.t.Helper()
	count, err := strconv.Atoi(strings.TrimPrefix(s.line(), "*"))
	check(s.t, err)
	words := make([]string, count)
	for i := range words {
		s.line()
		words[i] = s.line()
	}
	return strings.Join(words, " ")
}

func (s *script) expectDropped(reason string) {
	s.t.Helper()
	contains(s.t, fmt.Sprint(receive(s.t, s.served)), reason)
}

// startScriptedReplica returns a node that follows a master played by the test.
// accept does the next handshake, and returns the PSYNC that ends it.
func startScriptedReplica(t *testing.T, s Settings) (n *node, accept func() (*script, string)) {
	conns := make(chan net.Conn)
	n = startNode(t, s, func(o *Options) {
		o.Dial = func(context.Context, string) (net.Conn, error) {
			near, far := net.Pipe()
			select {
			case conns <- near:
				return far, nil
			case <-t.Context().Done():
				return nil, t.Context().Err()
			}
		}
	})
	n.write(0, "SET old data")
	n.Follow("master", 1)
	return n, func() (*script, string) {
		master := newScript(t, receive(t, conns))
		for {
			if command := master.command(); strings.HasPrefix(command, "PSYNC") {
				return master, command
			}
			master.send("+OK\r\n")
		}
	}
}

func encode(commands ...string) string {
	var out []byte
	for _, command := range commands {
		out = resp.AppendCommand(out, strings.Fields(command)...)
	}
	return string(out)
}

// hold locks a gate until release is called or the test ends.
func hold(t *testing.T, gate *sync.RWMutex) (release func()) {
	gate.Lock()
	release = sync.OnceFunc(gate.Unlock)
	t.Cleanup(release)
	return release
}

func receive[T any](t *testing.T, c <-chan T) T {
	t.Helper()
	select {
	case v := <-c:
		return v
	case <-time.After(testenv.Patience):
		t.Fatal("timed out waiting on a channel")
		panic("unreachable")
	}
}

func isClosed(c <-chan struct{}) bool {
	select {
	case <-c:
		return true
	default:
		return false
	}
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func equal[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Fatalf("%s: got %.300q, want %.300q", what, fmt.Sprint(got), fmt.Sprint(want))
	}
}

func contains(t *testing.T, got, want string) {
	t.Helper()
	if !strings.Contains(got, want) {
		t.Fatalf("got %q, want it to contain %q", got, want)
	}
}

// inBothFramings runs test with payloads sent through a file and straight.
func inBothFramings(t *testing.T, test func(t *testing.T, diskless bool)) {
	t.Parallel()
	for name, diskless := range map[string]bool{"sized": false, "marked": true} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			test(t, diskless)
		})
	}
}
