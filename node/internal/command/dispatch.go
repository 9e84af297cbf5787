package command

import "bytes"

// runBatch runs the commands that one read brought.
func (s *Session) runBatch(commands [][][]byte, between func() bool) {
	s.setClock()
	changes := s.changes
	s.prepare(commands)
	for i, args := range commands {
		if err := s.dispatch(s.specs[i], args); err != nil {
			s.replyError(err)
		}
		if !between() {
			break
		}
	}
	if writes := s.changes - changes; writes > 0 {
		s.engine.expirer.Assist(&s.Executor, s.nowMs(), writes)
	}
	s.Flush()
	s.tally.flush(&s.engine.stats)
}

// prepare looks up a batch's commands, and warms the cache for their keys.
func (s *Session) prepare(commands [][][]byte) {
	s.specs, s.keys = s.specs[:0], s.keys[:0]
	for i, args := range commands {
		var found *spec
		// A pipeline mostly repeats one command.
		if i > 0 && s.specs[i-1] != nil && s.specs[i-1].keys.first == 1 && bytes.Equal(args[0], commands[i-1][0]) {
			found = s.specs[i-1]
		} else {
			found = s.engine.table.find(args)
		}
		s.specs = append(s.specs, found)
		if found != nil && found.keys.first == 1 && len(args) > 1 {
			s.keys = append(s.keys, args[1])
		}
	}
	if len(s.keys) > 2 {
		s.tx.DB(s.selected).Warm(s.keys)
	}
	clear(s.keys)
}

// dispatch takes one command from its words to its reply and effects. The
// caller reports the error, if any.
func (s *Session) dispatch(spec *spec, args [][]byte) error {
	if spec == nil {
		return s.engine.table.unknown(args)
	}
	s.last = spec
	if !spec.accepts(len(args)) {
		return s.reject(spec, errArity(spec))
	}

	s.lock(spec.shards(args))
	// The role is checked under the lock, because that is what holds it still.
	err := s.admit(spec)
	if err == nil {
		err = s.run(&s.call, spec, args)
	} else {
		err = s.reject(spec, err)
	}
	s.unlock(!spec.is(wanders))

	if len(s.postponed) > 0 {
		s.runPostponed()
	}
	return err
}

// admit says why the node cannot run a command now, if it cannot.
func (s *Session) admit(spec *spec) error {
	if s.replaying {
		return nil
	}
	e, cfg := s.engine, s.engine.Config()
	if !e.replica.Load() {
		if spec.is(write) && cfg.MinReplicasToWrite > 0 && cfg.MinReplicasMaxLag > 0 &&
			e.replicator.GoodReplicas() < cfg.MinReplicasToWrite {
			return errNoReplicas
		}
		return nil
	}
	if spec.is(write) && cfg.ReplicaReadOnly {
		return errReadOnly
	}
	if !spec.is(stale) && !cfg.ReplicaServeStaleData && !e.replicator.LinkUp() {
		return errMasterDown
	}
	return nil
}

// run calls a handler, whose shards are held. If it fails, whatever it had
// begun to reply is taken back.
func (s *Session) run(c *call, spec *spec, args [][]byte) error {
	*c = call{Session: s, spec: spec, args: args, db: s.tx.DB(s.selected), reply: s.out}
	changes, mark := s.changes, s.out.Mark()
	s.tally.begin(&s.engine.stats, spec)

	err := spec.run(c)
	if s.changes != changes && !c.rewritten {
		s.effects.repeat(c.db.Index(), args)
	}

	s.tally.end(&s.engine.stats, spec, s.tick())
	if err != nil {
		s.out.Truncate(mark)
		s.engine.stats.commands[spec.id].failed.Add(1)
	}
	c.args = nil
	return err
}

func (s *Session) reject(spec *spec, err error) error {
	s.engine.stats.commands[spec.id].rejected.Add(1)
	return err
}

func (s *Session) replyError(err error) {
	text := err.Error()
	s.out.Error(text)
	s.engine.stats.countError(text)
}

// unlocked runs fn as soon as the session holds no shard, for work that takes
// locks of its own.
func (s *Session) unlocked(fn func()) { s.postponed = append(s.postponed, fn) }

func (s *Session) runPostponed() {
	postponed := s.postponed
	s.postponed = nil
	for _, fn := range postponed {
		fn()
	}
	s.setClock()
}
