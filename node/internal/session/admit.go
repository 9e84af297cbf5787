package session

import (
	"errors"
	"slices"

	"ebb/keyspace"
	"ebb/node/internal/command"
	"ebb/node/internal/engine"
	"ebb/node/internal/wire"
)

// errEnded stands for a reply to a client that has left.
var errEnded = errors.New("ERR the connection is closed")

// errPaused sends a streak's commands back to wait one by one, since the reads
// among them may not have to, and a user's rights may change meanwhile.
var errPaused = errors.New("clients are paused")

// enter takes a command's shards once the node will run it, or says why it
// will not, and takes none. The node's state is checked under the lock,
// because it changes only with every shard held. specs and commands are what
// it enters for; with none, any key of its shards may change.
func (s *Session) enter(d command.Demand, specs []*command.Spec, commands [][][]byte) error {
	e := s.Engine
	for {
		if e.Config().MaxMemory > 0 {
			s.MakeRoom(d)
		}
		s.IgnoresBusy = d.Is(command.AllowBusy) && (d.Shards == 0 || d.Is(command.AllShards))
		if busy := s.lockFor(d); busy != nil {
			if !s.Replaying {
				return busy.Refusal
			}
			<-busy.Done
			continue
		}
		// Serving a blocked client may take any shard, and must follow the
		// write with nothing in between.
		if d.Is(command.Write) && d.Shards != keyspace.AllShards && e.HasWaitersIn(d.Shards) && s.mayWakeAny(specs, commands) {
			s.Tx.Unlock()
			d.Shards = keyspace.AllShards
			continue
		}
		if err := s.admitOrDelay(d); err != nil {
			s.Tx.Unlock()
			if d.Streak || !errors.Is(err, errJustStarted) && !errors.Is(err, errHandingOver) {
				return err
			}
			if !errors.Is(s.Await(nil, askAgainAfter), wire.ErrTimeout) {
				s.ended = true
				return errEnded
			}
			continue
		}
		resumed := e.HoldBack(d)
		if resumed == nil || s.Replaying { // a pause holds a master's stream back between batches, not here
			return nil
		}
		s.Tx.Unlock()
		if d.Streak {
			return errPaused
		}
		if s.Await(resumed, 0) != nil {
			s.ended = true
			return errEnded
		}
		s.SetClock()
	}
}

func (s *Session) mayWakeAny(specs []*command.Spec, commands [][][]byte) bool {
	for i, spec := range specs {
		if s.mayWake(spec, commands[i]) {
			return true
		}
	}
	return len(specs) == 0
}

// mayWake reports whether a command may name a key that a client waits for.
func (s *Session) mayWake(spec *command.Spec, args [][]byte) bool {
	if spec.Is(command.RunsQueue) {
		return slices.ContainsFunc(s.transaction.queue, func(q queued) bool { return s.mayWake(q.spec, q.args) })
	}
	for at := range spec.Keys.Positions(args) {
		if s.Engine.MayBeAwaited(args[at]) {
			return true
		}
	}
	return false
}

func (s *Session) lockFor(d command.Demand) (busy *engine.LongRun) {
	if d.Streak && !d.Is(command.Write|command.MayReplicate) {
		return s.LockToRead(d.Shards)
	}
	return s.Lock(d.Shards)
}

// admitOrDelay is Admit ahead of a command, where a gateway's client can still wait
// for the next master. A script would be refused only at its first write.
func (s *Session) admitOrDelay(d command.Demand) error {
	err := s.Admit(d)
	if s.link != nil && !s.ended && (err != nil || d.Is(command.RunsScript)) && s.link.awaitsHandover() {
		return errHandingOver
	}
	return err
}

// Admit says why the node cannot run a command now, if it cannot.
func (s *Session) Admit(d command.Demand) error {
	if s.link != nil {
		return s.link.admit(d)
	}
	return s.admit(d)
}

func (s *Session) admit(d command.Demand) error {
	if s.Replaying {
		return nil
	}
	e, cfg := s.Engine, s.Engine.Config()
	if e.Loading() && !d.Is(command.Loading) {
		return ErrLoading
	}
	if d.Is(command.Write) {
		if err := e.Store.Refusal(); err != nil {
			return err
		}
	}
	if !e.IsReplica() {
		if g := e.Group(); g != nil {
			if err := s.admitToTerm(g, d); err != nil {
				return err
			}
		}
		if d.Is(command.Write) && e.Importing() && !d.Is(command.Imports) {
			return errImporting(e.Import())
		}
		if cfg.MaxMemory > 0 && d.Is(command.DenyOOM) && e.OutOfMemory() {
			return errOOM
		}
		if d.Is(command.Write) && cfg.MinReplicasToWrite > 0 && cfg.MinReplicasMaxLag > 0 &&
			e.Replicator.GoodReplicas() < cfg.MinReplicasToWrite {
			return errNoReplicas
		}
		return nil
	}
	if d.Is(command.Write) && cfg.ReplicaReadOnly {
		return errReadOnly
	}
	if e.Group() != nil {
		if err := s.admitToReplica(e.Member(), d); err != nil {
			return err
		}
	}
	if !d.Is(command.Stale) && !cfg.ReplicaServeStaleData && !e.Replicator.LinkUp() {
		return ErrMasterDown
	}
	return nil
}

// The refusals of a node that cannot run a command now.
const (
	ErrLoading    command.Error = "LOADING Redis is loading the dataset in memory"
	errOOM        command.Error = "OOM command not allowed when used memory > 'maxmemory'."
	errReadOnly   command.Error = "READONLY You can't write against a read only replica."
	errNoReplicas command.Error = "NOREPLICAS Not enough good replicas to write."
	ErrMasterDown command.Error = "MASTERDOWN Link with MASTER is down and replica-serve-stale-data is set to 'no'."
)
