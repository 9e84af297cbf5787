package gateway

import (
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"ebb/internal/health"
	"ebb/internal/relay"
	"ebb/replication/group"
)

const (
	// Each member is asked for its status once in calmPeriod. For hurryFor after a link
	// has broken or a master has gone, it is once in hurriedPeriod.
	calmPeriod, hurriedPeriod = 100 * time.Millisecond, 10 * time.Millisecond
	hurryFor                  = 2 * time.Second
	// statusTimeout is how long a member may be silent and still count as the master.
	statusTimeout = time.Second
	// complaintPeriod spaces the warnings of links that cannot be made.
	complaintPeriod = 10 * time.Second
)

// topology is where clients' commands should go. It is not changed once it is shared.
type topology struct {
	// master is empty while none serves. epoch is that of the latest.
	master string
	epoch  int64
	// replicas are those that are fit for reads, if those are wanted.
	replicas []string
	// overdue are the commands that have run so long that their member may be given up for them.
	overdue map[running]bool
}

// running is a client's command on a member.
type running struct {
	addr   string
	client int64
}

func (t *topology) replicaFor(client int64) string {
	if len(t.replicas) == 0 {
		return ""
	}
	return t.replicas[client%int64(len(t.replicas))]
}

// watch follows the group, by asking every member on a connection of its own. It
// believes only a member's word that it is itself the master.
type watch struct {
	gateway  *Gateway
	topology atomic.Pointer[topology]
	// reached is a recent end of the master's stream.
	reached atomic.Pointer[relay.Position]
	// reads are the commands for replicas, once they are known and if they are wanted.
	reads atomic.Pointer[commandSet]

	mu sync.Mutex
	// reports has the latest from each address that is being asked.
	reports map[string]report
	// hurried is closed when a hurry begins, which lasts until hurryUntil.
	hurried                  chan struct{}
	hurryUntil, complainedAt time.Time
}

// report is a member's status, or why there is none.
type report struct {
	health.Status
	Overdue []int64 `json:"overdue"`
	err     error
}

func (r report) serves() bool { return r.err == nil && r.Self().Master && r.LeaseLeft > 0 }

func (w *watch) start(g *Gateway) {
	w.gateway, w.reports, w.hurried = g, map[string]report{}, make(chan struct{})
	w.topology.Store(new(topology))
	w.reached.Store(new(relay.Position))
	w.mu.Lock()
	defer w.mu.Unlock()
	for _, addr := range g.opts.Members {
		w.followLocked(health.WithPort(addr))
	}
}

func (w *watch) followLocked(addr string) {
	if _, known := w.reports[addr]; !known {
		w.reports[addr] = report{err: fmt.Errorf("%s has yet to answer", addr)}
		w.gateway.running.Go(func() { w.follow(addr) })
	}
}

func (w *watch) follow(addr string) {
	member := line{gateway: w.gateway}
	defer member.hangUp()
	for {
		r := w.ask(&member, addr)
		period, hurried, wanted := w.take(addr, r)
		if !wanted {
			return
		}
		select {
		case <-w.gateway.ctx.Done():
			return
		case <-hurried:
		case <-time.After(period):
		}
	}
}

func (l *line) status(addr string) (r report) {
	reply, err := l.ask(addr, statusTimeout, "EBB", "STATUS")
	if err == nil {
		err = json.Unmarshal([]byte(reply.Text), &r)
	}
	if r.Addr = addr; err != nil {
		r.err = fmt.Errorf("EBB STATUS at %s: %w", addr, err)
	}
	return r
}

func (w *watch) ask(member *line, addr string) report {
	r := member.status(addr)
	if r.serves() && w.gateway.opts.ReadReplicas && w.reads.Load() == nil {
		if commands, err := member.ask(addr, statusTimeout, "COMMAND"); err == nil {
			w.reads.Store(new(readsIn(commands)))
		} else {
			w.linkFailed(addr, fmt.Errorf("reads stay on the master without COMMAND: %w", err))
		}
	}
	return r
}

// take notes a report, and says when to ask again, if at all.
func (w *watch) take(addr string, r report) (period time.Duration, hurried <-chan struct{}, wanted bool) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.gateway.ctx.Err() != nil {
		return 0, nil, false
	}
	if old := w.reports[addr]; r.err != nil && (old.err == nil || old.Addr == "") {
		w.gateway.log.Warn("Cannot ask a member", zap.Error(r.err))
	}
	w.reports[addr] = r
	for _, m := range r.Members {
		if w.addrOfLocked(m.ID) == "" && m.Health != group.Unreachable && m.Addresses.Client != "" {
			w.followLocked(m.Addresses.Client)
		}
	}
	master := w.publishLocked()
	if r.err != nil && master != nil && !w.stillWanted(addr, master) {
		delete(w.reports, addr)
		return 0, nil, false
	}
	if time.Now().Before(w.hurryUntil) {
		return hurriedPeriod, nil, true
	}
	return calmPeriod, w.hurried, true
}

// stillWanted is false of an address that was not given, and that no member has any more.
func (w *watch) stillWanted(addr string, master *report) bool {
	return slices.ContainsFunc(w.gateway.opts.Members, func(given string) bool { return health.WithPort(given) == addr }) ||
		slices.ContainsFunc(master.Members, func(m group.Member) bool { return m.Addresses.Client == addr && w.addrOfLocked(m.ID) == "" })
}

// addrOfLocked returns where a member answers, or nothing.
func (w *watch) addrOfLocked(id string) (found string) {
	for addr, r := range w.reports {
		if r.err == nil && r.Self().ID == id && (found == "" || addr < found) {
			found = addr
		}
	}
	return found
}

// publishLocked tells the clients of any change, and returns the master's report or nil.
func (w *watch) publishLocked() (master *report) {
	old := w.topology.Load()
	next := &topology{epoch: old.epoch, overdue: map[running]bool{}}
	for _, r := range w.reports {
		for _, client := range r.Overdue {
			next.overdue[running{r.Addr, client}] = true
		}
		if r.serves() && (master == nil || cmp.Or(cmp.Compare(r.Epoch, master.Epoch), cmp.Compare(master.Addr, r.Addr)) > 0) {
			master = &r
		}
	}
	if master != nil {
		self := master.Self()
		next.master, next.epoch = master.Addr, master.Epoch
		w.reached.Store(&relay.Position{Epoch: self.Epoch, Offset: self.Offset})
		for _, m := range master.Members {
			if w.gateway.opts.ReadReplicas && !m.Master && !m.Older && m.Health == group.Healthy && w.addrOfLocked(m.ID) != "" {
				next.replicas = append(next.replicas, w.addrOfLocked(m.ID))
			}
		}
	}
	switch {
	case next.master == old.master && next.epoch == old.epoch && maps.Equal(next.overdue, old.overdue) && slices.Equal(next.replicas, old.replicas):
		return master
	case next.master == "" && old.master != "":
		w.gateway.log.Warn("There is no master; holding commands")
		w.hurryLocked()
	case next.master != old.master || next.epoch != old.epoch:
		w.gateway.log.Info("Found the master", zap.String("master", next.master), zap.Int64("epoch", next.epoch))
	}
	w.topology.Store(next)
	w.gateway.wakeClients()
	return master
}

// hurry says that the master may have changed.
func (w *watch) hurry() {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.hurryLocked()
}

func (w *watch) hurryLocked() {
	now := time.Now()
	if now.After(w.hurryUntil) {
		close(w.hurried)
		w.hurried = make(chan struct{})
	}
	w.hurryUntil = now.Add(hurryFor)
}

// linkFailed logs, now and then, why a member would not do as it was asked.
func (w *watch) linkFailed(addr string, err error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if !refusedWith(err, relay.CodeNotNow) && time.Since(w.complainedAt) >= complaintPeriod {
		w.complainedAt = time.Now()
		w.gateway.log.Warn("Cannot use a member", zap.String("member", addr), zap.Error(err))
	}
}

// obstacle says what each member has to say about the lack of a master.
func (w *watch) obstacle() string {
	w.mu.Lock()
	defer w.mu.Unlock()
	var reasons []string
	for _, addr := range slices.Sorted(maps.Keys(w.reports)) {
		if r := w.reports[addr]; r.err != nil {
			reasons = append(reasons, r.err.Error())
		} else if r.Obstacle != "" {
			reasons = append(reasons, addr+" says: "+r.Obstacle)
		}
	}
	return cmp.Or(strings.Join(reasons, "; "), "the master that the members name does not answer")
}
