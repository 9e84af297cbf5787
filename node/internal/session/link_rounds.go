package session

import (
	"errors"
	"slices"
	"time"

	"ebb/internal/relay"
	"ebb/node/internal/command"
	"ebb/node/internal/wire"
	"ebb/replication/group"
)

const (
	// replicaPatience is how long a replica tries to catch up with a client before it declines a round.
	replicaPatience = 50 * time.Millisecond
	// redirectPatience is how long a tracking client waits for the connection that gets its invalidations.
	redirectPatience = 4 * time.Second
	// maxRestartedScans bounds the scans that a link remembers.
	maxRestartedScans = 1024

	errNoSync command.Error = "ERR a replica cannot sync through a gateway; connect it to a member"
)

// progress is how far a link has come with its client's commands.
type progress struct {
	round relay.Round
	// left is how many of the round's commands have yet to arrive.
	left int64
	// done is the number of the last command that has finished. batchAfter is that of
	// the one before the running batch, and multi that of the open MULTI, or 0.
	done, batchAfter, multi int64
	waiting                 bool
	// declined means that the rest of the round is passed over, and told that a frame has said so.
	declined, told bool
	// scans are those begun on this link. It is nil unless the client has come from another master.
	scans map[string]bool
}

// serveRounds is serve for a link.
func (l *link) serveRounds() {
	s := l.session
	for !s.ended {
		commands, err := s.conn.Next()
		if err != nil {
			_, s.ended = errors.AsType[*wire.ProtocolError](err)
			s.readFailed(err)
			return
		}
		for len(commands) > 0 && !s.ended {
			commands = commands[l.take(commands):]
		}
		s.publish()
	}
}

// take deals with some of the first commands, and returns how many.
func (l *link) take(commands [][][]byte) int {
	if l.left == 0 {
		l.begin(commands[0])
		return 1
	}
	commands = commands[:min(int64(len(commands)), l.left)]
	n := len(commands)
	switch {
	case l.round.Purpose == relay.Restore:
		l.restore(commands[0])
		n = 1
	case !l.declined:
		n = l.run(commands)
	}
	if l.left -= int64(n); l.left == 0 && l.round.Purpose == relay.Restore {
		l.resume()
	}
	return n
}

func (l *link) begin(header [][]byte) {
	round, ok := relay.ParseRound(header)
	if l.departed = ok && round.Purpose == relay.Leave; !ok || l.departed {
		l.session.ended = true
		return
	}
	l.progress = progress{round: round, left: round.Count, done: round.Done, multi: l.multi, scans: l.scans}
	l.transcript.BeginRound(l.done)
	switch {
	case round.Purpose == relay.Restore && round.Count == 0:
		l.resume()
	case round.Count == 0:
		l.session.SetClock() // the client is not idle
	case round.Purpose != relay.Restore && l.term == nil:
		l.declined = !l.catchUp(round.Seen)
	}
}

// catchUp reports whether the replica has applied the stream up to a position, or soon does.
func (l *link) catchUp(to relay.Position) bool {
	s := l.session
	fate := func() group.Fate { return s.Engine.Group().FateOf(to.Epoch, to.Offset) }
	if fate() == group.Held {
		return true
	}
	for deadline := time.Now().Add(replicaPatience); ; {
		applied := s.Engine.Replicator.NextApplied()
		if f := fate(); f != group.Pending {
			return f == group.Held
		}
		if s.Await(applied, max(time.Until(deadline), 1)) != nil {
			return false
		}
	}
}

// run runs the commands up to the first that needs more than that, and returns how many it has dealt with.
func (l *link) run(commands [][][]byte) int {
	s := l.session
	n := 0
	for ; n < len(commands); n++ {
		spec := s.find(commands[n])
		if !l.isPlain(spec) {
			break
		}
		l.restartScan(spec, commands[n])
	}
	if l.batchAfter = l.done; n > 0 {
		s.runBatch(commands[:n])
		return n
	}
	switch spec := s.find(commands[0]); {
	case l.term == nil:
		l.declined = true
	case spec.Name == "psync" || spec.Name == "sync":
		s.ReplyError(s.reject(spec, errNoSync))
		l.ran(1)
		s.between()
	case l.round.Purpose == relay.RunOnce || !l.leavesNoReceipt(spec):
		s.runBatch(commands[:1])
	default:
		l.declined = true
	}
	return 1
}

// isPlain reports whether a command may run with no further thought.
func (l *link) isPlain(spec *command.Spec) bool {
	if l.term == nil {
		return spec != nil && spec.Is(command.ReadOnly)
	}
	return spec == nil || !actsOutsideStream(spec) && !spec.Is(command.RunsQueue)
}

// actsOutsideStream is true of commands such as SHUTDOWN, whose effects no receipt covers.
func actsOutsideStream(spec *command.Spec) bool {
	return spec.Is(command.Admin) && spec.Name != "get" && spec.Name != "list" || spec.Name == "migrate"
}

func (l *link) leavesNoReceipt(spec *command.Spec) bool {
	if !spec.Is(command.RunsQueue) {
		return true
	}
	return slices.ContainsFunc(l.session.transaction.queue, func(q queued) bool { return actsOutsideStream(q.spec) })
}

// restartScan begins a scan again if its cursor may be another master's, which would
// skip keys here. A scan is allowed to return a key twice.
func (l *link) restartScan(spec *command.Spec, args [][]byte) {
	if l.scans == nil || spec == nil || len(l.scans) == maxRestartedScans || !spec.Accepts(len(args)) {
		return
	}
	scan, cursor := spec.Name, 1
	switch spec.Name {
	case "scan":
	case "hscan", "sscan", "zscan":
		const longestName = 256
		scan, cursor = scan+string(args[1][:min(len(args[1]), longestName)]), 2
	default:
		return
	}
	if _, err := command.ParseCursor(args[cursor]); err == nil && !l.scans[scan] {
		l.scans[scan], args[cursor] = true, []byte("0")
	}
}

// ran is called when the first n commands of the running batch have finished.
func (l *link) ran(n int) {
	s := l.session
	if s.ended && !l.stands() {
		_ = l.lose() // a demotion has ended its wait, and there is no reply
	}
	l.done, l.round.WaitedMs = l.batchAfter+int64(n), 0
	if !s.transaction.open {
		l.multi = 0
	} else if l.multi == 0 {
		l.multi = l.done
	}
	if l.waiting {
		l.waiting = false
		l.transcript.EndWait(s.conn.Reply.Buf, l.pointAfter(l.done))
	}
}

// beginWait notes that the running command is about to wait, and returns what is left of its timeout.
func (l *link) beginWait(timeout time.Duration) time.Duration {
	l.waiting = true
	if timeout == 0 {
		return 0
	}
	return max(timeout-time.Duration(l.round.WaitedMs)*time.Millisecond, time.Millisecond)
}

// restore runs a command that rebuilds some of the connection's state, with the
// client's own rights. If that fails, so does the connection, unless the client
// will hear of it anyway: by EXECABORT, or by NOSCRIPT.
func (l *link) restore(args [][]byte) {
	s := l.session
	spec := s.find(args)
	mayFail := s.transaction.open || command.Is(args[0], "script") || command.Is(args[0], "eval") || command.Is(args[0], "eval_ro")
	attempt := func() error {
		s.SetClock()
		defer s.Out.Truncate(0)
		if spec != nil && spec.FullName == "client|setinfo" && spec.Accepts(len(args)) && !s.transaction.open {
			// The library's name outlasts RESET and AUTH, so the client may have lost the right to set it. It grants nothing.
			return spec.Run(s.begin(spec, args))
		}
		return s.dispatch(spec, args)
	}
	err := attempt()
	const pause = 10 * time.Millisecond
	for waited := time.Duration(0); errors.Is(err, ErrNoRedirect) && waited < redirectPatience; waited += pause {
		if !errors.Is(s.Await(nil, pause), wire.ErrTimeout) {
			break
		}
		err = attempt()
	}
	s.ended = s.ended || err != nil && !mayFail
}

// resume ends a restoration.
func (l *link) resume() {
	s, state := l.session, l.round.State
	if l.multi = state.Multi; state.Is(relay.Spoiled) {
		s.transaction.spoiled, s.transaction.queue = true, nil
	}
	if state.Is(relay.Watching) {
		s.transaction.watches.Spoil()
	}
	if state.Is(relay.Muted) {
		s.SetReplyMode(RepliesOff)
	} else if state.Is(relay.Skipping) {
		s.SetReplyMode(skippingThis)
	}
	s.cachingAsked = state.Is(relay.Caching)
	if seen := l.round.Seen; l.term != nil && seen.Epoch != 0 && seen.Epoch != l.at.Epoch {
		l.scans = map[string]bool{}
	}
	l.noteSettings()
	l.transcript.Restored()
	l.round.Purpose = relay.Run
	s.Server.links.publish(l)
	s.noteUnconfirmed()
	s.Cache.InvalidateAll()
}

// ErrNoRedirect refuses to send invalidations to a client that is not there.
const ErrNoRedirect command.Error = "ERR The client ID you want redirect to does not exist"

// Restoring reports whether the running command only rebuilds the state that a gateway's client had.
func (s *Session) Restoring() bool { return s.link != nil && s.link.round.Purpose == relay.Restore }
