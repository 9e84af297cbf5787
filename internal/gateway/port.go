package gateway

import (
	"crypto/tls"
	"net"
	"sync"
	"time"

	"ebb/internal/loop"
)

// socket is a connection that never makes its task wait, and wakes it instead.
// The methods are those of a loop.Socket.
type socket interface {
	Readable() bool
	TryRead([]byte) (int, error)
	TryWrite(...[]byte) (int, error)
	AwaitRoom(bool)
	Close() error
}

// port is a socket together with the output that it has not taken yet.
type port struct {
	socket
	backlog []byte
	// failed means that a write has. The reader hears of it too.
	failed bool
	// pieces is a field so that a write allocates nothing.
	pieces [2][]byte
}

func (g *Gateway) newPort(conn net.Conn, task *loop.Task) port {
	if s, ok := g.loop.Wrap(conn).(*loop.Socket); ok && s.Join() {
		s.Serve(task)
		return port{socket: s}
	}
	p := &pumped{conn: conn, task: task}
	p.changed.L = &p.mu
	go p.pumpIn()
	g.running.Go(p.pumpOut)
	return port{socket: p}
}

// send writes head and then rest, either of which may be empty, and copies what must wait.
func (p *port) send(head, rest []byte) {
	if p.failed || len(head)+len(rest) == 0 {
		return
	}
	var n int
	if !p.stalled() {
		var err error
		if p.pieces = [2][]byte{head, rest}; len(rest) == 0 {
			n, err = p.TryWrite(p.pieces[:1]...)
		} else {
			n, err = p.TryWrite(p.pieces[:]...)
		}
		if p.pieces, p.failed = [2][]byte{}, err != nil; p.failed || n == len(head)+len(rest) {
			return
		}
		p.AwaitRoom(true)
	}
	p.backlog = append(append(p.backlog, head[min(n, len(head)):]...), rest[max(n-len(head), 0):]...)
}

// stalled reports whether output is waiting for the peer to read.
func (p *port) stalled() bool { return len(p.backlog) > 0 }

// flush writes as much of the backlog as there is room for.
func (p *port) flush() {
	for p.stalled() {
		n, err := p.TryWrite(p.backlog)
		if p.backlog, p.failed = p.backlog[n:], err != nil; p.failed || !p.stalled() {
			p.backlog = nil
			p.AwaitRoom(false)
		} else if n == 0 {
			return
		}
	}
}

const (
	// A pumped socket reads into a buffer that grows with the traffic, and takes so much for one write.
	leastPumped, mostPumped = 1 << 10, 64 << 10
	// lingerTimeout is how long a peer has to take its last output.
	lingerTimeout = 2 * time.Second
)

// pumped is a socket made of two goroutines, for a connection that cannot join the
// loop: one with TLS, a simulated one, or any outside Linux.
type pumped struct {
	conn net.Conn
	task *loop.Task

	mu      sync.Mutex
	changed sync.Cond
	// in has been read, and out is being written.
	in, out           []byte
	readErr, writeErr error
	closed, wantsRoom bool
}

func (p *pumped) pumpIn() {
	buf := make([]byte, leastPumped)
	for {
		n, err := p.conn.Read(buf)
		p.mu.Lock()
		p.in, p.readErr = buf[:n], err
		p.task.Wake()
		for len(p.in) > 0 && !p.closed {
			p.changed.Wait()
		}
		ended := err != nil || p.closed
		p.mu.Unlock()
		switch {
		case ended:
			return
		case n == len(buf) && n < mostPumped:
			buf = make([]byte, 4*n)
		}
	}
}

func (p *pumped) pumpOut() {
	for out := p.nextOutput(nil); out != nil; {
		_, err := p.conn.Write(out)
		out = p.nextOutput(err)
	}
	if secure, ok := p.conn.(*tls.Conn); ok {
		// Its farewell sets a deadline of its own, and a frozen peer would use it up.
		defer time.AfterFunc(lingerTimeout, func() { _ = secure.NetConn().Close() }).Stop()
	}
	_ = p.conn.Close() // nobody is left to tell
}

// nextOutput takes the outcome of the last write, and returns nil when there will be no more.
func (p *pumped) nextOutput(last error) []byte {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.writeErr = last; p.wantsRoom || last != nil {
		p.task.Wake()
	}
	for len(p.out) == 0 && !p.closed {
		p.changed.Wait()
	}
	out := p.out
	if p.out = nil; last != nil {
		return nil
	}
	return out
}

func (p *pumped) Readable() bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return len(p.in) > 0 || p.readErr != nil
}

func (p *pumped) TryRead(b []byte) (int, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if len(p.in) == 0 {
		return 0, p.readErr
	}
	n := copy(b, p.in)
	if p.in = p.in[n:]; len(p.in) == 0 {
		p.changed.Broadcast()
	}
	return n, nil
}

func (p *pumped) TryWrite(pieces ...[]byte) (n int, err error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.writeErr != nil {
		return 0, p.writeErr
	}
	for _, piece := range pieces {
		piece = piece[:min(len(piece), mostPumped-len(p.out))]
		p.out, n = append(p.out, piece...), n+len(piece)
	}
	p.changed.Broadcast()
	return n, nil
}

func (p *pumped) AwaitRoom(wanted bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.wantsRoom = wanted; wanted && len(p.out) < mostPumped {
		p.task.Wake()
	}
}

// Close lets the output that it has taken go out first.
func (p *pumped) Close() error {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.closed = true
	p.changed.Broadcast()
	return p.conn.SetWriteDeadline(time.Now().Add(lingerTimeout))
}
