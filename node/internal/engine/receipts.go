package engine

import (
	"time"

	"ebb/internal/relay"
	"ebb/keyspace"
	"ebb/node/internal/command"
)

// Vouch adds a receipt to the effects so far, with which it will form one unit.
func (x *Executor) Vouch(r relay.Receipt) {
	x.RecordExpiries() // the receipt ends the unit
	if !x.Engine.OmitsReceipts {
		x.announce(x.Engine.Ledger.AppendReceipt(x.message[:0], r))
	}
}

// announce adds a message for the members' ledgers. This node's gets it in Commit.
func (x *Executor) announce(message []byte) {
	x.message = message
	x.Effects.Begin(command.NoDB, "PING").Bytes(message)
}

// noteMessage is called once the message is on the stream, with the shards still held.
func (x *Executor) noteMessage() {
	const keptBytes = 1 << 10
	x.Engine.Ledger.Receive(x.message, x.Offset)
	if x.message = x.message[:0]; cap(x.message) > keptBytes {
		x.message = nil
	}
}

// CallRoll tells the members what this master's ledger knows. It waits until the
// node may write, and gives up if it stops being the master or stop is closed.
func (e *Engine) CallRoll(stop <-chan struct{}) {
	const retryAfter = 20 * time.Millisecond
	x := e.NewExecutor()
	defer x.Flush()
	for finished := false; ; {
		x.Do(keyspace.AllShards, func(tx *keyspace.Tx) {
			mayWrite := tx.Due == keyspace.DeleteDue
			if finished = mayWrite || e.IsReplica(); mayWrite {
				x.announce(e.Ledger.RollCall(e.Replicator.Offset()))
			}
		})
		if finished {
			return
		}
		select {
		case <-stop:
			return
		case <-time.After(retryAfter):
		}
	}
}
