package gateway

import (
	"time"

	"ebb/internal/relay"
	"ebb/internal/resp"
)

// maxWholeFrame is the longest output that is passed on only once all of it has come.
// Anything longer flows through, and the client is closed if its link breaks meanwhile.
const maxWholeFrame = 4 << 20

// round is what is known of the commands that have been sent, which are the round of c.in.
type round struct {
	// after is the number of the command before the first.
	after int64
	// on is the link that has them, and nil once that has been lost.
	on *link
	// floor is an offset that the master's stream had reached before they were sent.
	floor int64
	// began is when the first unanswered one was first sent, or zero.
	began time.Time
	// declined means that the next round begins with what a node has declined, and
	// once that this one may not be sent again.
	declinedByMaster, declinedByReplica, once bool
	// onlyReads means that the commands are known to change nothing.
	onlyReads bool
	// unconfirmed is when a replica's reply began to wait for the master's word, or zero.
	unconfirmed time.Time
}

// sendRound sends the whole commands that are waiting, if there are any.
func (c *client) sendRound() {
	r, reads := &c.round, c.readCommands()
	count := c.in.beginRound(func(name []byte) bool {
		if reads != nil && !reads.has(name) {
			reads = nil
		}
		// The receipt of a write cannot tell of a login before it.
		return !resp.IsKeyword(name, "auth") && !resp.IsKeyword(name, "hello")
	})
	if count == 0 {
		return
	}
	header := relay.Round{Done: c.done, Count: int64(count)}
	r.after, r.on, r.once, r.onlyReads = c.done, c.master.link, r.declinedByMaster, reads != nil
	r.declinedByMaster, r.declinedByReplica = false, false
	if r.floor = r.on.at.Offset; reads != nil && c.findReplica() {
		r.on, header.Seen = c.replica.link, c.seen
		c.showActivity()
	} else if at := c.gateway.watch.reached.Load(); at.Epoch == r.on.at.Epoch {
		r.floor = max(r.floor, at.Offset)
	}
	if r.once {
		header.Purpose = relay.RunOnce
	}
	if r.began.IsZero() {
		r.began = time.Now()
	} else {
		header.WaitedMs = time.Since(r.began).Milliseconds()
	}
	head, first := header.Append(r.on.header[:0]), 0
	if c.blocked != nil {
		head, first = append(head, c.blocked...), 1
	}
	r.on.port.send(head, c.in.between(first, count))
}

// endRound leaves the commands that have no answer to the next round.
func (c *client) endRound() {
	c.in.endRound(int(c.done - c.round.after))
	c.round.on, c.round.once, c.round.unconfirmed = nil, false, time.Time{}
}

// canRead reports whether a link, which may be nil, has input that the client can take now.
func (c *client) canRead(l *link) bool { return l != nil && l.port.Readable() && c.canTake(l) }

func (c *client) canTake(l *link) bool {
	other := c.replica.link
	if l == other {
		if other = c.master.link; !c.round.unconfirmed.IsZero() {
			return false
		}
	}
	return !c.port.stalled() && (other == nil || other.flowing == 0)
}

// receive passes on what a route's link has brought.
func (c *client) receive(r *route) {
	l := r.link
	if l == nil || l.plain {
		return
	}
	l.port.flush()
	var err error
	if c.canRead(l) {
		_, err = l.in.fill(l.port.socket)
	}
	for l.in.len() > 0 && c.open() && r.link == l && c.takeFrame(l) {
	}
	if err != nil && r.link == l {
		c.lose(r)
	}
}

// takeFrame deals with the first frame, or with as much of a long one as has come.
// It reports whether it has finished one.
func (c *client) takeFrame(l *link) bool {
	if l.flowing == 0 {
		h, size := relay.ParseHeader(l.in.bytes())
		notesEnd := int64(size) + h.Notes
		switch have := int64(l.in.len()); {
		case size == 0 && have >= relay.MaxHeader, h.Done != h.From && (l != c.round.on || !c.isNext(h)):
			c.close(closedUnknown, "a member sent a frame that is not the next")
			return false
		case size == 0, have < notesEnd, have < notesEnd+h.Output && h.Output <= maxWholeFrame:
			return false
		case l == c.replica.link && h.Done != h.From && !c.mayShow(h.At):
			return false
		}
		if l == c.master.link {
			c.note(h, l.in.bytes()[size:notesEnd])
		}
		l.frame, l.flowing = h, h.Output
		l.in.drop(int(notesEnd))
	}
	n := int(min(l.flowing, int64(l.in.len())))
	c.port.send(l.in.bytes()[:n], nil)
	l.in.drop(n)
	if l.flowing -= int64(n); l.flowing > 0 {
		return false
	}
	if l.frame.At != (relay.Position{}) { // or else it had only pushes
		c.finishFrame(l, l.frame)
	}
	return true
}

func (c *client) isNext(h relay.Header) bool {
	return h.From == c.done && h.Done > h.From && h.Done <= c.round.after+int64(c.in.count())
}

// finishFrame takes in what a frame says, once its output has been passed on.
func (c *client) finishFrame(l *link, h relay.Header) {
	fromMaster := l == c.master.link
	if l.proven, l.at = true, h.At; (fromMaster || h.Done > h.From) && c.seen.Before(h.At) {
		c.seen = h.At
	}
	if h.Done > h.From {
		c.gateway.figures.answered(fromMaster).Add(h.Done - h.From)
		c.advance(h)
	}
	switch {
	case !fromMaster && h.State.Is(relay.Ended):
		c.lose(&c.replica)
		return
	case h.State.Is(relay.Ended):
		c.close(closedByNode, "")
	case h.State.Is(relay.Declined) && c.round.on == l:
		c.round.declinedByMaster, c.round.declinedByReplica = fromMaster, !fromMaster
		c.endRound()
	case h.State.Is(relay.Waiting):
		c.in.shrink()
	}
	if fromMaster {
		c.setState(h.State)
	}
}

func (c *client) setState(state relay.State) {
	state.Flags &^= relay.Declined
	if c.state = state; c.pieceBytes > maxStateBytes || len(c.queue) > c.gateway.opts.MaxInput {
		c.close(closedLimit, "its subscriptions or its transaction are too large to carry to another master")
	}
}

// advance notes that the commands of a frame have been answered.
func (c *client) advance(h relay.Header) {
	r := &c.round
	if multi := h.State.Multi; multi == 0 || multi > h.From {
		c.queue, c.queued = nil, 0
	}
	if multi := h.State.Multi; multi != 0 {
		from := max(h.From, multi-1)
		c.queue, c.queued = append(c.queue, c.in.between(int(from-r.after), int(h.Done-r.after))...), c.queued+h.Done-from
	}
	if c.done = h.Done; c.done < r.after+int64(c.in.count()) {
		r.began = time.Now()
		return
	}
	r.began = time.Time{}
	c.endRound()
}
