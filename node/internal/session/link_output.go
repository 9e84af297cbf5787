package session

import (
	"ebb/internal/relay"
	"ebb/node/internal/command"
	"ebb/node/internal/engine"
	"ebb/node/internal/transcript"
)

// Frame implements wire.Framer.
func (l *link) Frame() {
	s := l.session
	reply := &s.conn.Reply
	if l.round.Purpose == relay.Restore && !s.ended {
		reply.Truncate(0)
		return
	}
	end := l.point()
	if l.declined && !l.told {
		end.State.Flags, l.told = end.State.Flags|relay.Declined, true
	}
	if !l.transcript.HasNews(reply.Buf, end) {
		return
	}
	if l.noteSettings(); l.term != nil && l.done < l.round.Done+l.round.Count {
		l.transcript.Keep(reply.Buf, end)
	}
	l.locate()
	reply.Buf = l.transcript.Frame(reply.Buf, end, l.at)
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
		l.transcript.KeepNoMore() // a limit may have cut the reply short
	}
	l.done += int64(n)
	l.noteSettings()
	l.transcript.Keep(s.conn.Reply.Buf, l.pointAfter(l.done))
	s.Vouch(relay.Receipt{Client: l.client, Round: l.round.Done, Done: l.done, Frames: l.transcript.TakeKept()})
	return nil
}

// blockedReceipt is all that another client needs to vouch for a blocked command.
type blockedReceipt struct {
	receipt relay.Receipt
	frames  transcript.Blocked
	// muted means that the client wants no reply.
	muted bool
}

// block is called as the running command blocks, with its shards held. again is the
// form in which to run it again, if that differs.
func (l *link) block(again [][]byte) *blockedReceipt {
	l.noteSettings()
	l.transcript.Keep(l.session.conn.Reply.Buf, l.point())
	l.waiting = true
	return &blockedReceipt{
		receipt: relay.Receipt{Client: l.client, Round: l.round.Done, Done: l.done + 1},
		frames:  l.transcript.Block(l.pointAfter(l.done+1), again), muted: l.session.replies != RepliesOn,
	}
}

// vouch is link.vouch with the executor of the client that has served the command.
func (b *blockedReceipt) vouch(x *engine.Executor, reply []byte) {
	if b.muted {
		reply = nil
	}
	r := b.receipt
	r.Frames = b.frames.TakeKept(reply)
	x.Vouch(r)
}

// point returns how far the link has come.
func (l *link) point() transcript.Point {
	s := l.session
	state := relay.State{Multi: l.multi}
	set := func(flag relay.Flags, holds bool) {
		if holds {
			state.Flags |= flag
		}
	}
	set(relay.Anonymous, s.NeedsLogin())
	set(relay.Watching, s.transaction.watches.Any())
	set(relay.Spoiled, s.transaction.spoiled)
	set(relay.Muted, s.replies == RepliesOff)
	set(relay.Skipping, s.replies == skippingThis)
	set(relay.Caching, s.cachingAsked)
	set(relay.Listening, s.subscribed || s.monitoring || s.Cache.Options() != nil)
	set(relay.Waiting, l.waiting)
	set(relay.Ended, s.ended)
	return transcript.Point{Done: l.done, State: state}
}

// pointAfter is what point will be once the running write, whose number is given, has finished.
func (l *link) pointAfter(done int64) transcript.Point {
	state := relay.State{Flags: l.point().State.Flags &^ (relay.Skipping | relay.Caching)}
	if l.session.replies == skippingNext {
		state.Flags |= relay.Skipping
	}
	return transcript.Point{Done: done, State: state}
}

func (l *link) noteSettings() {
	s := l.session
	v := &s.profile // whose names only this goroutine changes
	l.transcript.NoteSettings(transcript.Settings{
		RESP3: s.Out.RESP3, NoTouch: s.Tx.NoTouch, NoEvict: s.noEvict, Monitoring: s.monitoring, DB: s.selected,
		Name: v.name, LibName: v.libName, LibVersion: v.libVersion, Tracking: s.Cache.Options(),
	})
}

// NoteScript has the gateway, if the client is behind one, bring a script to the next
// master. Unless it is pinned, as by SCRIPT LOAD, it may come there as an EVAL, which
// must only compile it while the session is Restoring.
func (s *Session) NoteScript(sha, source string, pinned bool) {
	if s.link != nil {
		s.link.transcript.NoteScript(sha, source, pinned, s.mayRun)
	}
}

// mayRun reports whether the session has a command under that name, and the right to it.
func (s *Session) mayRun(words ...string) bool {
	args := make([][]byte, len(words))
	for i, word := range words {
		args[i] = []byte(word)
	}
	spec := s.find(args)
	return spec != nil && s.Permits(spec, args)
}
