// Package mesh connects the members of a group, by name, over one TCP port.
//
// It carries each member's latest message, of which only the newest matters,
// and streams for Raft and replication. A connection opens with a line that
// says what it is for and whom it expects to reach, so a member that has taken
// over another's address is never mistaken for it. A Mesh is safe for
// concurrent use.
package mesh

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"strings"
	"sync"
	"time"

	"go.uber.org/zap"

	"ebb/internal/loop"
)

const (
	greetingVersion = "EBB1"
	maxGreeting     = 256
	// maxIncoming bounds the connections that others can hold open here.
	maxIncoming = 512
)

// Options are the parts of a Mesh.
type Options struct {
	Self     string
	Listener net.Listener
	// Locate returns a member's address, or nothing if that is not known.
	Locate func(member string) string
	Dial   func(ctx context.Context, addr string) (net.Conn, error)
	// Receive is given each message, which is valid only during the call.
	Receive func(message []byte)
	// Timeout bounds dialling, greeting, and the silence of a connection.
	Timeout time.Duration
	Logger  *zap.Logger
}

// Mesh is one member's connections.
type Mesh struct {
	opts    Options
	ctx     context.Context
	cancel  context.CancelFunc
	running sync.WaitGroup

	mu        sync.Mutex
	outboxes  map[string]*outbox
	listeners map[string]*listener
	// brief has the streams that Redial cuts, and whom each leads to.
	brief map[net.Conn]string
}

// New starts to accept connections.
func New(opts Options) *Mesh {
	m := &Mesh{opts: opts, outboxes: map[string]*outbox{}, listeners: map[string]*listener{}, brief: map[net.Conn]string{}}
	m.ctx, m.cancel = context.WithCancel(context.Background())
	m.running.Go(m.accept)
	return m
}

// Close ends every connection but the streams that have been handed out.
func (m *Mesh) Close() {
	m.mu.Lock()
	m.cancel()
	m.mu.Unlock()
	_ = m.opts.Listener.Close() // nothing is left to do about a failure
	m.running.Wait()
}

func (m *Mesh) accept() {
	room := make(chan struct{}, maxIncoming)
	for {
		conn, err := m.opts.Listener.Accept()
		if err != nil {
			if m.ctx.Err() != nil || errors.Is(err, net.ErrClosed) {
				return
			}
			time.Sleep(m.opts.Timeout / 10) // most likely out of descriptors, which passes
			continue
		}
		select {
		case room <- struct{}{}:
			m.running.Go(func() {
				defer func() { <-room }()
				m.serve(conn)
			})
		default:
			_ = conn.Close()
		}
	}
}

func (m *Mesh) serve(conn net.Conn) {
	stop := context.AfterFunc(m.ctx, func() { _ = conn.Close() })
	defer stop()
	service, err := m.readGreeting(conn)
	switch {
	case err != nil:
	case service == messageService:
		err = m.readMessages(conn)
	case m.handOver(service, conn):
		return
	}
	_ = conn.Close()
	m.opts.Logger.Debug("A member's connection ended", zap.Stringer("from", conn.RemoteAddr()), zap.Error(err))
}

// readGreeting takes a byte at a time, to leave all that follows unread.
func (m *Mesh) readGreeting(conn net.Conn) (service string, err error) {
	if err := conn.SetDeadline(time.Now().Add(m.opts.Timeout)); err != nil {
		return "", err
	}
	var line []byte
	for next := make([]byte, 1); len(line) < maxGreeting; line = append(line, next[0]) {
		if _, err := io.ReadFull(conn, next); err != nil {
			return "", err
		}
		if next[0] == '\n' {
			break
		}
	}
	words := strings.Fields(string(line))
	if len(words) != 3 || words[0] != greetingVersion || words[1] != m.opts.Self {
		return "", fmt.Errorf("its greeting, %.60q, is not for this member", line)
	}
	return words[2], conn.SetDeadline(time.Time{})
}

// Dial opens a stream to a service of another member.
func (m *Mesh) Dial(ctx context.Context, member, service string) (net.Conn, error) {
	addr := m.opts.Locate(member)
	if addr == "" {
		return nil, fmt.Errorf("the address of member %s is not known", member)
	}
	ctx, cancel := context.WithTimeout(ctx, m.opts.Timeout)
	defer cancel()
	conn, err := m.opts.Dial(ctx, addr)
	if err != nil {
		return nil, err
	}
	if err := m.write(conn, fmt.Appendln(nil, greetingVersion, member, service)); err != nil {
		return nil, errors.Join(err, conn.Close())
	}
	return conn, nil
}

// DialBrief is Dial for a stream that is cheap to open again. Redial cuts it, and
// so does the end of ctx.
func (m *Mesh) DialBrief(ctx context.Context, member, service string) (net.Conn, error) {
	conn, err := m.Dial(ctx, member, service)
	if err != nil {
		return nil, err
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	m.brief[conn] = member
	stop := context.AfterFunc(ctx, func() { _ = conn.Close() })
	return stream{conn, func() bool {
		m.mu.Lock()
		defer m.mu.Unlock()
		delete(m.brief, conn)
		return stop()
	}}, nil
}

func (m *Mesh) write(conn net.Conn, bytes []byte) error {
	if err := conn.SetDeadline(time.Now().Add(m.opts.Timeout)); err != nil {
		return err
	}
	if _, err := conn.Write(bytes); err != nil {
		return err
	}
	return conn.SetDeadline(time.Time{})
}

// listener is the incoming streams of one service.
type listener struct {
	mesh    *Mesh
	service string
	conns   chan net.Conn
	ctx     context.Context
	cancel  context.CancelFunc
}

// Listen returns the streams that others open to a service, until it is closed.
func (m *Mesh) Listen(service string) net.Listener {
	l := &listener{mesh: m, service: service, conns: make(chan net.Conn)}
	l.ctx, l.cancel = context.WithCancel(m.ctx)
	m.mu.Lock()
	defer m.mu.Unlock()
	m.listeners[service] = l
	return l
}

func (m *Mesh) handOver(service string, conn net.Conn) bool {
	m.mu.Lock()
	l := m.listeners[service]
	m.mu.Unlock()
	if l == nil {
		return false
	}
	select {
	case l.conns <- conn:
		return true
	case <-l.ctx.Done():
		return false
	}
}

func (l *listener) Accept() (net.Conn, error) {
	select {
	case conn := <-l.conns:
		// Raft leaves the streams that it has accepted open when it stops.
		stop := context.AfterFunc(l.ctx, func() { _ = conn.Close() })
		return stream{conn, stop}, nil
	case <-l.ctx.Done():
		return nil, net.ErrClosed
	}
}

func (l *listener) Close() error   { l.cancel(); return nil }
func (l *listener) Addr() net.Addr { return name(l.mesh.opts.Self) }

type stream struct {
	net.Conn
	forget func() bool
}

// NetConn returns the connection that carries the stream.
func (s stream) NetConn() net.Conn { return s.Conn }

// WriteBuffers lets the stream write as a whole what its connection could.
func (s stream) WriteBuffers(buffers *net.Buffers) (int64, error) {
	return loop.WriteBuffers(s.Conn, buffers)
}

func (s stream) Close() error {
	s.forget()
	return s.Conn.Close()
}

// name is a member's name as a net.Addr.
type name string

func (name) Network() string  { return "mesh" }
func (n name) String() string { return string(n) }
