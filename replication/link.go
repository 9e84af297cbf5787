package replication

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"net"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"go.uber.org/zap"
)

const (
	firstRetryDelay = 50 * time.Millisecond
	maxRetryDelay   = time.Second
	// A group may be unable to commit until its member is back.
	maxMemberRetryDelay = 100 * time.Millisecond
)

// haltError is a failure that would recur on every attempt, because its cause
// is in what the master sends.
type haltError struct{ error }

func (e haltError) Unwrap() error { return e.error }

// link is a replica's end of replication: it connects to one master, again and
// again, until it is stopped.
type link struct {
	r      *Replicator
	log    *zap.Logger
	addr   string
	ctx    context.Context
	cancel context.CancelFunc
	done   chan struct{}
	// mustSyncFully is set by a halt, since resuming would meet the same
	// command again. It belongs to run until done is closed.
	mustSyncFully bool
	// handOver is set until the master has answered a request to become one. It belongs to run.
	handOver chan<- error

	up     atomic.Bool
	member Member
	dial   func(context.Context) (net.Conn, error)

	mu     sync.Mutex
	status LinkStatus
	// wire is nil between connections.
	wire *wire
}

func (r *Replicator) newLink(host string, port int) *link {
	addr := net.JoinHostPort(host, strconv.Itoa(port))
	l := &link{
		r: r, log: r.log.With(zap.String("master", addr)), addr: addr, done: make(chan struct{}),
		status: LinkStatus{Host: host, Port: port, State: LinkConnect},
	}
	l.dial = func(ctx context.Context) (net.Conn, error) { return r.opts.Dial(ctx, addr) }
	l.ctx, l.cancel = context.WithCancel(r.ctx)
	return l
}

func (l *link) run() {
	defer close(l.done)
	for delay := firstRetryDelay; ; delay = min(2*delay, maxRetryDelay) {
		err := l.connect()
		if l.up.Load() {
			delay = firstRetryDelay
		}
		if retry := l.wentDown(err); !retry {
			return
		}
		if l.member != (Member{}) {
			delay = min(delay, maxMemberRetryDelay)
		}
		select {
		case <-time.After(delay):
		case <-l.ctx.Done():
			return
		}
	}
}

// connect follows the master over one connection, and returns why that ended.
func (l *link) connect() error {
	l.update(func(st *LinkStatus) { st.State = LinkConnecting })
	dialCtx, cancel := context.WithTimeout(l.ctx, l.r.settings.Load().Timeout)
	conn, err := l.dial(dialCtx)
	cancel()
	if err != nil {
		return fmt.Errorf("connect to the master: %w", err)
	}
	w := &wire{r: l.r, conn: conn, opened: time.Now()}
	defer w.close()
	defer context.AfterFunc(l.ctx, w.close)()
	l.update(func(st *LinkStatus) { st.State, l.wire = LinkHandshake, w })

	s := &session{link: l, wire: w, in: bufio.NewReaderSize(w, readBufferSize)}
	if err := s.synchronize(); err != nil {
		return err
	}
	l.update(func(st *LinkStatus) {
		*st = LinkStatus{Host: st.Host, Port: st.Port, State: LinkConnected}
		l.up.Store(true)
	})
	return s.follow()
}

// wentDown records why a connection ended, and reports whether to make another.
func (l *link) wentDown(err error) (retry bool) {
	halted := errors.As(err, new(haltError))
	l.mustSyncFully = l.mustSyncFully || halted
	var repeated bool
	l.update(func(st *LinkStatus) {
		if l.up.Swap(false) {
			st.DownSince = l.r.opts.Now()
		}
		repeated = st.LastError == err.Error()
		st.State, st.LastError, st.Halted = LinkConnect, err.Error(), halted
		st.SyncTotalBytes, st.SyncReadBytes, l.wire = 0, 0, nil
	})
	switch {
	case halted && l.member != (Member{}):
		l.log.Error("replication has stopped; remove the cause, then restart this member", zap.Error(err))
	case halted:
		l.log.Error("replication has stopped; remove the cause on the master, then repeat REPLICAOF", zap.Error(err))
	case l.ctx.Err() == nil && !repeated:
		l.log.Warn("the link to the master is down; retrying", zap.Error(err))
	}
	return !halted && l.ctx.Err() == nil
}

func (l *link) update(change func(*LinkStatus)) {
	l.mu.Lock()
	defer l.mu.Unlock()
	change(&l.status)
}

func (l *link) describe() LinkStatus {
	l.mu.Lock()
	defer l.mu.Unlock()
	st := l.status
	if l.wire != nil && l.wire.lastRead.Load() != 0 {
		st.LastIO = time.Unix(0, l.wire.lastRead.Load())
	}
	if l.wire != nil && l.wire.waitingSince.Load() != 0 {
		st.WaitingSince = l.wire.opened.Add(time.Duration(l.wire.waitingSince.Load()))
	}
	return st
}

func (l *link) follows(host string, port int) bool {
	st := l.describe()
	return strings.EqualFold(st.Host, host) && st.Port == port && !st.Halted
}

// stop returns once nothing more will be applied.
func (l *link) stop() {
	l.cancel()
	<-l.done
}

func (l *link) cut() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.wire == nil {
		return false
	}
	l.wire.close()
	return true
}

func (l *link) renewDeadlines() {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.wire != nil {
		l.wire.renewReadDeadline()
		l.wire.renewWriteDeadline()
	}
}
