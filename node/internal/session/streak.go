package session

import (
	"bytes"
	"time"

	"ebb/node/internal/command"
)

// A streak is consecutive short commands of one pipeline. They are admitted
// together, and run under one hold of their shards with one append to the
// stream. Cores then exchange a few cache lines for the streak, where they would
// for each command, and streaks that only read run side by side. No client can
// tell: the commands might have run back to back anyway.

// longestStreak bounds how long others wait for a streak, beyond its last command.
const longestStreak = 100 * time.Microsecond

// mayStreak is false if anything has to happen between the session's commands.
func (s *Session) mayStreak() bool {
	return !s.transaction.open && !s.subscribed && s.Cache == nil && !s.monitoring && s.replies == RepliesOn
}

// runStreak runs the streak at the front of commands, up to its first error. It
// returns how many commands it ran, the failed one included. That is none if
// there is no streak, or if the node refuses or holds back any part of it.
func (s *Session) runStreak(specs []*command.Spec, commands [][][]byte) (ran int, err error) {
	length, d := s.measureStreak(specs, commands)
	if d.Streak = true; length < 2 || s.enter(d, specs[:length], commands) != nil {
		return 0, nil
	}
	if s.link != nil {
		s.link.beginRunning()
	}
	end := s.Elapsed + longestStreak
	s.warmMembers(specs[:length], commands)
	for ran < length {
		n := 1
		if most := s.measureLap(specs[ran:length]); most > 1 {
			n, err = s.runLap(specs[ran], commands[ran:ran+most], d)
		} else {
			err = s.run(s.begin(specs[ran], commands[ran]))
			s.seal()
		}
		if ran += n; err != nil || s.Elapsed > end || s.interrupted(d) {
			break
		}
	}
	s.last = specs[ran-1]
	if s.link != nil {
		s.link.endRunning()
		err = s.link.vouch(d.Flags, ran, err)
	}
	s.leave(false)
	return ran, err
}

// seal parts a command of a streak from the next.
func (s *Session) seal() {
	s.RecordExpiries()
	s.SendInvalidations()
	if s.link == nil { // or else the whole streak is one unit, with one receipt
		s.Effects.Seal()
	}
}

// measureStreak returns how many of the first commands are a streak, and what they need.
func (s *Session) measureStreak(specs []*command.Spec, commands [][][]byte) (length int, d command.Demand) {
	if len(specs) < 2 || !s.mayStreak() {
		return 0, d
	}
	for i, spec := range specs {
		if spec == nil || !spec.JoinsStreaks() || !spec.Accepts(len(commands[i])) || s.check(spec, commands[i]) != nil {
			return i, d
		}
		d.Flags |= spec.Flags
		d.Shards |= spec.Shards(commands[i])
	}
	return len(specs), d
}

// interrupted reports whether the last command left work that comes before the next.
func (s *Session) interrupted(d command.Demand) bool {
	return s.HasReadyKeys() || len(s.postponed) > 0 || s.conn != nil && s.conn.NeedsBetween() ||
		d.Is(command.DenyOOM) && s.Engine.ExceedsMemory(s.Engine.Config())
}

// warmMembers prepares for a streak that works through one large collection.
func (s *Session) warmMembers(specs []*command.Spec, commands [][][]byte) {
	if specs[0].MemberAt == 0 {
		return
	}
	key := commands[0][1]
	s.warming = s.warming[:0]
	for i, spec := range specs {
		if args := commands[i]; spec.MemberAt != 0 && bytes.Equal(args[1], key) {
			s.warming = append(s.warming, args[spec.MemberAt])
		}
	}
	if len(s.warming) >= leastWarmed {
		s.Tx.DB(s.selected).WarmMembers(key, s.warming)
	}
	clear(s.warming)
}
