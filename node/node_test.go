package node_test

import (
	"bytes"
	"net"
	"os"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"
	"testing"
	"time"

	"go.uber.org/zap"

	"ebb/internal/resp"
	"ebb/internal/testenv"
	"ebb/node"
	"ebb/node/internal/nodetest"
)

// expectNoGoroutinesLeft checks, once the test has ended, that nothing it
// started in a node still runs. The test must not be parallel.
func expectNoGoroutinesLeft(t *testing.T) {
	t.Cleanup(func() {
		var stacks []byte
		defer func() {
			if t.Failed() {
				t.Logf("%s", stacks)
			}
		}()
		testenv.Eventually(t, "the node's goroutines to end", func() bool {
			stacks = make([]byte, 4<<20)
			stacks = stacks[:runtime.Stack(stacks, true)]
			return !bytes.Contains(stacks, []byte("ebb/node.")) && !bytes.Contains(stacks, []byte("ebb/replication.")) &&
				!bytes.Contains(stacks, []byte("ebb/node/internal/"))
		})
	})
}

func TestStartSaysWhatIsWrong(t *testing.T) {
	expectNoGoroutinesLeft(t)
	dir, free := t.TempDir(), strconv.Itoa(testenv.FreePort(t))
	_, taken, _ := net.SplitHostPort(nodetest.Listen(t).Addr().String())
	missing := filepath.Join(dir, "missing", "file")
	for _, test := range []struct {
		want string
		args []string
	}{
		{"no-such-directive", []string{"--no-such-directive", "1"}},
		{"databases", []string{"--databases", "many"}},
		{missing, []string{missing}},
		{"address already in use", []string{"--port", taken}},
		{"No such command in rename-command", []string{"--port", free, "--rename-command", "FLUSHAL", ""}},
		{"Target command name already exists", []string{"--port", free, "--rename-command", "GET", "set"}},
	} {
		n, err := node.Start(node.Options{Args: append(test.args, "--bind", "127.0.0.1", "--dir", dir), Logger: zap.NewNop()})
		if err == nil {
			t.Errorf("%q started, and closed with %v", test.args, n.Close())
		} else if !strings.Contains(err.Error(), test.want) {
			t.Errorf("%q failed with %q, which does not mention %q", test.args, err, test.want)
		}
	}
}

func TestCloseEndsEverything(t *testing.T) {
	expectNoGoroutinesLeft(t)
	master, replica := nodetest.Start(t, "--pidfile", "ebb.pid"), nodetest.Start(t)
	replica.Follow(t, master)
	idle, blocked := master.Dial(t), master.Dial(t)
	idle.Expect("OK", "SETEX", "a", "100", "x")
	blocked.Post("WAIT", "2", "0")
	testenv.Eventually(t, "WAIT to block", func() bool { return idle.Info("blocked_clients") == "1" })

	if err := master.Node.Close(); err != nil {
		t.Fatal(err)
	}
	<-master.Node.Done()
	for _, c := range []*nodetest.Client{idle, blocked} {
		if reply, err := c.Receive(); err == nil {
			t.Errorf("a connection outlived the node, and got %v", reply)
		}
	}
	if _, err := os.Stat(filepath.Join(master.Dir, "ebb.pid")); !os.IsNotExist(err) {
		t.Errorf("the pidfile was not removed: %v", err)
	}
	replica.Dial(t).Expect(`"x"`, "GET", "a")
}

// remoteListener makes loopback connections look as if they came from elsewhere.
type remoteListener struct{ net.Listener }

func (l remoteListener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	return remoteConn{conn}, err
}

type remoteConn struct{ net.Conn }

func (remoteConn) RemoteAddr() net.Addr { return &net.TCPAddr{IP: net.IPv4(192, 0, 2, 1), Port: 1} }

func TestProtectedModeAdmitsOnlyLoopback(t *testing.T) {
	dialRemotely := func(args ...string) *nodetest.Client {
		return nodetest.StartWith(t, node.Options{Args: args, Listener: remoteListener{nodetest.Listen(t)}}).Dial(t)
	}
	refused := dialRemotely()
	if reply := refused.Next(); reply.Kind != resp.Error || !strings.HasPrefix(reply.Text, "DENIED ") {
		t.Errorf("a remote client got %v, want DENIED", reply)
	}
	if reply, err := refused.Receive(); err == nil {
		t.Errorf("the connection stayed open, and got %v", reply)
	}
	dialRemotely("--protected-mode", "no").Expect("PONG", "PING")
	nodetest.Start(t, "--protected-mode", "yes").Dial(t).Expect("PONG", "PING")
}

func TestAClientThatComesBeforeAQuickStartIsNotToldLoading(t *testing.T) {
	for range 20 {
		listener, began := nodetest.Listen(t), time.Now()
		c := nodetest.Dial(t, listener.Addr().String())
		c.Post("SET", "k", "v")
		nodetest.StartWith(t, node.Options{Listener: listener})
		quick := time.Since(began) < node.LoadingGrace
		if reply := c.Next(); quick && reply.Text != "OK" {
			t.Fatalf("got %v, want OK", reply)
		}
	}
}
