package replication

import (
	"bytes"
	"fmt"
	"io"
	"time"

	"ebb/internal/resp"
)

// maxReplicaCommand bounds one command from a replica.
const maxReplicaCommand = 4 << 10

// Ack is what a replica can say of an offset.
type Ack uint8

const (
	// Applied means that it has run the stream up to there.
	Applied Ack = iota
	// Synced means that its AOF also has that on disk.
	Synced
)

// waiter is a client in WAIT.
type waiter struct {
	offset   int64
	kind     Ack
	replicas int
	done     chan struct{}
}

// Acked returns how many replicas have acknowledged offset.
func (r *Replicator) Acked(offset int64, kind Ack) int {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.ackedLocked(offset, kind)
}

// GoodReplicas returns how many replicas have acknowledged within MaxLag.
func (r *Replicator) GoodReplicas() int { return int(r.good.Load()) }

// AwaitAcks asks the replicas where they are. done is closed when n of them have
// acknowledged offset, or when the node is no longer a master. Call cancel to
// stop waiting before that.
func (r *Replicator) AwaitAcks(offset int64, kind Ack, n int) (done <-chan struct{}, cancel func()) {
	w := &waiter{offset: offset, kind: kind, replicas: n, done: make(chan struct{})}
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.ackedLocked(offset, kind) >= n || !r.IsMaster() || r.ctx.Err() != nil {
		close(w.done)
		return w.done, func() {}
	}
	r.waiters[w] = struct{}{}
	if len(r.replicas) > 0 {
		r.stream.askForAcks(offset)
	}
	return w.done, func() {
		r.mu.Lock()
		defer r.mu.Unlock()
		delete(r.waiters, w)
	}
}

func (r *Replicator) ackedLocked(offset int64, kind Ack) (n int) {
	for _, rep := range r.replicas {
		if rep.online() && (kind == Applied && rep.acked >= offset || kind == Synced && rep.syncs && rep.synced >= offset) {
			n++
		}
	}
	return n
}

// online is false as soon as a replica is dropped, since its offset may belong
// to a history that the node has left.
func (rep *replica) online() bool { return rep.state == ReplicaOnline && rep.ctx.Err() == nil }

func (r *Replicator) acksChangedLocked() {
	r.countGoodLocked()
	for w := range r.waiters {
		if r.ackedLocked(w.offset, w.kind) >= w.replicas {
			close(w.done)
			delete(r.waiters, w)
		}
	}
}

func (r *Replicator) releaseWaitersLocked() {
	for w := range r.waiters {
		close(w.done)
	}
	clear(r.waiters)
}

func (r *Replicator) countGoodLocked() {
	now, maxLag := r.opts.Now(), r.settings.Load().MaxLag
	var good int64
	for _, rep := range r.replicas {
		// Lag is in whole seconds, so a MaxLag of one second allows for
		// acknowledgements that come once a second.
		if rep.online() && now.Sub(rep.ackedAt).Truncate(time.Second) <= maxLag {
			good++
		}
	}
	r.good.Store(good)
}

// readAcks listens to the replica until the link ends.
func (rep *replica) readAcks(unread []byte) error {
	// Housekeeping times a replica out, and only once it owes acknowledgements.
	if err := rep.wire.conn.SetReadDeadline(time.Time{}); err != nil {
		return err
	}
	in := io.MultiReader(bytes.NewReader(unread), rep.wire.conn)
	buf := make([]byte, 0, maxReplicaCommand)
	var parser resp.Parser
	for len(buf) < cap(buf) {
		n, err := in.Read(buf[len(buf):cap(buf)])
		if err != nil {
			return fmt.Errorf("read from the replica: %w", err)
		}
		rep.r.stats.bytesIn.Add(int64(n))
		buf = buf[:len(buf)+n]
		for {
			commands, consumed, err := parser.Parse(buf)
			if err != nil {
				return fmt.Errorf("read from the replica: %w", err)
			}
			if consumed == 0 {
				break
			}
			if err := rep.hear(commands); err != nil {
				return err
			}
			buf = buf[:copy(buf, buf[consumed:])]
		}
	}
	return fmt.Errorf("the replica sent a command of more than %d bytes", maxReplicaCommand)
}

// hear takes a sign of life. That may be no command at all: a replica sends
// newlines while it loads.
func (rep *replica) hear(commands [][][]byte) error {
	r := rep.r
	r.mu.Lock()
	defer r.mu.Unlock()
	rep.ackedAt, rep.heardAt = r.opts.Now(), time.Now()
	for _, command := range commands {
		switch {
		case len(command) >= 3 && resp.IsKeyword(command[0], "replconf") && resp.IsKeyword(command[1], "ack"):
			offset, ok := resp.ParseInt(command[2])
			if !ok {
				return fmt.Errorf("the replica acknowledged %.32q, which is not an offset", command[2])
			}
			rep.acked = max(rep.acked, offset)
			if member := rep.req.Peer.Member; member != (Member{}) && rep.ctx.Err() == nil {
				r.opts.Acked(member, offset)
			}
			if rep.syncs = len(command) >= 5 && resp.IsKeyword(command[3], "fack"); rep.syncs {
				rep.synced, rep.syncs = resp.ParseInt(command[4])
			}
			nudge(rep.ackArrived)
		case resp.IsKeyword(command[0], "replconf"), resp.IsKeyword(command[0], "ping"):
			// These get no reply from Redis either: it would corrupt the stream.
		default:
			return fmt.Errorf("the replica sent %.32q, but may only acknowledge", command[0])
		}
	}
	r.acksChangedLocked()
	return nil
}
