package gateway

import (
	"fmt"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"ebb/internal/loop"
	"ebb/internal/relay"
	"ebb/internal/resp"
)

// A round that only reads may go to a replica, which first catches up with all that the
// client has seen. So the client reads its own writes. But a replica may be ahead of
// what is committed, and a write that the client had seen could then vanish in a
// failover. So the reply waits until the master has confirmed the replica's position.
// Whatever goes wrong on the way, the master runs the round instead.

const (
	// replicaRetry is how long a client keeps to the master after trouble with a replica.
	replicaRetry = time.Second
	// replicaTimeout is how long a replica's reply may wait to be confirmed.
	replicaTimeout = 250 * time.Millisecond
	// activityPeriod spaces the signs of life that the master gets from a client that reads from a replica.
	activityPeriod = 250 * time.Millisecond
)

// commandSet is a set of names in lower case. It is not changed once it is shared.
type commandSet map[string]bool

func (s commandSet) has(name []byte) bool {
	var lower [32]byte
	if len(name) > len(lower) {
		return false
	}
	for i, b := range name {
		if lower[i] = b; 'A' <= b && b <= 'Z' {
			lower[i] += 'a' - 'A'
		}
	}
	return s[string(lower[:len(name)])]
}

// readsIn returns the commands that a replica may run, given the reply to COMMAND. Cursors
// and the cache of scripts belong to one node, and TOUCH is for the master's eviction.
func readsIn(commands resp.Reply) commandSet {
	reads := commandSet{}
	for _, command := range commands.Elems {
		if len(command.Elems) < 3 {
			continue
		}
		name := command.Elems[0].Text
		is := func(flag string) bool {
			return slices.ContainsFunc(command.Elems[2].Elems, func(r resp.Reply) bool { return r.Text == flag })
		}
		if is("readonly") && !is("blocking") && !is("noscript") && !strings.HasSuffix(name, "scan") && name != "touch" {
			reads[name] = true
		}
	}
	return reads
}

// readCommands returns the commands that the client's next round may have on a replica, or nil.
func (c *client) readCommands() commandSet {
	const pinned = relay.Anonymous | relay.Watching | relay.Muted | relay.Skipping | relay.Caching | relay.Listening
	reads := c.gateway.watch.reads.Load()
	if reads == nil || c.state.Is(pinned) || c.state.Multi != 0 || c.round.declinedByReplica || c.round.declinedByMaster {
		return nil
	}
	return *reads
}

// findReplica reports whether the client has a link to its replica, and otherwise works towards one.
func (c *client) findReplica() bool {
	r, addr := &c.replica, c.topology.replicaFor(c.number)
	if r.addr != addr || r.link != nil && r.version != c.version {
		c.closeRoute(r)
	}
	switch o, ok := r.takeOpened(); {
	case ok && o.err == nil && !o.plain:
		r.link, r.version = &link{port: c.gateway.newPort(o.conn, c.task)}, c.version
		r.link.port.send(c.restoration(false))
	case ok:
		if r.retryAt = time.Now().Add(replicaRetry); o.conn != nil {
			_ = o.conn.Close()
		}
	case r.link == nil && r.opening == nil && addr != "" && !time.Now().Before(r.retryAt):
		c.beginOpening(r, addr, "REPLICA")
	}
	return r.link != nil
}

// showActivity sends the master an empty round now and then. Otherwise its timeout
// directive would close a client that is busy reading from a replica.
func (c *client) showActivity() {
	l := c.master.link
	if now := time.Now(); now.Sub(l.shownActive) >= activityPeriod {
		l.shownActive = now
		l.port.send((&relay.Round{Done: c.done}).Append(l.header[:0]), nil)
	}
}

// mayShow reports whether a replica's position is known to be committed. If that
// does not come to be, the replica's link is given up.
func (c *client) mayShow(at relay.Position) bool {
	r, committed := &c.round, *c.gateway.confirmer.committed.Load()
	covers := func(known relay.Position) bool { return known.Epoch == at.Epoch && known.Offset >= at.Offset }
	if covers(c.seen) || covers(committed) {
		r.unconfirmed = time.Time{}
		return true
	}
	if r.unconfirmed.IsZero() {
		r.unconfirmed = time.Now()
	}
	if committed.Epoch > at.Epoch || c.due(r.unconfirmed.Add(replicaTimeout)) {
		c.lose(&c.replica)
	} else {
		c.gateway.confirmer.ask(c.task)
	}
	return false
}

// confirmer asks the master how much is committed, once for all the clients that are waiting.
type confirmer struct {
	committed atomic.Pointer[relay.Position]
	asked     chan struct{}

	mu      sync.Mutex
	waiting map[*loop.Task]struct{}
}

func (f *confirmer) start(g *Gateway) {
	f.committed.Store(new(relay.Position))
	f.asked, f.waiting = make(chan struct{}, 1), map[*loop.Task]struct{}{}
	g.running.Go(func() {
		master := line{gateway: g}
		defer master.hangUp()
		for {
			select {
			case <-g.ctx.Done():
				return
			case <-f.asked:
				f.confirm(&master)
			}
		}
	})
}

// ask wakes the task once the master has been asked again.
func (f *confirmer) ask(task *loop.Task) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.waiting[task] = struct{}{}
	select {
	case f.asked <- struct{}{}:
	default:
	}
}

func (f *confirmer) confirm(master *line) {
	const afterFailure = 20 * time.Millisecond
	w := &master.gateway.watch
	addr := w.topology.Load().master
	if addr == "" {
		return // the clients' own timers end their waits
	}
	var at relay.Position
	token, err := master.ask(addr, replicaTimeout, "EBB", "POSITION")
	if err == nil {
		_, err = fmt.Sscanf(token.Text, "%d:%d", &at.Epoch, &at.Offset)
	}
	if err == nil {
		f.committed.Store(&at)
	} else {
		w.linkFailed(addr, err)
		time.Sleep(afterFailure)
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	for task := range f.waiting {
		task.Wake()
	}
	clear(f.waiting)
}
