// Package gateway gives plain Redis clients one address for a group, behind which
// a failover is a pause and each command runs once.
//
// Each client has a link of its own to the master, which package relay describes.
// The gateway splits requests into commands and keeps them until they are answered.
// It never looks into a reply, and leaves it to the node to say what a command has
// done to the connection.
//
// A Gateway is safe for concurrent use. Each client belongs to one task. Start with
// client.go, then rounds.go and failover.go.
package gateway

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"io"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"ebb/internal/descriptors"
	"ebb/internal/loop"
	"ebb/internal/machine"
)

// The defaults of Options.
const (
	DefaultHold       = 10 * time.Second
	DefaultMaxClients = 10000
	DefaultMaxInput   = 1 << 30
)

// handshakeTimeout bounds a client's TLS handshake.
const handshakeTimeout = 10 * time.Second

// Options describe a Gateway.
type Options struct {
	// Members are client ports of some of the group's members. It finds the others.
	Members []string
	// Listeners become the gateway's. With TLS, their clients must use it.
	Listeners []net.Listener
	TLS       *tls.Config

	// User and Password are the gateway's own, if it needs any. No client gets their rights.
	User, Password string
	// MemberTLS is nil for plain TCP.
	MemberTLS *tls.Config

	// Hold is how long a command waits for a master.
	Hold time.Duration
	// ReadReplicas sends reads to replicas.
	ReadReplicas bool
	// MaxInput bounds the bytes of one client's unanswered commands.
	MaxClients, MaxInput int

	// OwnProcessor is as in loop.Options.
	OwnProcessor bool
	// Machine and Logger may be nil.
	Machine *machine.Machine
	Logger  *zap.Logger
}

// Gateway is a running gateway.
type Gateway struct {
	opts Options
	log  *zap.Logger
	loop *loop.Loop
	// ctx ends the background work, once the clients have gone.
	ctx     context.Context
	cancel  context.CancelFunc
	running sync.WaitGroup

	watch     watch
	confirmer confirmer
	figures   figures

	// draining asks each client to close when it has nothing under way, and halted at once.
	draining, halted atomic.Bool
	// present counts the listeners and the connections that they have accepted.
	present sync.WaitGroup
	// connected counts those connections, and accepted all that there have been.
	connected, accepted atomic.Int64

	mu      sync.Mutex
	clients map[*client]struct{}
}

// Start serves the listeners until Stop. It does not wait for the group.
func Start(opts Options) *Gateway {
	opts.Hold, opts.Machine = cmp.Or(opts.Hold, DefaultHold), cmp.Or(opts.Machine, machine.Real())
	opts.MaxClients, opts.MaxInput = cmp.Or(opts.MaxClients, DefaultMaxClients), cmp.Or(opts.MaxInput, DefaultMaxInput)
	g := &Gateway{
		opts: opts, log: cmp.Or(opts.Logger, zap.NewNop()), clients: map[*client]struct{}{},
		loop: loop.New(loop.Options{Cores: 1, OwnProcessor: opts.OwnProcessor}),
	}
	g.fitDescriptors()
	g.ctx, g.cancel = context.WithCancel(context.Background())
	g.watch.start(g)
	if opts.ReadReplicas {
		g.confirmer.start(g)
	}
	for _, listener := range opts.Listeners {
		g.present.Go(func() { g.accept(listener) })
	}
	return g
}

// fitDescriptors lowers MaxClients, so that every client that is accepted can have its links.
func (g *Gateway) fitDescriptors() {
	const reserved = 64
	each := 2
	if g.opts.ReadReplicas {
		each++
	}
	if most := max((descriptors.Limit()-reserved)/each, 1); most < g.opts.MaxClients {
		g.opts.MaxClients = most
		g.log.Warn("Lowered --maxclients to fit the limit on open files; raise ulimit -n", zap.Int("maxclients", most))
	}
}

// Stop accepts no more clients, and closes each once its commands are answered and
// it has no open transaction. When ctx ends it closes the rest.
func (g *Gateway) Stop(ctx context.Context) (err error) {
	g.draining.Store(true)
	for _, listener := range g.opts.Listeners {
		err = errors.Join(err, listener.Close())
	}
	g.wakeClients()
	defer context.AfterFunc(ctx, func() {
		g.halted.Store(true)
		g.cancel()
		g.wakeClients()
	})()
	g.present.Wait()
	g.cancel()
	g.running.Wait()
	return errors.Join(err, g.loop.Close())
}

// Ready returns why new clients should go elsewhere, or nil.
func (g *Gateway) Ready() error {
	if g.draining.Load() {
		return errors.New("the gateway is stopping")
	}
	if t := g.watch.topology.Load(); t.master == "" {
		return errors.New("there is no master: " + g.watch.obstacle())
	}
	return nil
}

func (g *Gateway) accept(listener net.Listener) {
	const retryAfter = 100 * time.Millisecond
	for {
		conn, err := listener.Accept()
		switch {
		case err == nil:
			g.admit(conn)
		case g.draining.Load() || errors.Is(err, net.ErrClosed):
			return
		default: // most likely the process is out of descriptors, which passes
			g.log.Warn("Cannot accept a connection", zap.Error(err))
			time.Sleep(retryAfter)
		}
	}
}

func (g *Gateway) admit(conn net.Conn) {
	if g.opts.TLS != nil {
		conn = tls.Server(conn, g.opts.TLS)
	}
	if g.connected.Load() >= int64(g.opts.MaxClients) {
		g.figures.closed[closedFull].Add(1)
		g.running.Go(func() {
			_ = conn.SetDeadline(time.Now().Add(time.Second)) // it is told as far as it will listen
			_, _ = io.WriteString(conn, "-ERR max number of clients reached\r\n")
			_ = conn.Close()
		})
		return
	}
	g.connected.Add(1)
	g.present.Add(1)
	c := newClient(g, conn.RemoteAddr(), g.accepted.Add(1))
	conn = g.loop.Wrap(conn)
	serve := func(task *loop.Task) {
		defer g.present.Done()
		defer g.connected.Add(-1)
		if g.shakeHands(conn) {
			c.serve(task, conn)
		}
	}
	if socket, ok := conn.(*loop.Socket); ok && socket.Join() {
		socket.Go(serve)
	} else {
		go serve(loop.NewTask())
	}
}

// shakeHands closes a TLS connection whose handshake fails.
func (g *Gateway) shakeHands(conn net.Conn) bool {
	secure, ok := conn.(*tls.Conn)
	if !ok {
		return true
	}
	ctx, cancel := context.WithTimeout(g.ctx, handshakeTimeout)
	defer cancel()
	err := secure.HandshakeContext(ctx)
	if err != nil {
		g.log.Debug("Refused a TLS connection", zap.Stringer("client", conn.RemoteAddr()), zap.Error(err))
		_ = conn.Close()
	}
	return err == nil
}

func (g *Gateway) enlist(c *client) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.clients[c] = struct{}{}
}

func (g *Gateway) release(c *client) {
	g.mu.Lock()
	defer g.mu.Unlock()
	delete(g.clients, c)
}

func (g *Gateway) wakeClients() {
	g.mu.Lock()
	defer g.mu.Unlock()
	for c := range g.clients {
		c.task.Wake()
	}
}
