package relay

import (
	"encoding/binary"
	"iter"
)

// Flags are facts about a connection.
type Flags int64

// The flags.
const (
	// Anonymous means that the client has yet to log in.
	Anonymous Flags = 1 << iota
	// Watching means that it has a WATCH, and Spoiled that its EXEC will be refused.
	Watching
	Spoiled
	// Muted and Skipping are CLIENT REPLY OFF and SKIP, and Caching is CLIENT CACHING.
	Muted
	Skipping
	Caching
	// Listening means that it subscribes, tracks or monitors.
	Listening
	// Waiting means that its next command is blocked.
	Waiting
	// Declined means that the node passes over the rest of the round. A master wants
	// it sent as RunOnce, and a replica wants it sent to the master.
	Declined
	// Ended means that the node has closed the client.
	Ended
)

// State is the part of a connection's state that every frame has. Notes have the rest.
type State struct {
	Flags Flags
	// Multi is the number of the MULTI that is open, or 0.
	Multi int64
}

// Is reports whether any of the flags is set.
func (s State) Is(f Flags) bool { return s.Flags&f != 0 }

// Header begins a frame. Notes follow it, and then whole replies and pushes for the client.
type Header struct {
	// The frame answers the commands after From, up to Done. With none it has pushes or news.
	From, Done int64
	// State is as of Done. It means nothing in a frame of pushes, whose At is zero.
	State State
	// At is a position that includes all that the client has written or been shown.
	// In a receipt it is zero.
	At Position
	// Notes and Output are lengths in bytes.
	Notes, Output int64
}

// MaxHeader is the most bytes that a Header takes.
const MaxHeader = 8 * binary.MaxVarintLen64

// Append appends the header.
func (h *Header) Append(dst []byte) []byte {
	return appendNumbers(dst, h.From, h.Done, int64(h.State.Flags), h.State.Multi, h.At.Epoch, h.At.Offset, h.Notes, h.Output)
}

// ParseHeader returns the header at the front of b and its size, which is 0 if there is no whole one.
func ParseHeader(b []byte) (h Header, size int) {
	d := decoder{rest: b}
	h = Header{
		From: d.number(), Done: d.number(), State: State{Flags(d.number()), d.number()},
		At: Position{d.number(), d.number()}, Notes: d.number(), Output: d.number(),
	}
	if d.failed {
		return Header{}, 0
	}
	return h, len(b) - len(d.rest)
}

// A note gives the command that rebuilds one piece of a connection's state, under a
// key for that piece. An empty command removes the piece. The gateway need not
// understand either: it restores the pieces in the order of their keys.
//
// These are the first bytes of keys.
const (
	KeyLogin = "0"
	// KeySetting pieces, and the login, are all that a replica needs.
	KeySetting      = "1"
	KeyScript       = "2"
	KeyTracking     = "3"
	KeySubscription = "4"
	KeyMonitor      = "5"
	// KeyBlocked is no piece. It is the form in which to send the blocked command again.
	KeyBlocked = "9"
)

// AppendNote appends a note.
func AppendNote(dst []byte, key string, command []byte) []byte {
	return appendText(appendText(dst, key), command)
}

// Notes yields the key and the command of each note in b.
func Notes(b []byte) iter.Seq2[[]byte, []byte] {
	return func(yield func(key, command []byte) bool) {
		for d := (decoder{rest: b}); len(d.rest) > 0; {
			if key, command := d.text(), d.text(); d.failed || !yield(key, command) {
				return
			}
		}
	}
}
