package command

import (
	"bytes"
	"errors"

	"ebb/internal/resp"
)

// runBatch runs the commands that one read brought.
func (s *Session) runBatch(commands [][][]byte, between func() bool) {
	s.setClock()
	changes := s.changes
	s.prepare(commands)
	for i := 0; i < len(commands); {
		ran, err := s.runNext(s.specs[i:], commands[i:])
		if err != nil {
			s.replyError(err)
		}
		if s.cachingAsked {
			s.spendCaching(s.specs[i])
		}
		i += ran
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

// Fewer keys than leastWarmed have few misses to overlap, and more than
// mostWarmed would push each other out of the cache.
const leastWarmed, mostWarmed = 3, 512

// prepare looks up a batch's commands, and warms the cache for their keys.
func (s *Session) prepare(commands [][][]byte) {
	s.specs, s.warming = s.specs[:0], s.warming[:0]
	for i, args := range commands {
		var found *spec
		// A pipeline mostly repeats one command.
		if i > 0 && s.specs[i-1] != nil && s.specs[i-1].keys.first == 1 && bytes.Equal(args[0], commands[i-1][0]) {
			found = s.specs[i-1]
		} else {
			found = s.engine.table.find(args)
		}
		s.specs = append(s.specs, found)
		if found == nil || !found.accepts(len(args)) {
			continue
		}
		for at := range found.keys.positions(args) {
			// Pipelines to a queue or another collection repeat one key.
			if n := len(s.warming); n == 0 || n < mostWarmed && !bytes.Equal(args[at], s.warming[n-1]) {
				s.warming = append(s.warming, args[at])
			}
		}
	}
	if len(s.warming) >= leastWarmed {
		s.tx.DB(s.selected).Warm(s.warming)
	}
	clear(s.warming)
}

// runNext runs the first command, or the streak that it begins. It returns how
// many it ran, and the error of the last.
func (s *Session) runNext(specs []*spec, commands [][][]byte) (ran int, err error) {
	if ran, err = s.runStreak(specs, commands); ran > 0 {
		return ran, err
	}
	return 1, s.dispatch(specs[0], commands[0])
}

// dispatch takes one command from its words to its reply and effects. The
// caller reports the error, if any.
func (s *Session) dispatch(spec *spec, args [][]byte) error {
	if spec == nil {
		if s.dropIfHTTP(args) {
			return nil
		}
		return s.reject(nil, s.engine.table.unknown(args))
	}
	s.last = spec
	if !spec.accepts(len(args)) {
		return s.reject(spec, errArity(spec))
	}
	if err := s.authorize(spec, args); err != nil {
		return s.reject(spec, err)
	}
	if s.inSubscribedMode() && !spec.is(whileSubscribed) {
		return s.reject(spec, errWhileSubscribed(spec))
	}
	if s.transaction.open && !spec.is(unqueued) {
		return s.enqueue(spec, args)
	}
	if err := s.enter(s.demandOf(spec, args)); err != nil {
		return s.reject(spec, err)
	}
	if s.subscribed || s.cache != nil {
		s.conn.TakePushes() // what happened before the command comes before its reply
	}
	s.call = call{Session: s, spec: spec, args: args, db: s.tx.DB(s.selected), reply: s.out}
	err := s.run(&s.call)
	s.leave(!spec.is(wanders))
	return err
}

// leave replicates what has been done since enter, and releases the shards.
func (s *Session) leave(atomic bool) {
	if len(s.ready) > 0 {
		s.commit(atomic)
		s.serveWaiters()
	}
	s.unlock(atomic)
	if len(s.postponed) > 0 {
		s.runPostponed()
	}
}

// run calls a handler, whose shards are held. If it fails, whatever it had
// begun to reply is taken back.
func (s *Session) run(c *call) error {
	spec, changes, mark, start := c.spec, s.changes, c.reply.Mark(), s.elapsed
	s.tally.begin(&s.engine.stats, spec)
	monitored := s.engine.monitors.count.Load() > 0
	if monitored && spec.is(skipMonitor) {
		c.showToMonitors() // ahead of the commands that it runs
	}

	err := spec.run(c)
	s.effects.endCommand()
	if s.changes != changes && !c.rewritten {
		s.effects.repeat(c.db.Index(), c.args)
	}
	if s.cache != nil {
		c.trackReads()
	}

	if monitored && !spec.is(skipMonitor) {
		c.showToMonitors()
	}
	s.tick()
	if err != nil {
		c.reply.Truncate(mark)
		if errors.Is(err, errBlocked) {
			return nil // it counts when it ends
		}
		s.engine.stats.commands[spec.id].failed.Add(1)
	}
	s.tally.end(&s.engine.stats, spec, s.elapsed-start)
	c.noteDuration(s.elapsed - start)
	c.args = nil
	return err
}

// runNested runs a command on behalf of EXEC or a script, which has been
// admitted and holds the shards.
func (c *call) runNested(spec *spec, args [][]byte, reply *resp.Writer) error {
	// Only the inner commands are replicated.
	c.rewritten = true
	outer := c.nested
	c.nested = true
	defer func() { c.nested = outer }()
	return c.run(&call{Session: c.Session, spec: spec, args: args, db: c.tx.DB(c.selected), reply: reply})
}

// reject accounts for a command that will not run. spec is nil if it is unknown.
func (s *Session) reject(spec *spec, err error) error {
	if spec != nil {
		s.engine.stats.commands[spec.id].rejected.Add(1)
	}
	return s.spoilTransaction(spec, err)
}

func (s *Session) replyError(err error) {
	text := err.Error()
	s.out.Error(text)
	if _, counted := errors.AsType[countedError](err); !counted {
		s.engine.stats.countError(text)
	}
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
