package replication

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"ebb/internal/loop"
	"ebb/internal/resp"
)

// asyncAckDelay gathers the acknowledgements of a member for which no reply waits.
// One for each batch would nearly double what a write costs the group.
const asyncAckDelay = 10 * time.Millisecond

// acker is a replica's wish to tell its master where it is.
type acker struct {
	wanted, delayed atomic.Bool
	// task writes the link, if one is up.
	task atomic.Pointer[loop.Task]
}

func (a *acker) now() {
	a.wanted.Store(true)
	if t := a.task.Load(); t != nil {
		t.Wake()
	}
}

func (a *acker) soon() {
	if !a.delayed.Swap(true) {
		time.AfterFunc(asyncAckDelay, func() {
			a.delayed.Store(false)
			a.now()
		})
	}
}

// Acknowledge makes a replica tell its master where it is, without delay.
func (r *Replicator) Acknowledge() { r.acker.now() }

// keepAcknowledging sends an acknowledgement at once, with each heartbeat, and
// whenever one is wanted. stop closes the link, so that it waits for no write.
func (s *session) keepAcknowledging() (stop func()) {
	r := s.link.r
	ctx, cancel := context.WithCancel(context.Background())
	var writing sync.WaitGroup
	r.Acknowledge()
	writing.Go(func() {
		loop.RunWriter(s.wire.conn, func(t *loop.Task) { s.sendAcks(ctx, t) })
	})
	stopBeating := s.wire.beat(s.wire.ackPeriod, func() error { r.Acknowledge(); return nil })
	return func() {
		stopBeating()
		cancel()
		s.wire.close()
		writing.Wait()
	}
}

// sendAcks ends at a failure, which the link's reader then meets too.
func (s *session) sendAcks(ctx context.Context, t *loop.Task) {
	r := s.link.r
	r.acker.task.Store(t)
	defer r.acker.task.Store(nil)
	defer t.WakeOn(ctx)()
	var command []byte
	for ctx.Err() == nil {
		if !r.acker.wanted.Swap(false) {
			t.Sleep()
			continue
		}
		command = r.appendAck(command[:0])
		if _, err := s.wire.Write(command); err != nil {
			return
		}
	}
}

// appendAck appends a REPLCONF ACK. With an AOF it also says how much is synced.
func (r *Replicator) appendAck(dst []byte) []byte {
	pos, synced, words := r.Position(), r.opts.Synced(), 3
	if synced.ID == pos.ID {
		words = 5
	} else {
		synced.Offset = 0
	}
	if r.settings.Load().AckSynced {
		pos.Offset = synced.Offset
	}
	dst = resp.AppendBulkString(resp.AppendBulkString(resp.AppendArray(dst, words), "REPLCONF"), "ACK")
	if dst = resp.AppendBulkInt(dst, pos.Offset); words == 5 {
		dst = resp.AppendBulkInt(resp.AppendBulkString(dst, "FACK"), synced.Offset)
	}
	return dst
}
