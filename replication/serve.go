package replication

import (
	"cmp"
	"context"
	"errors"
	"net"
	"slices"
	"strconv"
	"sync"
	"time"

	"go.uber.org/zap"

	"ebb/internal/loop"
)

var errNoMasterLink = errors.New("NOMASTERLINK Can't SYNC while not connected with my master")

// replica is the master's end of a link.
type replica struct {
	r    *Replicator
	log  *zap.Logger
	wire *wire
	req  Request
	ip   string
	// ctx ends with the link, and drop ends it.
	ctx  context.Context
	drop context.CancelCauseFunc
	// ackArrived is signalled by every acknowledgement.
	ackArrived chan struct{}

	// The Replicator's mu guards the rest.
	state  ReplicaState
	cursor *cursor
	acked  int64
	// synced is what its AOF has on disk, if it syncs one.
	synced int64
	syncs  bool
	// ackedAt is by Options.Now, and heardAt by the real clock.
	ackedAt, heardAt time.Time
	overSoftSince    time.Time
}

// CanServe returns the reply with which to refuse SYNC or PSYNC, or nil.
func (r *Replicator) CanServe(peer Peer) error {
	if peer.Member != (Member{}) {
		return r.opts.Admit(peer.Member)
	}
	if l := r.link.Load(); l != nil && !l.up.Load() {
		return errNoMasterLink
	}
	return nil
}

// Serve answers req and feeds the replica on conn until the link ends, then
// closes conn and returns why. unread is what had been read from conn past the
// request. It returns nil if the replica got all it asked for.
func (r *Replicator) Serve(conn net.Conn, unread []byte, req Request) error {
	rep := r.newReplica(conn, req)
	context.AfterFunc(rep.ctx, rep.wire.close)
	if !r.admit(rep) {
		rep.wire.close()
		return errClosed
	}
	defer r.dismiss(rep)

	loop.Under(conn).Join()
	var listening sync.WaitGroup
	listening.Go(func() {
		loop.RunReader(conn, func(*loop.Task) { rep.drop(rep.readAcks(unread)) })
	})
	err := rep.feed()
	rep.drop(err)
	rep.wire.close()
	listening.Wait()
	if err == nil {
		return nil
	}
	err = context.Cause(rep.ctx)
	if !errors.Is(err, errClosed) {
		rep.log.Warn("lost a replica", zap.Error(err))
	}
	return err
}

func (r *Replicator) newReplica(conn net.Conn, req Request) *replica {
	ip, _, _ := net.SplitHostPort(conn.RemoteAddr().String())
	rep := &replica{
		r: r, wire: &wire{r: r, conn: conn}, req: req, ip: cmp.Or(req.Peer.IP, ip, "?"),
		ackArrived: make(chan struct{}, 1), state: ReplicaWaiting, ackedAt: r.opts.Now(),
	}
	rep.wire.toMember = rep.isMember()
	rep.log = r.log.With(zap.String("replica", net.JoinHostPort(rep.ip, strconv.Itoa(req.Peer.ListeningPort))))
	rep.ctx, rep.drop = context.WithCancelCause(r.ctx)
	if secure, ok := conn.(interface{ NetConn() net.Conn }); ok {
		conn = secure.NetConn()
	}
	if tcp, ok := conn.(interface{ SetNoDelay(bool) error }); ok && r.settings.Load().DisableNoDelay {
		_ = tcp.SetNoDelay(false) // It fails only if closed, which the next write reports.
	}
	return rep
}

func (r *Replicator) admit(rep *replica) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.ctx.Err() != nil {
		return false
	}
	// A member has one link. An earlier one has stalled, and only pins the backlog.
	for _, old := range r.replicas {
		if id := rep.req.Peer.Member.ID; id != "" && id == old.req.Peer.Member.ID {
			old.drop(errors.New("the member has made a new link"))
		}
	}
	r.running.Add(1)
	r.replicas = append(r.replicas, rep)
	return true
}

func (r *Replicator) dismiss(rep *replica) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if rep.cursor != nil {
		rep.cursor.close()
	}
	i := slices.Index(r.replicas, rep)
	r.replicas = slices.Delete(r.replicas, i, i+1)
	r.countGoodLocked()
	r.running.Done()
}

// feed brings the replica up to date and keeps it so.
func (rep *replica) feed() error {
	c, err := rep.resume()
	if err == nil && c == nil {
		c, err = rep.syncFully()
	}
	if err != nil || rep.req.Peer.RDBOnly {
		return err
	}
	loop.RunWriter(rep.wire.conn, func(t *loop.Task) { err = rep.sendStream(t, c) })
	return err
}

// attach gives the replica its cursor, which dismiss closes.
func (rep *replica) attach(c *cursor) {
	rep.r.mu.Lock()
	defer rep.r.mu.Unlock()
	rep.cursor = c
}

func (rep *replica) setState(state ReplicaState) {
	r := rep.r
	r.mu.Lock()
	defer r.mu.Unlock()
	rep.state, rep.ackedAt, rep.heardAt = state, r.opts.Now(), time.Now()
	r.acksChangedLocked()
}

func (rep *replica) sendStream(t *loop.Task, c *cursor) error {
	defer t.WakeOn(rep.ctx)()
	room := make([][]byte, 0, maxBatchBlocks)
	for {
		batch, err := c.next(rep.ctx, t, room, 1)
		if err != nil {
			return err
		}
		n, err := rep.wire.writeBatch(batch)
		if err != nil {
			return err
		}
		if c.advance(n); len(batch) < cap(room) {
			c.catchingUp.Store(false)
		} else {
			t.Yield()
		}
	}
}
