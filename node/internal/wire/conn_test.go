package wire

import (
	"bytes"
	"io"
	"net"
	"testing"
	"time"

	"ebb/internal/loop"
	"ebb/internal/testenv"
)

// pair is a Conn, owned by the test's goroutine, and its peer.
type pair struct {
	*Conn
	t    *testing.T
	peer net.Conn
}

func newPair(t *testing.T, server, peer net.Conn) pair {
	p := pair{New(server, new(Traffic)), t, peer}
	watchdog := time.AfterFunc(time.Minute, func() { p.Close(); _ = peer.Close() })
	t.Cleanup(func() { watchdog.Stop(); p.Close(); _ = peer.Close() })
	return p
}

// overTCP connects through small kernel buffers, which a megabyte overfills.
func overTCP(t *testing.T) pair {
	server, peer := connectTCP(t)
	return newPair(t, server, peer)
}

// overLoop is overTCP for a socket that has joined a loop.
func overLoop(t *testing.T) pair {
	l := loop.New(loop.Options{})
	t.Cleanup(func() { must(t, l.Close()) })
	server, peer := connectTCP(t)
	return newPair(t, l.Wrap(server), peer)
}

func connectTCP(t *testing.T) (server, peer net.Conn) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	defer func() { _ = listener.Close() }()
	peer, err = net.Dial("tcp", listener.Addr().String())
	must(t, err)
	server, err = listener.Accept()
	must(t, err)
	for _, end := range []net.Conn{server, peer} {
		must(t, end.(*net.TCPConn).SetWriteBuffer(128<<10))
		must(t, end.(*net.TCPConn).SetReadBuffer(128<<10))
	}
	return server, peer
}

func overPipe(t *testing.T) pair {
	server, peer := net.Pipe()
	return newPair(t, server, peer)
}

// onEach runs a test with a descriptor, of Go's poller and of a loop, and without.
func onEach(t *testing.T, test func(*testing.T, pair)) {
	t.Run("tcp", func(t *testing.T) { test(t, overTCP(t)) })
	t.Run("loop", func(t *testing.T) { test(t, overLoop(t)) })
	t.Run("pipe", func(t *testing.T) { test(t, overPipe(t)) })
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// send writes from the peer in the background, since a pipe has no buffer.
func (p pair) send(text string) {
	go func() { _, _ = io.WriteString(p.peer, text) }()
}

// next returns the first word of the next batch.
func (p pair) next() []byte {
	p.t.Helper()
	batch, err := p.Next()
	must(p.t, err)
	return batch[0][0]
}

// echo answers each command with its last word, as a server's loop would.
func (p pair) echo() {
	defer p.CloseAfterReply()
	for batch, err := p.Next(); err == nil; batch, err = p.Next() {
		for _, args := range batch {
			p.Reply.Bulk(args[len(args)-1])
			if p.Between() != nil {
				return
			}
		}
	}
}

func (p pair) expect(want string) {
	p.t.Helper()
	got := make([]byte, len(want))
	if _, err := io.ReadFull(p.peer, got); err != nil || string(got) != want {
		p.t.Fatalf("peer read %.60q, %v; want %.60q", got, err, want)
	}
}

func (p pair) expectEnd() {
	p.t.Helper()
	if rest, _ := io.ReadAll(p.peer); len(rest) > 0 {
		p.t.Fatalf("peer read %.60q before the end", rest)
	}
}

func (p pair) awaitParked() {
	testenv.Eventually(p.t, "the owner to park", func() bool {
		p.mu.Lock()
		defer p.mu.Unlock()
		return p.parked
	})
}

// pattern returns size bytes in which a misplaced piece would show.
func pattern(size int) []byte {
	const unit = "abcdefghijklmnopqrstuvwxyz01234"
	return bytes.Repeat([]byte(unit), size/len(unit)+1)[:size]
}
