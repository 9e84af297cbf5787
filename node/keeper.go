package node

import "ebb/internal/history"

// keeper is the dataset of a group's member: its history.Keeper.
type keeper struct{ *dataset }

var _ history.Keeper = keeper{}

func (k keeper) DataBytes() int64 { return k.node.keyspace.Used() }
