package sim

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"time"

	"ebb/internal/resp"
	"ebb/internal/tools/lab/history"
)

const (
	loadClients = 3
	registers   = 2
	// meanPause is the time between one client's commands.
	meanPause = 60 * time.Millisecond
	// commandPatience is long enough for a client to sit through a failover.
	commandPatience = 2 * timeout
)

// load is clients that find the master through Sentinel ports, write and read
// there, and record what they were told. A client trusts the address that it was
// given until a command fails, and asks no node for its role.
type load struct {
	world *world
	hosts []*host
	// prefix keeps its keys apart from those of other loads.
	prefix  string
	stopped chan struct{}
	running sync.WaitGroup

	mu  sync.Mutex
	ops []history.Op
}

func (w *world) startLoad(prefix string) *load {
	l := &load{world: w, hosts: w.hosts, prefix: prefix, stopped: make(chan struct{})}
	for id := range loadClients {
		c := &loadClient{load: l, id: id, random: rand.New(rand.NewPCG(w.random.Uint64(), 0))}
		l.running.Go(c.run)
	}
	w.background.Go(l.running.Wait)
	return l
}

// stop returns all that the clients did.
func (l *load) stop() []history.Op {
	close(l.stopped)
	l.running.Wait()
	return l.ops
}

// history returns what the clients have done so far.
func (l *load) history() []history.Op {
	l.mu.Lock()
	defer l.mu.Unlock()
	return slices.Clone(l.ops)
}

type loadClient struct {
	*load
	id     int
	random *rand.Rand
	master *host
	conn   *resp.Client
}

func (c *loadClient) run() {
	defer c.hangUp()
	for n := 0; ; n++ {
		select {
		case <-c.stopped:
			return
		case <-c.world.over:
			return
		case <-time.After(time.Duration(c.random.Int64N(int64(2 * meanPause)))):
		}
		if c.conn == nil && !c.connect() {
			continue
		}
		op := c.perform(c.choose(fmt.Sprintf("%s:%d:%d", c.prefix, c.id, n)))
		c.mu.Lock()
		c.ops = append(c.ops, op)
		c.mu.Unlock()
		// Pools open new connections all the time.
		if op.Outcome != history.OK || c.random.IntN(50) == 0 {
			c.hangUp()
		}
	}
}

func (c *loadClient) connect() bool {
	if c.master = c.hosts[c.random.IntN(len(c.hosts))].namedMaster(c.hosts); c.master != nil {
		if c.conn, _ = c.world.dial(c.master.at(dataPort), sentinelPatience); c.conn != nil {
			c.conn.Timeout = commandPatience
		}
	}
	return c.conn != nil
}

func (c *loadClient) hangUp() {
	if c.conn != nil {
		_ = c.conn.Close()
		c.conn = nil
	}
}

func (c *loadClient) choose(unique string) history.Op {
	register := fmt.Sprintf("%s:register:%d", c.prefix, c.random.IntN(registers))
	switch c.random.IntN(3) {
	case 0:
		return history.Op{Kind: history.Insert, Key: unique, Value: "x"}
	case 1:
		return history.Op{Kind: history.Write, Key: register, Value: unique}
	default:
		return history.Op{Kind: history.Read, Key: register}
	}
}

func (c *loadClient) perform(op history.Op) history.Op {
	command := []string{"SET", op.Key, op.Value}
	if op.Kind == history.Read {
		command = []string{"GET", op.Key}
	}
	op.Client, op.Node, op.Call = c.id, c.master.name, c.world.now()
	reply, err := c.conn.Do(command...)
	op.Return = c.world.now()
	switch code, _, _ := strings.Cut(reply.Text, " "); {
	case err == nil && reply.Kind != resp.Error:
		if op.Outcome = history.OK; op.Kind == history.Read {
			op.Value = reply.Text
		}
	case err == nil && slices.Contains([]string{"READONLY", "MASTERDOWN", "LOADING", "BUSY", "MISCONF"}, code):
		op.Outcome = history.Failed
	}
	return op
}
