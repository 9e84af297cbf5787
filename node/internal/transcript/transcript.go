// Package transcript writes what a node tells a gateway about one client: its replies
// as frames, the same again for receipts, and notes of its connection's state.
//
// Package relay has the formats, and the session says what has happened. A Transcript
// does no I/O and belongs to its session's goroutine. Start with transcript.go.
package transcript

import (
	"slices"

	"ebb/internal/relay"
)

// Transcript turns a link's replies into frames, twice over. Each flush is one frame for
// the gateway. The same bytes are also kept as frames for the round's next receipt,
// because the gateway may never get them, and a read that came before a write must
// not run again after it. A kept frame ends at each receipt and at each flush, so
// whatever the gateway has got, one begins there.
//
// Methods that take replies want all that the connection has yet to flush.
type Transcript struct {
	// sent is where the last flushed frame ended.
	sent Point

	// kept are the frames for the next receipt. They end with the command keptTo,
	// and with the byte keptBytes of the replies.
	kept      []byte
	keptTo    int64
	keptBytes int
	// spent counts the round's kept bytes. Once it passes relay.MaxKept, none are kept.
	spent int
	// vouched is set by the client that serves this one's blocked command.
	vouched bool

	// notes have yet to be kept, and unsent to be flushed.
	notes, unsent []byte
	// settings and scripts are what the notes have said so far.
	settings Settings
	scripts  scripts
}

// A Point is the number of a command that has finished, and the connection's state after it.
type Point struct {
	Done  int64
	State relay.State
}

// BeginRound starts a round whose commands follow the one numbered done.
func (t *Transcript) BeginRound(done int64) {
	const keptRoom = 1 << 10
	if t.kept = t.kept[:0]; cap(t.kept) > keptRoom {
		t.kept = nil
	}
	t.sent.Done, t.keptTo, t.spent, t.notes = done, done, 0, nil
}

// Restored drops the notes so far, which only repeat what the gateway has just
// restored, and makes the next flush a frame even if it is empty.
func (t *Transcript) Restored() {
	t.notes, t.unsent, t.sent.State = nil, nil, relay.State{Multi: -1}
}

// HasNews reports whether a frame that ends at p would tell the gateway anything.
func (t *Transcript) HasNews(replies []byte, p Point) bool {
	return len(replies) > 0 || p != t.sent || len(t.unsent) > 0
}

// Frame returns the replies as a frame that ends at p, and reuses their array.
func (t *Transcript) Frame(replies []byte, p Point, at relay.Position) []byte {
	h := relay.Header{From: t.sent.Done, Done: p.Done, State: p.State, At: at, Notes: int64(len(t.unsent)), Output: int64(len(replies))}
	var room [relay.MaxHeader]byte
	frame := slices.Insert(replies, 0, append(h.Append(room[:0]), t.unsent...)...)
	p.State.Flags &^= relay.Declined // it is said once, so its absence is no news
	t.sent, t.unsent, t.keptBytes = p, nil, 0
	return frame
}

// Keep ends a kept frame at p, if a command has finished since the last.
func (t *Transcript) Keep(replies []byte, p Point) {
	if p.Done == t.keptTo {
		return
	}
	output := replies[t.keptBytes:]
	if t.spent += relay.MaxHeader + len(t.notes) + len(output); t.spent <= relay.MaxKept {
		t.kept = appendKept(t.kept, t.keptTo, p, t.notes, output)
	}
	t.keptTo, t.keptBytes, t.notes = p.Done, len(replies), nil
}

// KeepNoMore leaves the rest of the round's receipts without frames.
func (t *Transcript) KeepNoMore() { t.spent = relay.MaxKept + 1 }

// TakeKept returns the frames for a receipt. They are valid until the next Keep.
func (t *Transcript) TakeKept() (frames []byte) {
	frames, t.kept = t.kept, t.kept[:0]
	return frames
}

func appendKept(dst []byte, from int64, to Point, notes, output []byte) []byte {
	h := relay.Header{From: from, Done: to.Done, State: to.State, Notes: int64(len(notes)), Output: int64(len(output))}
	h.State.Flags &^= relay.Waiting | relay.Declined
	return append(append(h.Append(dst), notes...), output...)
}

// Blocked is all that another client needs to make the frames of a blocked command's
// receipt. The link's own goroutine may still be on its way to the wait by then.
type Blocked struct {
	transcript *Transcript
	kept       []byte
	end        Point
	// room is how long the reply may be.
	room int
}

// Block is called as a command blocks, once those before it have been kept. end is where
// it will finish, and again the form in which to run it again, if that differs.
func (t *Transcript) Block(end Point, again [][]byte) Blocked {
	if again != nil {
		t.unsent = relay.AppendNote(t.unsent, relay.KeyBlocked, encodeCommand(again...))
	}
	return Blocked{transcript: t, kept: slices.Clone(t.kept), end: end, room: relay.MaxKept - t.spent}
}

// TakeKept is the Transcript's, with the blocked command's reply at the end.
func (b Blocked) TakeKept(reply []byte) (frames []byte) {
	b.transcript.vouched = true
	if len(reply) > b.room {
		return b.kept
	}
	return appendKept(b.kept, b.end.Done-1, b.end, nil, reply)
}

// EndWait ends a kept frame where the receipt of a blocked command would.
func (t *Transcript) EndWait(replies []byte, p Point) {
	if t.Keep(replies, p); t.vouched {
		t.kept, t.vouched = t.kept[:0], false
	}
}
