package command

import (
	"bytes"
	"time"
)

// A streak is consecutive quick commands of one pipeline. They are admitted
// together, and run under one hold of their shards with one append to the
// stream. Cores then exchange a few cache lines for the streak, where they would
// for each command, and streaks that only read run side by side. No client can
// tell: the commands might have run back to back anyway.

// longestStreak bounds how long others wait for a streak, beyond its last command.
const longestStreak = 100 * time.Microsecond

// joinsStreaks reports whether the command is quick, and needs nothing but its keys.
func (s *spec) joinsStreaks() bool {
	return s.is(fast|quick) && s.is(readOnly|write) && !s.is(blocking) && s.keys.first == 1 && s.demand == nil
}

// mayStreak is false if anything has to happen between the session's commands.
func (s *Session) mayStreak() bool {
	return !s.transaction.open && !s.subscribed && s.cache == nil && !s.monitoring && s.replies == repliesOn
}

// runStreak runs the streak at the front of commands, up to its first error. It
// returns how many commands it ran, the failed one included. That is none if
// there is no streak, or if the node refuses or holds back any part of it.
func (s *Session) runStreak(specs []*spec, commands [][][]byte) (ran int, err error) {
	length, d := s.measureStreak(specs, commands)
	if d.streak = true; length < 2 || s.enter(d) != nil {
		return 0, nil
	}
	db, end := s.tx.DB(s.selected), s.elapsed+longestStreak
	s.warmMembers(specs[:length], commands)
	for ran < length {
		s.call = call{Session: s, spec: specs[ran], args: commands[ran], db: db, reply: s.out}
		err = s.run(&s.call)
		s.sendInvalidations()
		s.effects.seal()
		if ran++; err != nil || s.elapsed > end || s.interrupted(d) {
			break
		}
	}
	s.last = specs[ran-1]
	s.leave(false)
	return ran, err
}

// measureStreak returns how many of the first commands are a streak, and what they need.
func (s *Session) measureStreak(specs []*spec, commands [][][]byte) (length int, d demand) {
	if len(specs) < 2 || !s.mayStreak() {
		return 0, d
	}
	for i, spec := range specs {
		if spec == nil || !spec.joinsStreaks() || !spec.accepts(len(commands[i])) || !s.isAllowed(spec, commands[i]) {
			return i, d
		}
		d.flags |= spec.flags
		d.shards |= spec.shards(commands[i])
	}
	return len(specs), d
}

// interrupted reports whether the last command left work that comes before the next.
func (s *Session) interrupted(d demand) bool {
	return len(s.ready) > 0 || len(s.postponed) > 0 || s.conn != nil && s.conn.NeedsBetween() ||
		d.is(denyOOM) && s.engine.exceeds(s.engine.Config())
}

// warmMembers prepares for a streak that works through one large collection.
func (s *Session) warmMembers(specs []*spec, commands [][][]byte) {
	if specs[0].memberAt == 0 {
		return
	}
	key := commands[0][1]
	s.warming = s.warming[:0]
	for i, spec := range specs {
		if args := commands[i]; spec.memberAt != 0 && bytes.Equal(args[1], key) {
			s.warming = append(s.warming, args[spec.memberAt])
		}
	}
	if len(s.warming) >= leastWarmed {
		s.tx.DB(s.selected).WarmMembers(key, s.warming)
	}
	clear(s.warming)
}
