package node

import (
	"sync"

	"ebb/internal/history"
	"ebb/replication"
)

var _ history.Reader = keeper{}

func (k keeper) Read(message []byte, offset int64) { k.node.engine.Ledger.Receive(message, offset) }
func (k keeper) Missed(offset int64)               { k.node.engine.Ledger.Reset(offset) }

// newcomers are the members that have connected to this master and have yet to
// acknowledge anything. Each may have restarted or be syncing, and so lack receipts.
// Its first acknowledgement shows that it will get a roll call.
type newcomers struct{ ids sync.Map }

func (n *newcomers) add(m replication.Member) { n.ids.Store(m.ID, nil) }

// greet calls the roll at a newcomer's first acknowledgement, if gateways are in use.
func (n *Node) greet(m replication.Member) {
	if !n.engine.Ledger.Used() {
		return
	}
	if _, isNew := n.newcomers.ids.LoadAndDelete(m.ID); isNew {
		n.running.Go(func() { n.engine.CallRoll(n.ctx.Done()) })
	}
}
