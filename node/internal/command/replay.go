package command

import (
	"fmt"

	"ebb/internal/resp"
)

// Replayer runs the commands of a stream. To them no key is ever due, nothing
// is refused, and their replies are dropped. It belongs to one goroutine at a time.
type Replayer struct{ session *Session }

// NewReplayer returns a Replayer.
func (e *Engine) NewReplayer() *Replayer {
	s := e.newSession()
	s.replaying, s.out = true, new(resp.Writer)
	return &Replayer{s}
}

// Apply runs commands, starting in database db. It stops at the first that
// fails, and returns how many took effect and the database then selected.
func (r *Replayer) Apply(db int, commands [][][]byte) (applied, endDB int, err error) {
	s := r.session
	if databases := s.engine.keyspace.Databases(); db >= databases {
		return 0, db, fmt.Errorf("the stream uses database %d, and this node has %d; raise the databases directive", db, databases)
	}
	s.selected = max(db, 0)
	s.setClock()
	defer s.tally.flush(&s.engine.stats)
	s.prepare(commands)
	for i, args := range commands {
		err := s.dispatch(s.specs[i], args)
		s.out.Truncate(0)
		if err != nil {
			return i, s.selected, fmt.Errorf("apply %.64q: %w", args[0], err)
		}
	}
	return len(commands), s.selected, nil
}
