package replication

import (
	"sync/atomic"
	"time"
)

// Status is a Replicator's state, in the terms of INFO and ROLE.
type Status struct {
	// Master is false on a replica, which has a Link.
	Master bool
	Link   LinkStatus

	// ID and Offset are the end of the stream.
	ID     string
	Offset int64
	// ID2 is the previous ID, or forty zeros. SecondOffset is the first byte,
	// counting from 1, that is not part of its history, or -1.
	ID2          string
	SecondOffset int64

	BacklogActive bool
	BacklogSize   int64
	// BacklogFirstByte counts from 1.
	BacklogFirstByte, BacklogHistLen int64

	Replicas     []ReplicaStatus
	GoodReplicas int

	// The rest count since New or ResetStats: the syncs that were served, the
	// partial ones that were refused, and the bytes on all links.
	SyncFull, SyncPartialOK, SyncPartialErr int64
	BytesIn, BytesOut                       int64
}

// ReplicaStatus is a replica as its master sees it.
type ReplicaStatus struct {
	IP    string
	Port  int
	State ReplicaState
	// Offset is the last that it acknowledged, Lag ago.
	Offset int64
	Lag    time.Duration
	// BufferBytes is what counts towards its output limits.
	BufferBytes int64
}

// ReplicaState is how far a replica's sync has come, in INFO's words.
type ReplicaState string

// The states of a replica, in order.
const (
	ReplicaWaiting   ReplicaState = "wait_bgsave"
	ReplicaReceiving ReplicaState = "send_bulk"
	ReplicaOnline    ReplicaState = "online"
)

// LinkStatus is a replica's link to its master.
type LinkStatus struct {
	Host  string
	Port  int
	State LinkState
	// LastIO is when the master last sent something on this connection. It is
	// zero if there is no connection, or nothing has come.
	LastIO time.Time
	// WaitingSince is when the link began to wait for the master's next byte, by
	// the system's clock. It is zero while the link is busy, or has no connection.
	WaitingSince time.Time
	// DownSince is when the link broke. It is zero if it is up, or never was.
	DownSince time.Time
	// SyncTotalBytes and SyncReadBytes are the progress of a full sync. The
	// total is 0 if the master has not announced one.
	SyncTotalBytes, SyncReadBytes int64
	// LastError is why the link is down, if it has failed.
	LastError string
	// Halted says that the master sent something that cannot be applied. Only
	// Follow starts the link again.
	Halted bool
}

// LinkState is how far a link has come, in ROLE's words.
type LinkState string

// The states of a link, in order.
const (
	LinkConnect    LinkState = "connect"
	LinkConnecting LinkState = "connecting"
	LinkHandshake  LinkState = "handshake"
	LinkSync       LinkState = "sync"
	LinkConnected  LinkState = "connected"
)

type counters struct {
	full, partialOK, partialErr, bytesIn, bytesOut atomic.Int64
}

// Status returns the current state.
func (r *Replicator) Status() Status {
	st := Status{
		Master:         true,
		GoodReplicas:   r.GoodReplicas(),
		SyncFull:       r.stats.full.Load(),
		SyncPartialOK:  r.stats.partialOK.Load(),
		SyncPartialErr: r.stats.partialErr.Load(),
		BytesIn:        r.stats.bytesIn.Load(),
		BytesOut:       r.stats.bytesOut.Load(),
	}
	if l := r.link.Load(); l != nil {
		st.Master, st.Link = false, l.describe()
	}
	now := r.opts.Now()
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, rep := range r.replicas {
		if rep.ctx.Err() == nil {
			st.Replicas = append(st.Replicas, rep.describeLocked(now))
		}
	}
	r.stream.describe(&st)
	return st
}

func (rep *replica) describeLocked(now time.Time) ReplicaStatus {
	st := ReplicaStatus{
		IP: rep.ip, Port: rep.req.Peer.ListeningPort, State: rep.state,
		Offset: rep.acked, Lag: max(0, now.Sub(rep.ackedAt)),
	}
	if rep.cursor != nil {
		st.BufferBytes = rep.cursor.held()
	}
	return st
}

// Traffic returns the BytesIn and BytesOut of Status. It takes no lock.
func (r *Replicator) Traffic() (in, out int64) {
	return r.stats.bytesIn.Load(), r.stats.bytesOut.Load()
}

// ResetStats zeroes the counts in Status.
func (r *Replicator) ResetStats() {
	s := &r.stats
	for _, count := range []*atomic.Int64{&s.full, &s.partialOK, &s.partialErr, &s.bytesIn, &s.bytesOut} {
		count.Store(0)
	}
}
