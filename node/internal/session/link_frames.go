package session

import (
	"slices"

	"ebb/internal/relay"
	"ebb/node/internal/command"
	"ebb/node/internal/engine"
)

// framing turns a link's replies into frames, twice over. Each flush is one frame for
// the gateway. The same bytes are also kept as frames for the round's next receipt,
// because the gateway may never get them, and a read that came before a write must
// not run again after it. A kept frame ends at each receipt and at each flush, so
// whatever the gateway has got, one begins there.
type framing struct {
	// sent is the number of the last command in a flushed frame, and state is what that said.
	sent  int64
	state relay.State
	at    relay.Position

	// kept are the frames for the next receipt. They end with the command keptTo,
	// and with the byte keptBytes of the connection's Reply.
	kept      []byte
	keptTo    int64
	keptBytes int
	// spent counts the round's kept bytes. Once it passes relay.MaxKept, none are kept.
	spent int
	// vouched is set by the client that serves this one's blocked command.
	vouched bool

	// notes have yet to be kept, and unsent to be flushed.
	notes, unsent []byte
}

func (l *link) beginFrames() {
	const keptRoom = 1 << 10
	if l.kept = l.kept[:0]; cap(l.kept) > keptRoom {
		l.kept = nil
	}
	l.sent, l.keptTo, l.spent, l.notes = l.done, l.done, 0, nil
}

// Frame implements wire.Framer.
func (l *link) Frame() {
	s := l.session
	reply := &s.conn.Reply
	if l.round.Purpose == relay.Restore && !s.ended {
		reply.Truncate(0)
		return
	}
	state := l.currentState()
	if l.declined && !l.told {
		state.Flags, l.told = state.Flags|relay.Declined, true
	}
	if len(reply.Buf) == 0 && l.done == l.sent && state == l.state && len(l.unsent) == 0 {
		return
	}
	if l.noteChanges(); l.term != nil && l.done < l.round.Done+l.round.Count {
		l.keep(state)
	}
	l.locate()
	h := relay.Header{From: l.sent, Done: l.done, State: state, At: l.at, Notes: int64(len(l.unsent)), Output: int64(len(reply.Buf))}
	var room [relay.MaxHeader]byte
	reply.Buf = slices.Insert(reply.Buf, 0, append(h.Append(room[:0]), l.unsent...)...)
	state.Flags &^= relay.Declined
	l.sent, l.state, l.unsent, l.keptBytes = l.done, state, nil, 0
}

// PushHeader implements wire.Framer.
func (*link) PushHeader(n int) []byte { return (&relay.Header{Output: int64(n)}).Append(nil) }

// locate brings the link's position up to date. On a master the gate then holds the
// output back until that is committed.
func (l *link) locate() {
	s, stream := l.session, l.session.Engine.Replicator
	if l.term == nil {
		stream.Quiesce(func() { // or a read could have seen more than the stream has yet
			at := stream.Position()
			l.at = relay.Position{Epoch: at.Epoch, Offset: at.Offset}
		})
		return
	}
	if offset := stream.Offset(); l.stands() {
		l.at.Offset = offset
	}
	s.unconfirmed.offset.Store(max(s.Offset, s.unconfirmed.offset.Load()))
	s.unconfirmed.term.Store(l.term)
}

// keep ends a kept frame, if a command has finished since the last.
func (l *link) keep(state relay.State) {
	if l.done == l.keptTo {
		return
	}
	output := l.session.conn.Reply.Buf[l.keptBytes:]
	if l.spent += relay.MaxHeader + len(l.notes) + len(output); l.spent <= relay.MaxKept {
		l.kept = appendFrame(l.kept, relay.Header{From: l.keptTo, Done: l.done, State: state}, l.notes, output)
	}
	l.keptTo, l.keptBytes, l.notes = l.done, l.keptBytes+len(output), nil
}

// keepNoMore leaves the rest of the round's receipts without frames.
func (l *link) keepNoMore() { l.spent = relay.MaxKept + 1 }

func appendFrame(dst []byte, h relay.Header, notes, output []byte) []byte {
	h.State.Flags &^= relay.Waiting | relay.Declined
	h.Notes, h.Output = int64(len(notes)), int64(len(output))
	return append(append(h.Append(dst), notes...), output...)
}

// vouch adds a receipt to the effects of the n commands that have just run, whose
// shards are still held. It takes the error of the last, and returns it unless it has
// replied with it. Commands without effects need no receipt: until the client has
// their replies, they may as well not have run.
func (l *link) vouch(flags command.Flags, n int, err error) error {
	s := l.session
	onlyReads := flags&command.ReadOnly != 0 && flags&command.Write == 0 // and deletes due keys
	if s.Effects.Empty() || onlyReads || l.waiting || l.round.Purpose == relay.Restore {
		return err
	}
	if err != nil {
		s.ReplyError(err)
	}
	if s.conn.Err() != nil {
		l.keepNoMore() // a limit may have cut the reply short
	}
	l.done += int64(n)
	l.noteChanges()
	l.keep(l.stateAfterCommand())
	s.Vouch(relay.Receipt{Client: l.client, Round: l.round.Done, Done: l.done, Frames: l.kept})
	l.kept = l.kept[:0]
	return nil
}

// blockedReceipt is all that another client needs to vouch for a blocked command. The
// link's own goroutine may still be on its way to the wait by then.
type blockedReceipt struct {
	link    *link
	receipt relay.Receipt
	state   relay.State
	// room is how long the reply may be, and muted means that the client wants none.
	room  int
	muted bool
}

// block is called as the running command blocks, with its shards held. again is the
// form in which to run it again, if that differs.
func (l *link) block(again [][]byte) *blockedReceipt {
	l.noteChanges()
	l.keep(l.currentState())
	if l.waiting = true; again != nil {
		l.unsent = relay.AppendNote(l.unsent, relay.KeyBlocked, encodeCommand(again...))
	}
	return &blockedReceipt{
		link: l, receipt: relay.Receipt{Client: l.client, Round: l.round.Done, Done: l.done + 1, Frames: slices.Clone(l.kept)},
		state: l.stateAfterCommand(), room: relay.MaxKept - l.spent, muted: l.session.replies != RepliesOn,
	}
}

// vouch is link.vouch with the executor of the client that has served the command.
func (b *blockedReceipt) vouch(x *engine.Executor, reply []byte) {
	if b.muted {
		reply = nil
	}
	r := b.receipt
	if len(reply) <= b.room {
		r.Frames = appendFrame(r.Frames, relay.Header{From: r.Done - 1, Done: r.Done, State: b.state}, nil, reply)
	}
	x.Vouch(r)
	b.link.vouched = true
}

// endWait ends a kept frame where the receipt of a blocked command would.
func (l *link) endWait() {
	if l.keep(l.stateAfterCommand()); l.vouched {
		l.kept, l.vouched = l.kept[:0], false
	}
}
