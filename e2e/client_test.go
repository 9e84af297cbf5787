package e2e

import (
	"context"
	"io"
	"net/http"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"testing"

	"ebb/internal/process"
	"ebb/internal/resp"
	"ebb/internal/testenv"
)

// startEbb runs "ebb server" with a file or directives, on a free port.
func startEbb(t *testing.T, args ...string) *testenv.Server {
	t.Helper()
	return testenv.StartServer(t, ebb, slices.Concat([]string{"server"}, args)...)
}

// run returns all that a short-lived program prints, less the final line break.
func run(program string, args ...string) (string, error) {
	ctx, cancel := context.WithTimeout(context.Background(), testenv.Patience)
	defer cancel()
	out, err := exec.CommandContext(ctx, program, args...).CombinedOutput()
	return strings.TrimSuffix(string(out), "\n"), err
}

func awaitOutput(t *testing.T, p *process.Process, text string) {
	t.Helper()
	testenv.Eventually(t, "the output "+strconv.Quote(text), func() bool {
		exited := p.Exited()
		found := strings.Contains(p.Output(), text)
		if exited && !found {
			t.Fatalf("the process exited (%v) without printing %q", p.Wait(), text)
		}
		return found
	})
}

// awaitExit returns nil for exit status 0.
func awaitExit(t *testing.T, p *process.Process) error {
	t.Helper()
	testenv.Eventually(t, "the process to exit", p.Exited)
	return p.Wait()
}

// httpGet returns the body of a 200 response, and "" for anything else.
func httpGet(url string) string {
	response, err := (&http.Client{Timeout: testenv.Patience}).Get(url)
	if err != nil {
		return ""
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	if err != nil || response.StatusCode != http.StatusOK {
		return ""
	}
	return string(body)
}

// client is a connection whose failures fail the test.
type client struct {
	*resp.Client
	t *testing.T
}

func dial(t *testing.T, addr string) client {
	t.Helper()
	conn, err := resp.Dial(addr, testenv.Patience)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = conn.Close() })
	return client{conn, t}
}

// do runs a command that must succeed.
func (c client) do(args ...string) resp.Reply {
	c.t.Helper()
	reply, err := c.Do(args...)
	if err != nil || reply.Err() != nil {
		c.t.Fatalf("%q: %v, %v", args, reply, err)
	}
	return reply
}

// receive sends what is queued and returns the next n replies.
func (c client) receive(n int) []resp.Reply {
	c.t.Helper()
	err := c.Flush()
	replies := make([]resp.Reply, n)
	for i := 0; i < n && err == nil; i++ {
		replies[i], err = c.Receive()
	}
	if err != nil {
		c.t.Fatal(err)
	}
	return replies
}

// info returns one field of INFO.
func (c client) info(field string) string {
	c.t.Helper()
	value, ok := resp.ParseInfo(c.do("INFO").Text)[field]
	if !ok {
		c.t.Fatalf("INFO has no field %s", field)
	}
	return value
}

// redisCLI runs redis-cli against a loopback port.
func redisCLI(t *testing.T, port int, args ...string) string {
	t.Helper()
	out, err := run(testenv.Program(t, "redis-cli"), slices.Concat([]string{"-p", strconv.Itoa(port)}, args)...)
	if err != nil {
		t.Fatalf("redis-cli -p %d %q: %v\n%s", port, args, err, out)
	}
	return strings.TrimSpace(out)
}

// checkKeyComesAndGoes follows one key with a TTL through an empty group whose
// master is on the given port and whose replicas are on the next two.
func checkKeyComesAndGoes(t *testing.T, master int) {
	t.Helper()
	replicas := []int{master + 1, master + 2}

	// The TTL starts long, so that a slow machine cannot miss the key.
	if got := redisCLI(t, master, "set", "greeting", "hello", "ex", "3600"); got != "OK" {
		t.Fatalf("SET on the master: %s", got)
	}
	deadline := redisCLI(t, master, "pexpiretime", "greeting")
	for _, port := range replicas {
		testenv.Eventually(t, "the key on a replica", func() bool { return redisCLI(t, port, "get", "greeting") == "hello" })
		if got := redisCLI(t, port, "pexpiretime", "greeting"); got != deadline {
			t.Errorf("deadline on port %d: %s, but %s on the master", port, got, deadline)
		}
		if got := redisCLI(t, port, "del", "greeting"); !strings.HasPrefix(got, "READONLY") {
			t.Errorf("DEL on port %d: %s, want READONLY", port, got)
		}
	}

	// DBSIZE counts due keys and touches none, so it drops only through the
	// master's active expiry and the DEL that it sends.
	redisCLI(t, master, "pexpire", "greeting", "200")
	for _, port := range append(replicas, master) {
		testenv.Eventually(t, "the key to be deleted", func() bool { return redisCLI(t, port, "dbsize") == "0" })
		if got := redisCLI(t, port, "get", "greeting"); got != "" {
			t.Errorf("GET on port %d after the deadline: %s", port, got)
		}
	}
}
