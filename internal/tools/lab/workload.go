package lab

import (
	"context"
	"errors"
	"os"
	"strconv"
	"strings"
	"sync"
	"time"

	"ebb/internal/tools/lab/history"
)

const (
	// followers go wherever Sentinel points. stayers keep to the node that they
	// have until it refuses them, like clients on the wrong side of a partition.
	followers = 3
	stayers   = 2

	// registers are few, so that clients contend for them.
	registers       = 8
	retryPause      = 10 * time.Millisecond
	stormBatch      = 100
	floodValueBytes = 128 << 10

	expiringPrefix = "expiring:"
	uniquePrefix   = "unique:"
	// earlyAim is how long before its deadline a key is looked for.
	earlyAim = 20 * time.Millisecond
)

// startClients starts the writers, and a reader on each node.
func (e *experiment) startClients(ctx context.Context, clients *sync.WaitGroup) {
	for id := range followers + stayers + len(e.nodes) {
		c := e.newClient(id)
		clients.Go(func() {
			defer c.link.close()
			switch {
			case id < followers:
				c.follow(ctx)
			case id < followers+stayers:
				c.stay(ctx)
			default:
				c.watch(ctx, id-followers-stayers)
			}
		})
	}
}

// atMaster calls f on the master's node, with a context that also ends when
// Sentinel names another.
func (c *client) atMaster(ctx context.Context, f func(context.Context) error) error {
	master, reign := c.locator.current()
	if master == nobody {
		return errors.New("no Sentinel has named a master")
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(reign, cancel)()
	c.moveTo(master)
	return f(ctx)
}

func (c *client) follow(ctx context.Context) {
	for ok := true; ok; {
		began := time.Now()
		ok = c.pace(ctx, began, c.atMaster(ctx, c.operate))
	}
}

func (c *client) stay(ctx context.Context) {
	for ok, refused := true, true; ok; {
		began := time.Now()
		var err error
		if refused {
			err = c.atMaster(ctx, c.operate)
		} else {
			err = c.operate(ctx)
		}
		refused = err != nil && !errors.Is(err, os.ErrDeadlineExceeded)
		ok = c.pace(ctx, began, err)
	}
}

// operate sends one operation of the writers' mix.
func (c *client) operate(ctx context.Context) error {
	switch c.random.IntN(6) {
	case 0:
		return c.read(ctx, history.Op{Kind: history.Read, Key: c.register()})
	case 1:
		ttl := time.Duration((0.1 + 2*c.random.Float64()) * float64(c.Timeout))
		write := c.expiringWrite(ttl)
		return c.write(ctx, write, history.Op{Kind: history.Insert, Key: witnessOf(write.Key), Value: write.Value})
	case 2, 3:
		return c.write(ctx, history.Op{Kind: history.Write, Key: c.register(), Value: c.unique()})
	default:
		value := c.unique()
		return c.write(ctx, history.Op{Kind: history.Insert, Key: uniquePrefix + value, Value: value})
	}
}

// witnessOf names the key without a deadline that is written right after one that has one.
func witnessOf(key string) string { return uniquePrefix + strings.TrimPrefix(key, expiringPrefix) }

func (c *client) register() string { return "register:" + strconv.Itoa(c.random.IntN(registers)) }

func (c *client) expiringWrite(ttl time.Duration) history.Op {
	value := c.unique()
	return history.Op{Kind: history.ExpiringWrite, Key: expiringPrefix + value, Value: value, Deadline: c.log.deadlineIn(ttl)}
}

// watch reads from one node whatever its role: registers, and by turns the key
// that has just fallen due and the one that is about to.
func (c *client) watch(ctx context.Context, node int) {
	c.moveTo(node)
	var lastDue, lastLive string
	for turn, ok := 0, true; ok; turn++ {
		began := time.Now()
		op := history.Op{Kind: history.Read, Key: c.register()}
		if due, found := c.log.latestDue(); found && turn%2 == 0 && due.Key != lastDue {
			op, lastDue = history.Op{Kind: history.ExpiringRead, Key: due.Key, Deadline: due.Deadline}, due.Key
		} else if live, found := c.log.nextDue(earlyAim); found && turn%4 == 1 && live.Key != lastLive {
			op, lastLive = history.Op{Kind: history.ExpiringRead, Key: live.Key, Deadline: live.Deadline}, live.Key
		}
		ok = c.pace(ctx, began, c.read(ctx, op))
	}
}

// storm sets keys whose deadlines are spread evenly over a span. It returns
// false if the group would not take them.
func (c *client) storm(ctx context.Context, keys int, span time.Duration) bool {
	defer c.link.close()
	batch := func(ctx context.Context) error {
		ops := make([]history.Op, min(keys, stormBatch))
		for i := range ops {
			ops[i] = c.expiringWrite(time.Duration(c.random.Int64N(int64(span) + 1)))
		}
		return c.write(ctx, ops...)
	}
	for ; keys > 0; keys -= stormBatch {
		if !c.poll(ctx, func() bool { return c.atMaster(ctx, batch) == nil }) {
			return false
		}
	}
	return true
}

// flood adds megabytes to the replication stream, and hardly anything to the
// data. It returns false if the group would not take them.
func (c *client) flood(ctx context.Context, megabytes int) bool {
	defer c.link.close()
	value := strings.Repeat("~", floodValueBytes)
	set := func(ctx context.Context) error {
		_, err := c.link.do(ctx, "SET", "flood", value)
		return err
	}
	for range megabytes << 20 / floodValueBytes {
		if !c.poll(ctx, func() bool { return c.atMaster(ctx, set) == nil }) {
			return false
		}
	}
	return true
}
