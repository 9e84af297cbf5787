package session

import (
	"errors"
	"net/netip"
	"sync/atomic"
	"time"

	"ebb/internal/relay"
	"ebb/node/internal/command"
	"ebb/node/internal/transcript"
	"ebb/node/internal/wire"
	"ebb/replication/group"
)

// This file is how a connection becomes a gateway's link for one client. Package
// relay has the protocol. link_rounds.go runs the client's commands, and
// link_output.go tells the transcript what they did.

// link is what a session has besides when its client is behind a gateway.
type link struct {
	session *Session
	// These never change.
	client relay.Identity
	// addr is where the gateway says that the client is.
	addr netip.AddrPort
	// term is the only one under which the link runs commands, and nil on a replica.
	// Otherwise a command that was held up on its way could run here in a later
	// term, after the gateway had sent it elsewhere.
	term *group.Term
	// exited is closed when the session can do nothing more.
	exited chan struct{}

	// fenced means that a later link of the client has ended this one, and hears
	// means that it has been sent other clients' invalidations.
	fenced, hears atomic.Bool
	// runningFrom is for link_overdue.go.
	runningFrom atomic.Int64

	// asked is what the gateway knew as it opened the link.
	asked question
	// lost means that the node has stopped being what the link was opened to.
	lost bool
	// departed means that the gateway has said that the client has gone.
	departed bool
	// unwritableSince is when it first found that the AOF cannot be written.
	unwritableSince time.Time

	progress
	// at includes all that the client has written or been shown.
	at         relay.Position
	transcript transcript.Transcript
}

// question asks what became of the commands after done. The stream had reached
// floor before they were sent, and seen was committed.
type question struct {
	done, floor int64
	seen        relay.Position
}

const (
	errNotNow    command.Error = relay.CodeNotNow + " This node does not have that role in a group now."
	errDismissed command.Error = relay.CodeDismissed + " This node has closed the client."
)

// OpenLink is the handler of
//
//	EBB GATEWAY identity address <MASTER | REPLICA> done floor epoch offset
//
// It logs the connection out, so that the client has none of the gateway's rights.
func OpenLink(c *Call) error {
	if !c.IsClient() || c.link != nil || c.mayBePushed() {
		return command.Errorf("EBB GATEWAY is for a gateway's new connection")
	}
	l, err := parseLink(c.Args[2:])
	if err != nil {
		return err
	}
	g, toMaster := c.Engine.Group(), command.Is(c.Args[4], "master")
	if g == nil || toMaster == c.Engine.IsReplica() {
		return errNotNow
	}
	if toMaster {
		if l.term = g.Term(); l.term == nil || !l.term.Leased(c.Time()) {
			return errNotNow
		}
	}
	if c.Server.Protected() && !l.addr.Addr().IsLoopback() {
		return ErrProtected
	}
	l.session = c.Session
	c.link, c.ended = l, true // serveLink takes over, and replies
	c.profile.update(func(v *profileView) { v.relayed = relayed{l.client.ClientID(), l.addr} })
	return nil
}

func parseLink(args [][]byte) (_ *link, err error) {
	l := &link{exited: make(chan struct{})}
	l.addr, err = netip.ParseAddrPort(string(args[1]))
	if err != nil || len(args[0]) != len(l.client) || !command.Is(args[2], "master") && !command.Is(args[2], "replica") {
		return nil, command.ErrSyntax
	}
	copy(l.client[:], args[0])
	for i, field := range []*int64{&l.asked.done, &l.asked.floor, &l.asked.seen.Epoch, &l.asked.seen.Offset} {
		if *field, err = command.ParseInt(args[3+i]); err != nil {
			return nil, err
		}
	}
	return l, nil
}

// relayed is how a client behind a gateway appears. It is zero for any other.
type relayed struct {
	id   int64
	addr netip.AddrPort
}

// ClientID returns the ID that clients know the session by.
func (s *Session) ClientID() int64 {
	if s.link != nil {
		return s.link.client.ClientID()
	}
	return s.ID
}

func (s *Session) mayBePushed() bool { return s.subscribed || s.Cache != nil || s.monitoring }

// serveLink runs the session from EBB GATEWAY on.
func (s *Session) serveLink() {
	l, links := s.link, &s.Server.links
	defer close(l.exited)
	s.ended, s.current.Lend = false, nil
	s.Reset()
	earlier := links.replace(l)
	defer links.release(l)
	if err := l.answer(earlier); err != nil {
		s.ReplyError(err)
		return
	}
	if s.conn.Flush() != nil {
		return
	}
	l.round.Purpose = relay.Restore // which always comes first
	s.conn.SetFramer(l)
	l.serveRounds()
	if l.departed && l.term != nil {
		s.Engine.Ledger.Forget(l.client)
	}
}

// answer ends the client's earlier link, if it has one here, and then says what has
// become of its commands: the number of its last write, the position, and the frames.
func (l *link) answer(earlier *link) error {
	s, e := l.session, l.session.Engine
	if earlier != nil {
		if earlier.session.conn.Err() == nil {
			earlier.fenced.Store(true)
			earlier.session.kill()
		}
		if s.Await(earlier.exited, 0) != nil {
			<-earlier.exited // or the next link would not wait for it
			return errEnded
		}
	}
	if s.Server.links.wasDismissed(l) {
		return errDismissed
	}
	var done int64
	var frames []byte
	if l.term == nil {
		s.unconfirmed.informed.Store(true)
	} else {
		e.Ledger.Use()
		done, frames = e.Ledger.Look(l.client, l.asked.floor)
		if !l.continuesHistory() {
			done, frames = relay.Unknown, nil
		}
		if done <= l.asked.done {
			frames = nil
		}
		// WAIT and WAITAOF cover what the client wrote through earlier masters.
		if s.Offset = e.Replicator.Offset(); e.Store.Log() != nil {
			s.Sequence.Store(e.Store.Log().Appended())
		}
		l.at.Epoch = e.Replicator.Position().Epoch
		if l.locate(); !l.stands() {
			return errNotNow
		}
	}
	s.Out.Array(4)
	s.Out.Int(done)
	s.Out.Int(l.at.Epoch)
	s.Out.Int(l.at.Offset)
	s.Out.Bulk(frames)
	return nil
}

// continuesHistory reports whether the gateway's offsets are this stream's. They may
// not be once a group has lost what it had committed. An asynchronous one may lose
// the end of a history, and then loses the receipts with it.
func (l *link) continuesHistory() bool {
	e, seen := l.session.Engine, l.asked.seen
	if seen == (relay.Position{}) {
		return true
	}
	fate := e.Group().FateOf(seen.Epoch, seen.Offset)
	return fate == group.Held || fate == group.Lost && e.Group().View().Async
}

// stands reports whether the node is still what the link was opened to.
func (l *link) stands() bool {
	e := l.session.Engine
	if l.term == nil {
		return e.IsReplica()
	}
	return !e.IsReplica() && e.Group().Term() == l.term
}

// lose closes the link without another word, so that the gateway goes elsewhere.
func (l *link) lose() error {
	l.lost = true
	l.session.conn.Close()
	return errEnded
}

// admit is Admit for a link. Its client must not hear of a change of master.
func (l *link) admit(d command.Demand) error {
	if l.lost || !l.stands() {
		return l.lose()
	}
	err := l.session.admit(d)
	if err != nil && (l.term == nil || errors.Is(err, ErrNoLease)) {
		return l.lose()
	}
	return err
}

// awaitsHandover reports whether the master cannot write, and may be about to hand
// over for that. It stays if no other voter can write, so the wait has a bound.
func (l *link) awaitsHandover() bool {
	const timeouts = 3
	s := l.session
	if log := s.Engine.Store.Log(); log == nil || log.Err() == nil {
		l.unwritableSince = time.Time{}
		return false
	}
	if l.unwritableSince.IsZero() {
		l.unwritableSince = time.Now()
	}
	return time.Since(l.unwritableSince) < timeouts*s.Engine.Config().Group.Timeout()
}

// dismissed reports whether the node has closed the link because of its client, as
// CLIENT KILL, timeout and the limits on buffers do. The next link must not undo that.
// One that has heard others' invalidations has missed some, and counts too.
func (l *link) dismissed() bool {
	err := l.session.conn.Err()
	byNode := errors.Is(err, wire.ErrClosed) && !l.lost && !l.fenced.Load() || isLimit(err)
	return l.term != nil && !l.departed && l.stands() && (byNode || l.hears.Load())
}
