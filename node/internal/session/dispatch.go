package session

import (
	"bytes"
	"errors"
	"time"

	"ebb/node/internal/command"
	"ebb/node/internal/latency"
)

// runBatch runs the commands that one read brought.
func (s *Session) runBatch(commands [][][]byte) {
	s.SetClock()
	changes := s.Changes
	s.prepare(commands)
	for i := 0; i < len(commands); {
		ran, err := s.runNext(s.specs[i:], commands[i:])
		if err != nil {
			s.ReplyError(err)
		}
		if s.cachingAsked {
			s.spendCaching(s.specs[i])
		}
		if i += ran; s.link != nil {
			s.link.ran(i)
		}
		if !s.between() {
			break
		}
	}
	if writes := s.Changes - changes; writes > 0 {
		s.IgnoresBusy = false // the last command may have touched no key, but this does
		s.Engine.Expirer().Assist(&s.Executor, s.NowMs(), writes)
	}
	s.Flush()
	s.tally.Flush(s.Server.stats)
}

// Fewer keys than leastWarmed have few misses to overlap, and more than
// mostWarmed would push each other out of the cache.
const leastWarmed, mostWarmed = 3, 512

// prepare looks up a batch's commands, and warms the cache for their keys.
func (s *Session) prepare(commands [][][]byte) {
	s.specs, s.warming = s.specs[:0], s.warming[:0]
	for i, args := range commands {
		var found *command.Spec
		// A pipeline mostly repeats one command.
		if i > 0 && s.specs[i-1] != nil && s.specs[i-1].Keys.First == 1 && bytes.Equal(args[0], commands[i-1][0]) {
			found = s.specs[i-1]
		} else {
			found = s.find(args)
		}
		s.specs = append(s.specs, found)
		if found == nil || !found.Accepts(len(args)) {
			continue
		}
		for at := range found.Keys.Positions(args) {
			// Pipelines to a queue or another collection repeat one key.
			if n := len(s.warming); n == 0 || n < mostWarmed && !bytes.Equal(args[at], s.warming[n-1]) {
				s.warming = append(s.warming, args[at])
			}
		}
	}
	if len(s.warming) >= leastWarmed {
		s.Tx.DB(s.selected).Warm(s.warming)
	}
	clear(s.warming)
}

// find looks a command up. rename-command holds for clients, but not for a stream
// or for another member of the group.
func (s *Session) find(args [][]byte) *command.Spec {
	if s.Replaying || s.login.member {
		return s.Server.Table.FindOwn(args)
	}
	return s.Server.Table.Find(args)
}

// runNext runs the first command, or the streak that it begins. It returns how
// many it ran, and the error of the last.
func (s *Session) runNext(specs []*command.Spec, commands [][][]byte) (ran int, err error) {
	if ran, err = s.runStreak(specs, commands); ran > 0 {
		return ran, err
	}
	return 1, s.dispatch(specs[0], commands[0])
}

// dispatch takes one command from its words to its reply and effects. The
// caller reports the error, if any.
func (s *Session) dispatch(spec *command.Spec, args [][]byte) error {
	if spec == nil {
		if s.dropIfHTTP(args) {
			return nil
		}
		return s.reject(nil, s.errUnknown(args))
	}
	s.last = spec
	if !spec.Accepts(len(args)) {
		return s.reject(spec, command.ErrArity(spec))
	}
	if err := s.Authorize(spec, args); err != nil {
		return s.reject(spec, err)
	}
	if s.InSubscribedMode() && !spec.Is(command.WhileSubscribed) {
		return s.reject(spec, errWhileSubscribed(spec))
	}
	if s.transaction.open && !spec.Is(command.Unqueued) {
		return s.enqueue(spec, args)
	}
	if err := s.enter(spec.DemandOf(&s.current, args), []*command.Spec{spec}, [][][]byte{args}); err != nil {
		return s.reject(spec, err)
	}
	if s.subscribed || s.Cache != nil {
		s.conn.TakePushes() // what happened before the command comes before its reply
	}
	if s.link != nil {
		s.link.beginRunning()
	}
	err := s.run(s.begin(spec, args))
	if s.link != nil {
		s.link.endRunning()
		err = s.link.vouch(spec.Flags, 1, err)
	}
	s.leave(!spec.Is(command.FindsKeys))
	return err
}

// leave replicates what has been done since enter, and releases the shards.
func (s *Session) leave(atomic bool) {
	if s.RecordExpiries(); s.HasReadyKeys() {
		s.Commit(atomic)
		s.ServeWaiters()
	}
	s.Unlock(atomic)
	if len(s.postponed) > 0 {
		s.runPostponed()
	}
}

// run executes a command, whose shards are held, and accounts for it.
func (s *Session) run(c *command.Call) error {
	spec, start := c.Spec, s.Elapsed
	s.tally.Begin(s.Server.stats, spec.ID)
	monitored := s.Server.monitors.count.Load() > 0
	if monitored && spec.Is(command.SkipMonitor) {
		s.showToMonitors(c) // ahead of the commands that it runs
	}

	err := s.Execute(c)
	if s.Cache != nil {
		s.trackReads(c)
	}
	if spec.Is(command.SavesFirst) && s.conn != nil {
		s.AfterUnlock(s.Engine.Store.AwaitFlushSaved)
	}

	if monitored && !spec.Is(command.SkipMonitor) {
		s.showToMonitors(c)
	}
	s.Tick()
	if err != nil {
		if request, ok := errors.AsType[*command.Blocked](err); ok {
			s.block(c, request)
			return nil // it counts when it ends
		}
		s.Server.stats.Failed(spec.ID)
	}
	s.tally.End(s.Server.stats, spec.ID, s.Elapsed-start)
	s.noteDuration(c, s.Elapsed-start)
	c.Args = nil
	return err
}

// reject accounts for a command that will not run. spec is nil if it is unknown.
func (s *Session) reject(spec *command.Spec, err error) error {
	if spec != nil {
		s.Server.stats.Rejected(spec.ID)
	}
	return s.spoilTransaction(spec, err)
}

// ReplyError replies with an error and counts it. A handler returns its error instead.
func (s *Session) ReplyError(err error) {
	text := err.Error()
	s.Out.Error(text)
	if _, counted := errors.AsType[countedError](err); !counted {
		s.Server.stats.CountError(text)
	}
}

// AfterUnlock runs fn as soon as the session holds no shard, for work that takes
// locks of its own.
func (s *Session) AfterUnlock(fn func()) { s.postponed = append(s.postponed, fn) }

func (s *Session) runPostponed() {
	postponed := s.postponed
	s.postponed = nil
	for _, fn := range postponed {
		fn()
	}
	s.SetClock()
}

// countedError is an error that the statistics have already seen.
type countedError struct{ error }

// Counted wraps an error that CountError has seen, so that replying with it does not count it again.
func Counted(err error) error { return countedError{err} }

// noteDuration records a command that has run, wherever it was slow enough.
func (s *Session) noteDuration(c *command.Call, took time.Duration) {
	e, cfg := s.Engine, s.Engine.Config()
	if cfg.LatencyThresholdMs > 0 {
		event := "command"
		if c.Spec.Is(command.Fast) {
			event = "fast-command"
		}
		e.NoteLatency(event, took)
	}
	if cfg.SlowlogThresholdUs >= 0 && took.Microseconds() >= int64(cfg.SlowlogThresholdUs) && !c.Spec.Is(command.SkipSlowlog) {
		entry := latency.SlowCommand{At: e.Clock.Now(), Took: took, Client: s.address(), Name: s.Name()}
		s.Server.SlowLog.Add(entry, c.Spec.Redact(c.Args), cfg.SlowlogMaxLen)
	}
}
