package gateway

import (
	"maps"
	"slices"
	"strings"
	"unique"

	"ebb/internal/relay"
)

// maxStateBytes bounds a connection's login, settings, subscriptions and scripts.
const maxStateBytes = 64 << 20

// connectionState is what the next link needs to be the same connection.
type connectionState struct {
	state relay.State
	// pieces has the command that rebuilds each piece. Clients share them, since most use the same scripts.
	pieces     map[string]unique.Handle[string]
	pieceBytes int
	// version rises when a piece changes that a replica's link has too.
	version int
	// queue is the open MULTI and the commands after it, of which there are queued in all.
	queue  []byte
	queued int64
	// blocked, if set, is the form in which to send the next command again.
	blocked []byte
}

// note takes a frame's notes.
func (s *connectionState) note(h relay.Header, notes []byte) {
	if h.Done > h.From {
		s.blocked = nil
	}
	for key, command := range relay.Notes(notes) {
		key := string(key)
		if key == relay.KeyBlocked {
			s.blocked = slices.Clone(command)
			continue
		}
		if old, ok := s.pieces[key]; ok {
			s.pieceBytes -= len(key) + len(old.Value())
			delete(s.pieces, key)
		}
		if len(command) > 0 {
			if s.pieces == nil {
				s.pieces = map[string]unique.Handle[string]{}
			}
			s.pieces[key] = unique.Make(string(command))
			s.pieceBytes += len(key) + len(command)
		}
		if key < relay.KeyScript {
			s.version++
		}
	}
}

// restoration returns the round that every link begins with.
func (c *client) restoration(toMaster bool) (header, commands []byte) {
	r := relay.Round{Purpose: relay.Restore, Done: c.done, Seen: c.seen}
	for _, key := range slices.Sorted(maps.Keys(c.pieces)) {
		// Before a login a node refuses scripts, and closes the connection at a long one.
		refused := c.state.Is(relay.Anonymous) && strings.HasPrefix(key, relay.KeyScript)
		if !refused && (toMaster || key < relay.KeyScript) {
			commands, r.Count = append(commands, c.pieces[key].Value()...), r.Count+1
		}
	}
	if toMaster {
		commands, r.Count, r.State = append(commands, c.queue...), r.Count+c.queued, c.state
	}
	return r.Append(nil), commands
}

// isBlank reports whether the connection is as a new one would be.
func (s *connectionState) isBlank() bool {
	return len(s.pieces) == 0 && s.state.Multi == 0 && !s.state.Is(^relay.Anonymous)
}
