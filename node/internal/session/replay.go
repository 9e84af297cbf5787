package session

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"ebb/internal/resp"
	"ebb/keyspace"
	"ebb/node/internal/command"
)

// Replayer runs the commands of a replication stream or an AOF. To them no key is ever due, nothing
// is refused, and their replies are dropped. It belongs to one goroutine at a time.
type Replayer struct{ session *Session }

// NewReplayer returns a Replayer.
func (srv *Server) NewReplayer() *Replayer {
	s := srv.newSession()
	s.Replaying, s.Out = true, new(resp.Writer)
	return &Replayer{s}
}

// Apply runs commands, starting in database db. It stops at the first that
// fails, and returns how many took effect and the database then selected.
func (r *Replayer) Apply(db int, commands [][][]byte) (applied, endDB int, err error) {
	s := r.session
	if databases := s.Engine.Keyspace.Databases(); db >= databases {
		return 0, db, fmt.Errorf("the stream uses database %d, and this node has %d; raise the databases directive", db, databases)
	}
	s.selected = max(db, 0)
	s.SetClock()
	defer s.tally.Flush(s.Server.stats)
	s.prepare(commands)
	for applied < len(commands) {
		n, err := r.applyUnit(s.specs[applied:], commands[applied:])
		if applied += n; err != nil {
			return applied, s.selected, err
		}
	}
	return applied, s.selected, nil
}

// applyUnit runs the first command, or the streak or transaction that it opens,
// and returns how many commands took effect.
func (r *Replayer) applyUnit(specs []*command.Spec, commands [][][]byte) (applied int, err error) {
	s := r.session
	defer s.Out.Truncate(0)
	if !command.Is(commands[0][0], "multi") {
		ran, err := s.runNext(specs, commands)
		if err != nil {
			return ran - 1, errApply(commands[ran-1], err)
		}
		return ran, nil
	}
	end := slices.IndexFunc(commands, func(args [][]byte) bool { return command.Is(args[0], "exec") || command.Is(args[0], "discard") })
	if end < 0 {
		return 0, errors.New("a transaction has no EXEC")
	}
	if command.Is(commands[end][0], "exec") {
		if ran, err := r.applyTransaction(specs[1:end], commands[1:end]); err != nil {
			if ran > 0 {
				ran++ // the MULTI
			}
			return ran, err
		}
	}
	return end + 1, nil
}

// applyTransaction holds the shards of all the commands at once, so that no
// client sees some of them without the rest. It runs none unless it knows all.
func (r *Replayer) applyTransaction(specs []*command.Spec, commands [][][]byte) (ran int, err error) {
	s := r.session
	var shards keyspace.Shards
	for i, args := range commands {
		switch spec := specs[i]; {
		case spec == nil:
			return 0, errApply(args, s.errUnknown(args))
		case !spec.Accepts(len(args)):
			return 0, errApply(args, command.ErrArity(spec))
		default:
			shards |= spec.DemandOf(&s.current, args).Shards
		}
	}
	if err := s.enter(command.Demand{Flags: command.Write, Shards: shards}, specs, commands); err != nil {
		return 0, err
	}
	defer s.leave(true)
	for i, args := range commands {
		if err := s.RunNested(specs[i], args, s.Out); err != nil {
			return i, errApply(args, err)
		}
	}
	return len(commands), nil
}

// errUnknown is the cause to give for a command that is not in the table.
func (s *Session) errUnknown(args [][]byte) error {
	err := s.Server.Table.Unknown(args)
	// Any module's commands have a dot in their names.
	if name := strings.ToLower(string(args[0])); s.Replaying && (command.Lacks(name) || strings.Contains(name, ".")) {
		return command.Lacked(err)
	}
	return err
}

func errApply(args [][]byte, cause error) error {
	if errors.Is(cause, errors.ErrUnsupported) && len(args) > 1 {
		return fmt.Errorf("apply %.64q to %.100q: %w", args[0], args[1], cause)
	}
	return fmt.Errorf("apply %.64q: %w", args[0], cause)
}
