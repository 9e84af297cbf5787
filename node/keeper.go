package node

import (
	"errors"
	"io"

	"ebb/internal/history"
	"ebb/node/internal/config"
)

// keeper is the dataset of a group's member: its history.Keeper.
type keeper struct{ *dataset }

var _ history.Keeper = keeper{}

func (k keeper) DataBytes() int64                     { return k.node.keyspace.Used() }
func (k keeper) Diverged()                            { k.node.store.Replaced() }
func (k keeper) Keep(past history.Past)               { k.node.store.Keep(past) }
func (k keeper) Recall(at history.Place) history.Past { return k.node.store.Recall(at) }

func (k keeper) Async() bool {
	return k.node.engine.Config().Group.Durability == config.DurabilityAsync
}

func (k keeper) Record(e *history.Entry) {
	if log := k.node.store.Log(); log != nil {
		e.MayHoldReceipts = k.node.engine.Ledger.Used()
		log.Record(e)
	}
}

func (k keeper) Reread(stream history.Lineage, from int64) (io.ReadCloser, int64, error) {
	if log := k.node.store.Log(); log != nil {
		return log.Reread(stream, from)
	}
	return nil, 0, errors.New("appendonly is off")
}
