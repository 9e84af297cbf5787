package gateway

import (
	"crypto/rand"
	"net"
	"net/netip"
	"time"

	"go.uber.org/zap"

	"ebb/internal/loop"
	"ebb/internal/relay"
)

const (
	// readAhead is how much input may wait before the client is made to.
	readAhead = 1 << 20
	// maxAnonymousInput is what a node allows a client that has yet to log in.
	maxAnonymousInput = 256 << 10
	// probePeriod spaces the checks on the link of a client that takes no output.
	probePeriod = 5 * time.Second
)

// client is one connection. Its task never waits for one thing: it takes a step
// whenever any of its sockets, a timer or the gateway wakes it.
type client struct {
	gateway *Gateway
	task    *loop.Task
	id      relay.Identity
	addr    netip.AddrPort
	// number counts the gateway's clients, and picks this one's replica.
	number int64

	port port
	in   requests
	// hungUp means that the client will send no more.
	hungUp bool
	// closing is when its last output must have gone, once it is to be closed.
	closing time.Time
	// probeAt is when to check its link, if its backlog is still of this length.
	probeAt time.Time
	backlog int

	// done is the number of the last command that has been answered.
	done int64
	// seen includes all that the client has written or been shown. It is zero until its first link.
	seen relay.Position
	connectionState
	round round

	topology        *topology
	master, replica route
	// heldSince is when its commands began to wait for a master, or zero.
	heldSince time.Time

	timer   *time.Timer
	timerAt time.Time
}

func newClient(g *Gateway, from net.Addr, number int64) *client {
	c := &client{gateway: g, number: number, topology: g.watch.topology.Load()}
	_, _ = rand.Read(c.id[:]) // it cannot fail
	c.addr = netip.AddrPortFrom(netip.IPv4Unspecified(), 0)
	if addr, ok := from.(*net.TCPAddr); ok {
		c.addr = netip.AddrPortFrom(addr.AddrPort().Addr().Unmap(), addr.AddrPort().Port())
	}
	c.state.Flags = relay.Anonymous
	return c
}

func (c *client) serve(task *loop.Task, conn net.Conn) {
	c.task, c.port = task, c.gateway.newPort(conn, task)
	c.gateway.enlist(c)
	defer c.gateway.release(c)
	for c.step(); c.open(); c.step() {
		c.pause(c.canRead(c.master.link) || c.canRead(c.replica.link) || c.wantsInput() && c.port.Readable())
	}
	c.leave(&c.master)
	c.leave(&c.replica)
	for c.port.flush(); c.port.stalled() && !c.gateway.halted.Load() && !c.due(c.closing); c.port.flush() {
		task.Sleep()
	}
	if _ = c.port.Close(); c.timer != nil {
		c.timer.Stop()
	}
}

func (c *client) pause(moreToDo bool) {
	if moreToDo {
		c.task.Yield()
	} else {
		c.task.Sleep()
	}
}

// step does all that can be done without waiting.
func (c *client) step() {
	c.port.flush()
	if t := c.gateway.watch.topology.Load(); t != c.topology {
		c.topology = t
		c.reviewRoutes()
	}
	c.receive(&c.master)
	c.receive(&c.replica)
	c.readInput()
	c.probeIfStalled()
	if !c.served() && c.open() {
		c.findMaster()
	}
	if l := c.master.link; l != nil && l.plain {
		c.passThrough()
		return
	}
	if c.open() && c.in.count() == 0 && c.in.waiting() && c.master.link != nil && c.topology.master != "" {
		c.sendRound()
	}
	c.closeIfFinished()
}

// wantsInput is true of a client that does not read its replies, too: it may send
// all of a pipeline first, and would otherwise wait for ever.
func (c *client) wantsInput() bool {
	switch size := c.in.len(); {
	case c.hungUp || c.in.err != nil:
		return false
	case c.state.Is(relay.Anonymous):
		return size < maxAnonymousInput
	default:
		return size < readAhead || c.in.starved && c.in.count() == 0 || c.port.stalled()
	}
}

func (c *client) readInput() {
	if !c.port.Readable() || !c.wantsInput() {
		return
	}
	n, err := c.in.fill(c.port.socket)
	if c.hungUp = err != nil; n > 0 {
		c.in.starved = false
	}
	if c.in.len() > c.gateway.opts.MaxInput {
		c.close(closedLimit, "its unanswered commands passed --max-input")
	}
}

// probeIfStalled finds out whether the master has closed a client that takes no output,
// as CLIENT KILL and the limits on buffers do. The end of the link lies behind output that
// is not being read, so only a write can tell. The node passes over an empty line.
func (c *client) probeIfStalled() {
	l, backlog := c.master.link, len(c.port.backlog)
	if backlog != c.backlog {
		c.backlog, c.probeAt = backlog, time.Now().Add(probePeriod)
	}
	if backlog == 0 || l == nil || l.plain {
		return
	}
	for c.due(c.probeAt) {
		c.probeAt = time.Now().Add(probePeriod)
		l.port.send([]byte("\r\n"), nil)
	}
	if l.port.failed {
		c.lose(&c.master)
	}
}

func (c *client) closeIfFinished() {
	g, idle := c.gateway, !c.in.waiting()
	switch {
	case c.port.failed, c.hungUp && (idle || c.state.Is(relay.Waiting)):
		c.close(closedByClient, "")
	case g.halted.Load(), g.draining.Load() && c.in.len() == 0 && c.state.Multi == 0:
		c.close(closedStopping, "")
	case !idle:
	case c.in.err != nil:
		c.refuse("ERR "+c.in.err.Error(), closedProtocol)
	case c.state.Is(relay.Anonymous) && c.in.len() >= maxAnonymousInput && c.served():
		c.refuse("ERR Protocol error: unauthenticated bulk length", closedProtocol)
	}
}

func (c *client) open() bool { return c.closing.IsZero() }

// close ends the connection after this step. why, if given, is logged.
func (c *client) close(reason closeReason, why string) {
	if !c.open() {
		return
	}
	const patience = 5 * time.Second
	c.closing = time.Now().Add(patience)
	if c.gateway.figures.closed[reason].Add(1); why != "" {
		c.gateway.log.Warn("Closed a client", zap.Stringer("client", c.addr), zap.String("because", why))
	}
}

// refuse closes the connection with an error.
func (c *client) refuse(text string, reason closeReason) {
	if c.open() {
		c.port.send([]byte("-"+text+"\r\n"), nil)
		c.close(reason, "")
	}
}

// due reports whether a time has come. If not, the task is woken for it.
func (c *client) due(at time.Time) bool {
	now := time.Now()
	switch {
	case !at.After(now):
		return true
	case c.timer == nil:
		c.timer, c.timerAt = time.AfterFunc(at.Sub(now), c.task.Wake), at
	case !c.timerAt.After(now) || at.Before(c.timerAt):
		c.timer.Reset(at.Sub(now))
		c.timerAt = at
	}
	return false
}
