// Package nodetest runs nodes inside a test's process and talks to them.
//
// Whatever it starts is stopped when the test ends. Its methods fail the test
// instead of returning errors, so call them from the test's own goroutine;
// other goroutines can use the resp.Client inside a Client. Start with Start.
package nodetest

import (
	"net"
	"strconv"
	"testing"

	"go.uber.org/zap"

	"ebb/internal/testenv"
	"ebb/node"
)

// Server is a running node.
type Server struct {
	Node *node.Node
	// Addr and Port are where it listens, on loopback.
	Addr string
	Port int
	// Dir is its "dir".
	Dir string
}

// Start starts a node with a directory of its own, DEBUG enabled, no log and
// no delay before a full sync. The args are further directives, such as
// "--hz", "100", and override those.
func Start(t testing.TB, args ...string) *Server {
	t.Helper()
	return StartWith(t, node.Options{Args: args})
}

// StartWith is Start for a test that sets other options too.
func StartWith(t testing.TB, opts node.Options) *Server {
	t.Helper()
	dir := t.TempDir()
	defaults := []string{"--dir", dir, "--save", "", "--enable-debug-command", "yes", "--repl-diskless-sync-delay", "0"}
	opts.Args = append(defaults, opts.Args...)
	if opts.Logger == nil {
		opts.Logger = zap.NewNop()
	}
	if opts.Listener == nil {
		opts.Listener = Listen(t)
	}
	n, err := node.Start(opts)
	if err != nil {
		t.Fatalf("start a node: %v", err)
	}
	t.Cleanup(func() {
		if err := n.Close(); err != nil {
			t.Errorf("close the node: %v", err)
		}
	})
	return &Server{Node: n, Addr: n.Addr().String(), Port: n.Addr().(*net.TCPAddr).Port, Dir: dir}
}

// Listen listens on a free loopback port until the test ends.
func Listen(t testing.TB) net.Listener {
	t.Helper()
	listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = listener.Close() })
	return listener
}

// Dial opens a connection to the node.
func (s *Server) Dial(t testing.TB) *Client {
	t.Helper()
	return Dial(t, s.Addr)
}

// Follow makes s a replica of master, and waits until it is in sync.
func (s *Server) Follow(t testing.TB, master *Server) {
	t.Helper()
	s.FollowThrough(t, master, master.Port)
}

// FollowThrough is Follow by way of a proxy on the given loopback port.
func (s *Server) FollowThrough(t testing.TB, master *Server, port int) {
	t.Helper()
	c := s.Dial(t)
	defer c.Hangup()
	c.Expect("OK", "REPLICAOF", "127.0.0.1", strconv.Itoa(port))
	s.AwaitSync(t, master)
}

// AwaitSync waits until s is connected and has applied all that master, which
// may itself be a replica, had on its stream at the time of the call.
func (s *Server) AwaitSync(t testing.TB, master *Server) {
	t.Helper()
	up, down := master.Dial(t), s.Dial(t)
	defer up.Hangup()
	defer down.Hangup()
	target := up.Offset()
	testenv.Eventually(t, "the replica to catch up", func() bool { return down.Linked() && down.Offset() >= target })
}
