package node

import (
	"bufio"
	"fmt"
	"math/rand/v2"

	"go.uber.org/zap"

	"ebb/keyspace"
	"ebb/node/internal/admin"
	"ebb/node/internal/persist"
	"ebb/node/internal/script"
	"ebb/replication"
)

// Reload loads the RDB. If the data may then differ, neither the AOF nor any
// replica can go on from where it was.
func (c control) Reload(opts admin.ReloadOptions) error {
	err := c.store.Reload(func(r *bufio.Reader) (replication.Position, error) {
		next, err := c.stage(r)
		if err == nil && opts.NoFlush {
			err = next.addCurrent(opts.Merge)
		}
		if err != nil {
			return replication.Position{}, err
		}
		next.install(func() {})
		return next.Position(), nil
	})
	if err == nil && opts.NoSave {
		c.replicator.Forget()
		c.exclusive(func(*keyspace.Tx) { c.store.Replaced() })
	}
	return err
}

// addCurrent copies in the keys and libraries that the node serves now. One that
// the RDB has too is an error, unless merge lets the RDB's stand.
func (s *staged) addCurrent(merge bool) (err error) {
	e := s.node.engine
	if s.libraries, err = e.CompileLibraries(e.Libraries().Code()); err != nil {
		return err
	}
	if err := s.libraries.LoadAll(s.loaded.Functions, merge, script.Accepted); err != nil {
		return err
	}
	s.node.exclusive(func(current *keyspace.Tx) {
		next := s.loaded.Keys.NewTx(nil, rand.New(rand.NewPCG(0, 0)))
		next.Now, next.Due, current.Due = current.Now, keyspace.IgnoreDue, keyspace.IgnoreDue
		next.Lock(keyspace.AllShards)
		defer next.Unlock()
		for db := range s.loaded.Keys.Databases() {
			for key, entry := range current.DB(db).All() {
				if !next.DB(db).Holds(key) {
					next.DB(db).Set(key, entry.Clone(), entry.Deadline, keyspace.Event{Name: "kept"})
				} else if !merge {
					err = fmt.Errorf("the key %.100q of database %d exists already", key, db)
					return
				}
			}
		}
	})
	return err
}

// ReloadAOF replaces the data with the AOF's, which may differ, so no replica can
// go on from where it was. A scratch node replays the commands: clients never see
// part of them, and a failure leaves the data as it is.
func (c control) ReloadAOF() error {
	scratch := &Node{machine: c.machine, clock: c.clock, time: c.time, log: zap.NewNop()}
	scratch.assemble(c.engine.Config(), nil)
	defer scratch.replicator.Close()
	if err := c.store.ReplayInto(scratch.store.Data); err != nil {
		return err
	}
	libraries, err := c.engine.CompileLibraries(scratch.engine.Libraries().Code())
	if err != nil {
		return err
	}
	scratch.exclusive(func(tx *keyspace.Tx) {
		var keys int64
		for i := range scratch.keyspace.Databases() {
			keys += int64(tx.DB(i).Len())
		}
		c.loadedKeys.Store(keys)
	})
	(&staged{c.Node, &persist.Loaded{Keys: scratch.keyspace, Import: scratch.engine.Import()}, libraries}).install(func() {})
	c.replicator.Forget()
	return nil
}
