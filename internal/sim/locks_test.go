package sim

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"sync"
	"time"

	"ebb/internal/resp"
)

const (
	// lifetimeMargin is how far any member may be from a lock's true lifetime.
	lifetimeMargin = 100 * time.Millisecond
	lookPeriod     = 300 * time.Millisecond
)

// setClock makes the machine's wall clock this far ahead of the true time. It outlasts restarts.
func (h *host) setClock(ahead time.Duration) {
	h.world.notef("set the clock of %v %v ahead", h, ahead)
	h.clockOffset.Store(int64(ahead))
}

// stepClocks keeps making one machine's clock wrong, and mending the last one's.
func (w *world) stepClocks(seed uint64) {
	random, hosts := rand.New(rand.NewPCG(seed, 2)), w.hosts
	w.background.Go(func() {
		for wrong := hosts[0]; w.idle(time.Duration(random.Int64N(int64(4 * timeout)))); {
			wrong.setClock(0)
			wrong = oneOf(random, hosts...)
			wrong.setClock(oneOf(random, time.Hour, -time.Hour, 24*365*time.Hour, -24*365*time.Hour))
		}
	})
}

// idle lets time pass, and reports whether the story goes on.
func (w *world) idle(d time.Duration) bool {
	select {
	case <-w.over:
		return false
	case <-time.After(d):
		return true
	}
}

// locks is a client that keeps taking locks, and one on each machine that asks how long they have left.
type locks struct {
	world *world
	ttl   time.Duration

	mu    sync.Mutex
	taken []lock
	// looks counts the answers that were judged, and wrong is the first bad one.
	looks int
	wrong string
}

// lock is a key that was set between two instants. Its witness is set in the
// same transaction, and tells a node that has hidden it from one that lags.
type lock struct {
	key, witness   string
	call, returned time.Duration
}

func (w *world) watchLocks(ttl time.Duration) *locks {
	l, hosts := &locks{world: w, ttl: ttl}, w.hosts
	w.background.Go(func() {
		for n := 0; ; n++ {
			pause := lookPeriod
			if master := hosts[n%len(hosts)].namedMaster(hosts); master != nil && l.take(master, n) {
				pause = ttl / 3
			}
			if !w.idle(pause) {
				return
			}
		}
	})
	for _, h := range hosts {
		w.background.Go(func() {
			for w.idle(lookPeriod) {
				l.look(h)
			}
		})
	}
	return l
}

// transact runs commands in a transaction, on a connection of its own.
func (h *host) transact(commands ...[]string) ([]resp.Reply, error) {
	c, err := h.world.dial(h.at(dataPort), commandPatience)
	if err != nil {
		return nil, err
	}
	defer c.Close()
	c.Send("MULTI")
	for _, command := range commands {
		c.Send(command...)
	}
	reply, err := c.Do("EXEC")
	for n := 0; n <= len(commands) && err == nil; n++ {
		reply, err = c.Receive()
	}
	return reply.Elems, errors.Join(err, reply.Err())
}

func (l *locks) take(master *host, n int) bool {
	k := lock{key: fmt.Sprint("lock:", n), witness: fmt.Sprint("witness:", n), call: l.world.now()}
	_, err := master.transact([]string{"SET", k.key, "x", "PX", strconv.FormatInt(l.ttl.Milliseconds(), 10)}, []string{"SET", k.witness, "x"})
	if k.returned = l.world.now(); err == nil {
		l.mu.Lock()
		defer l.mu.Unlock()
		l.taken = append(l.taken, k)
	}
	return err == nil
}

func (l *locks) look(h *host) {
	l.mu.Lock()
	recent := slices.Clone(l.taken[max(len(l.taken)-5, 0):])
	l.mu.Unlock()
	var commands [][]string
	for _, k := range recent {
		commands = append(commands, []string{"EXISTS", k.witness}, []string{"PTTL", k.key})
	}
	call := l.world.now()
	replies, err := h.transact(commands...)
	if err != nil {
		return
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	for i, k := range recent {
		if replies[2*i].Int == 0 {
			continue
		}
		l.looks++
		least, most := k.call+l.ttl-l.world.now(), k.returned+l.ttl-call
		left := time.Duration(replies[2*i+1].Int) * time.Millisecond
		if l.wrong == "" && (left < least-lifetimeMargin || left >= 0 && left > most+lifetimeMargin) {
			l.wrong = fmt.Sprintf("at %v, %v gave %s a PTTL of %d, and it had %v to %v left", call, h, k.key, left.Milliseconds(), least, most)
		}
	}
}

// judge fails if any node has had a lock go early or late.
func (l *locks) judge() {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.wrong != "" {
		l.world.failf(wrongLifetime, "%s", l.wrong)
	}
}
