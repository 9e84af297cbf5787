package command

import (
	"errors"

	"ebb/keyspace"
)

// demand is what a command needs of the node. It follows from the table, except
// for the commands that run others.
type demand struct {
	flags  flags
	shards keyspace.Shards
	// streak means that this is the sum of several commands' demands.
	streak bool
}

func (d demand) is(f flags) bool { return d.flags&f != 0 }

// reveals is the flags that mark a reply as saying something of the data.
const reveals = write | readOnly | mayReplicate | showsData | noMandatoryKeys // the last is for scripts

// revealsData reports whether the reply can say something of the data. The few
// commands that work during a long script must work whatever else is wrong.
func (d demand) revealsData() bool {
	return d.is(reveals) || d.shards != 0 && !d.is(stale|allowBusy)
}

func (s *Session) demandOf(spec *spec, args [][]byte) demand {
	if spec.demand == nil {
		return demand{flags: spec.flags, shards: spec.shards(args)}
	}
	// Declared only here, because passing its address makes it allocate.
	d := demand{flags: spec.flags, shards: spec.shards(args)}
	spec.demand(s, args, &d)
	return d
}

// errEnded stands for a reply to a client that has left.
var errEnded = errors.New("ERR the connection is closed")

// errPaused sends a streak's commands back to wait one by one, since the reads
// among them may not have to, and a user's rights may change meanwhile.
var errPaused = errors.New("clients are paused")

// enter takes a command's shards once the node will run it, or says why it
// will not, and takes none. The node's state is checked under the lock,
// because it changes only with every shard held.
func (s *Session) enter(d demand) error {
	e := s.engine
	for {
		if e.Config().MaxMemory > 0 {
			s.makeRoom(d)
		}
		s.ignoresBusy = d.is(allowBusy) && (d.shards == 0 || d.is(allShards))
		if busy := s.lockFor(d); busy != nil {
			if !s.replaying {
				return busy.refusal
			}
			<-busy.done
			continue
		}
		// Serving a blocked client may take any shard, and must follow the
		// write with nothing in between.
		if d.is(write) && d.shards != keyspace.AllShards && e.waiters.anyIn(d.shards) {
			s.tx.Unlock()
			d.shards = keyspace.AllShards
			continue
		}
		if err := s.admit(d); err != nil {
			s.tx.Unlock()
			return err
		}
		resumed := e.pauses.holdBack(d)
		if resumed == nil || s.replaying { // a stream is held back between its batches
			return nil
		}
		s.tx.Unlock()
		if d.streak {
			return errPaused
		}
		if s.await(resumed, 0) != nil {
			s.ended = true
			return errEnded
		}
		s.setClock()
	}
}

func (s *Session) lockFor(d demand) (busy *longRun) {
	if d.streak && !d.is(write) {
		return s.lockToRead(d.shards)
	}
	return s.lock(d.shards)
}

// admit says why the node cannot run a command now, if it cannot.
func (s *Session) admit(d demand) error {
	if s.replaying {
		return nil
	}
	e, cfg := s.engine, s.engine.Config()
	if e.loading.Load() && !d.is(loading) {
		return errLoading
	}
	if d.is(write) {
		if err := e.store.Refusal(); err != nil {
			return err
		}
	}
	if !e.replica.Load() {
		if g := e.Group(); g != nil {
			if err := s.admitToTerm(g, d); err != nil {
				return err
			}
		}
		if cfg.MaxMemory > 0 && d.is(denyOOM) && e.overMemory() {
			return errOOM
		}
		if d.is(write) && cfg.MinReplicasToWrite > 0 && cfg.MinReplicasMaxLag > 0 &&
			e.replicator.GoodReplicas() < cfg.MinReplicasToWrite {
			return errNoReplicas
		}
		return nil
	}
	if d.is(write) && cfg.ReplicaReadOnly {
		return errReadOnly
	}
	if e.Group() != nil {
		if err := s.admitToReplica(e.member, d); err != nil {
			return err
		}
	}
	if !d.is(stale) && !cfg.ReplicaServeStaleData && !e.replicator.LinkUp() {
		return errMasterDown
	}
	return nil
}
