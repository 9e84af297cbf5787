package node

import (
	"go.uber.org/zap"

	"ebb/keyspace"
	"ebb/node/internal/persist"
)

// ReloadAOF replaces the data with the AOF's, which may differ, so no replica can
// go on from where it was. A scratch node replays the commands: clients never see
// part of them, and a failure leaves the data as it is.
func (c control) ReloadAOF() error {
	scratch := &Node{machine: c.machine, clock: c.clock, log: zap.NewNop()}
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
	(&staged{c.Node, &persist.Loaded{Keys: scratch.keyspace}, libraries}).install(func() {})
	c.replicator.Forget()
	return nil
}
