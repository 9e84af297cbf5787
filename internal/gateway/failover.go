package gateway

import (
	"math/rand/v2"
	"slices"
	"time"

	"ebb/internal/relay"
	"ebb/internal/resp"
)

const (
	// The pause between attempts at a link doubles from the least to the most.
	leastRetry, mostRetry = 5 * time.Millisecond, 160 * time.Millisecond
	// idleSpread is the time over which idle clients make their links again, so that they do not hold up the others.
	idleSpread = 2 * time.Second

	errNoMaster = "-MASTERDOWN The group has had no master for as long as the gateway holds a command. This one did not run.\r\n"
)

// served reports whether the client has a link to a master that is known to serve.
func (c *client) served() bool {
	l := c.master.link
	if l == nil || !l.proven || c.topology.master == "" || c.topology.epoch > c.master.epoch {
		return false
	}
	c.heldSince, c.master.failures = time.Time{}, 0
	return true
}

// inDoubt reports whether commands have been sent to a master and have no answer.
func (c *client) inDoubt() bool {
	return c.in.count() > 0 && (c.round.on == nil || c.round.on == c.master.link)
}

// reviewRoutes is called when the group has changed.
func (c *client) reviewRoutes() {
	// A command that runs too long is not sent elsewhere, or it would stop each member in turn.
	if c.isOverdue(&c.master) && c.inDoubt() {
		c.round.once = true
	}
	if c.master.link == nil && c.in.len() > 0 {
		c.master.retryAt = time.Time{}
	}
	if !slices.Contains(c.topology.replicas, c.replica.addr) && !c.isOverdue(&c.replica) {
		c.lose(&c.replica)
	}
}

func (c *client) isOverdue(r *route) bool {
	return c.topology.overdue[running{r.addr, c.id.ClientID()}]
}

// lose gives up a route's link. A replica's commands only read, and simply go to the master.
func (c *client) lose(r *route) {
	l := r.link
	if c.closeRoute(r); l == nil {
		return
	}
	if l.flowing > 0 {
		c.close(closedUnknown, "its link broke in the middle of a long reply")
	}
	hadRound := c.round.on == l
	if r == &c.replica {
		if r.retryAt = time.Now().Add(replicaRetry); hadRound {
			c.endRound()
		}
		return
	}
	if hadRound {
		c.round.on = nil
	}
	if l.plain || hadRound && c.round.once {
		c.close(closedUnknown, "its link broke, and no receipt covers its commands")
	} else if hadRound && c.round.onlyReads {
		c.endRound() // no master need know what became of them
	}
	c.gateway.watch.hurry()
	if c.backOff(); c.in.len() == 0 && !c.state.Is(relay.Listening) {
		r.retryAt = time.Now().Add(rand.N(idleSpread))
		r.failures = 0
	}
}

func (c *client) backOff() {
	r := &c.master
	r.retryAt = time.Now().Add(min(leastRetry<<min(r.failures, 8), mostRetry))
	r.failures++
}

// findMaster works towards a link to the master, and gives up on commands that have waited too long for one.
func (c *client) findMaster() {
	r, t := &c.master, c.topology
	// A round that cannot be sent again may be what has changed the master, so its reply is worth the wait.
	worthWaiting := c.round.once && c.inDoubt()
	if t.master != "" && t.epoch > r.epoch && !worthWaiting {
		c.lose(r)
	}
	if result, ok := r.takeOpened(); ok {
		c.adopt(result)
	}
	hasInput := c.in.len() > 0
	if hasInput && r.failures == 0 {
		r.retryAt = time.Time{}
	}
	wanted := hasInput || c.seen != relay.Position{}
	if r.link == nil && r.opening == nil && wanted && t.master != "" && c.open() && c.round.on == nil && c.due(r.retryAt) {
		c.beginOpening(r, t.master, "MASTER")
	}
	switch {
	// A client that takes no output keeps its new link from being read, and so from being proven.
	case !c.in.waiting(), c.port.stalled() && r.link != nil && t.master != "" && t.epoch == r.epoch:
		c.heldSince = time.Time{}
	case c.heldSince.IsZero():
		c.heldSince = time.Now()
		fallthrough
	default:
		if c.due(c.heldSince.Add(c.gateway.opts.Hold)) {
			c.giveUp()
		}
	}
}

// adopt takes the outcome of opening a link to the master.
func (c *client) adopt(o opened) {
	isNew := c.seen == relay.Position{}
	switch {
	case refusedWith(o.err, relay.CodeDismissed):
		c.close(closedByNode, "")
		return
	case refusedWith(o.err, "DENIED"), isNew && refusedWith(o.err, "ERR max number of clients"):
		c.refuse(o.err.Error(), closedByNode)
		return
	case o.err != nil:
		c.gateway.watch.linkFailed(c.master.addr, o.err)
		c.backOff()
		return
	}
	l := &link{port: c.gateway.newPort(o.conn, c.task), at: o.at, plain: o.plain, proven: o.plain}
	if c.master.link = l; o.plain {
		c.beginPassingThrough(o.conn)
		return
	}
	if !isNew {
		c.gateway.figures.moves.Add(1)
	}
	if c.inDoubt() && (c.round.once || !c.settle(o)) {
		c.close(closedUnknown, "the master cannot tell what became of its commands")
		return
	}
	c.state.Flags &^= relay.Waiting
	l.port.send(c.restoration(true))
	c.seen = o.at
}

// settle passes on the replies that receipts have kept, and leaves the commands after
// the last write to be sent again. It fails unless that accounts for them all.
func (c *client) settle(o opened) bool {
	for frames := o.frames; len(frames) > 0; {
		h, size := relay.ParseHeader(frames)
		if size == 0 || int64(len(frames)-size) < h.Notes+h.Output {
			return false
		}
		notes, output := frames[size:][:h.Notes], frames[size:][h.Notes:][:h.Output]
		if frames = frames[size+len(notes)+len(output):]; h.Done <= c.done {
			continue
		}
		if !c.isNext(h) {
			return false
		}
		c.gateway.figures.recovered.Add(h.Done - h.From)
		c.port.send(output, nil)
		c.note(h, notes)
		c.advance(h)
		c.setState(h.State)
	}
	if o.wrote == relay.Unknown || o.wrote > c.done {
		return false
	}
	if c.in.count() > 0 {
		c.gateway.figures.resent.Add(c.round.after + int64(c.in.count()) - c.done)
		c.endRound()
	}
	return true
}

// shapesConnection are the commands after whose failure later ones would mean something else.
var shapesConnection = []string{"multi", "exec", "discard", "watch", "unwatch", "select", "auth", "hello", "client", "reset", "quit"}

// giveUp ends the wait for a master.
func (c *client) giveUp() {
	if l := c.master.link; c.inDoubt() || l != nil && l.plain {
		c.close(closedUnknown, "no master came within --hold to tell what became of its commands")
		return
	}
	if c.in.count() > 0 {
		return // a replica has them
	}
	mustClose := c.state.Multi != 0 || c.state.Is(relay.Muted|relay.Skipping|relay.Caching)
	see := func(name []byte) bool {
		mustClose = mustClose || slices.ContainsFunc(shapesConnection, func(word string) bool { return resp.IsKeyword(name, word) })
		return true
	}
	var replies []byte
	for c.in.waiting() {
		count := c.in.beginRound(see)
		if count == 0 {
			break
		}
		c.in.endRound(count)
		c.gateway.figures.refused.Add(int64(count))
		for range count {
			replies = append(replies, errNoMaster...)
		}
	}
	if c.port.stalled() || c.state.Is(relay.Muted|relay.Skipping) {
		mustClose, replies = true, nil // it is not listening
	}
	c.port.send(replies, nil)
	c.heldSince, c.round, c.blocked = time.Time{}, round{}, nil
	if mustClose {
		c.close(closedNoMaster, "")
	}
}
