package lab

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strconv"
	"sync"
	"time"

	"ebb/internal/process"
	"ebb/internal/resp"
	"ebb/internal/tools/lab/history"
	"ebb/internal/tools/local"
)

const (
	plainClients = 6
	// firstPlainClient is an id beyond those of all other clients.
	firstPlainClient = 100
	plainBatch       = 4
	incrementScript  = "return redis.call('INCRBY', KEYS[1], ARGV[1])"
)

// gateway is a run's "ebb gateway". Like a client, it reaches every node whatever the partition.
type gateway struct {
	server *local.Server
	port   *process.Reservation

	// mu guards seen while the clients run.
	mu   sync.Mutex
	seen *history.Gateway
}

// startGateway runs one if the options ask for it and the system has one.
func (e *experiment) startGateway(ctx context.Context, dir string) (err error) {
	if !e.ViaGateway {
		return nil
	}
	e.result.Gateway = &history.Gateway{Absent: e.system.GatewayProgram == "", Hold: e.patience()}
	if e.result.Gateway.Absent {
		return nil
	}
	g := &gateway{seen: e.result.Gateway}
	if g.port, err = process.ReservePorts(1); err != nil {
		return err
	}
	var members []string
	for _, node := range e.nodes {
		members = append(members, node.Addr)
	}
	e.gateway, g.server = g, local.NewGateway(e.system.GatewayProgram, g.port.Port, dir, members)
	g.server.LogPath = filepath.Join(dir, "gateway.log")
	g.server.Set("--hold", g.seen.Hold.String())
	ctx, cancel := context.WithTimeout(ctx, e.patience())
	defer cancel()
	if err := g.server.Start(ctx); err != nil {
		return fmt.Errorf("start the gateway: %w", err)
	}
	e.Progress("the gateway is at " + g.server.Addr)
	e.result.Settings = append(e.result.Settings, history.Setting{Name: "ebb gateway --hold", Value: g.seen.Hold.String()})
	return nil
}

func (e *experiment) closeGateway() {
	if e.gateway != nil {
		e.gateway.server.Kill()
		e.gateway.port.Release()
	}
}

func (e *experiment) plainClientCount() int {
	if e.gateway == nil {
		return 0
	}
	return plainClients
}

// startPlainClients has them work until working ends. Each then waits for its last reply,
// unless the run ends, so that a command that the gateway never answers is noticed.
func (e *experiment) startPlainClients(run, working context.Context, clients *sync.WaitGroup) {
	for i := range e.plainClientCount() {
		c := plainClient{e.newClient(firstPlainClient + i)}
		c.link = link{addr: e.gateway.server.Addr, timeout: 2 * e.gateway.seen.Hold}
		clients.Go(func() {
			defer c.link.close()
			for working.Err() == nil {
				began := time.Now()
				for range c.operate(run) {
					c.pace(working, began, nil)
					began = time.Now()
				}
			}
		})
	}
}

// plainClient knows only the gateway's address. It sends nothing twice: after a closed
// connection it makes another, and goes on with its next command.
type plainClient struct{ *client }

// operate sends one request of the mix, and returns how many operations that was.
func (c plainClient) operate(ctx context.Context) int {
	switch c.random.IntN(6) {
	case 0:
		c.useRegister(ctx, history.Op{Kind: history.Read, Key: c.register()})
	case 1:
		c.useRegister(ctx, history.Op{Kind: history.Write, Key: c.register(), Value: c.unique()})
	case 2:
		c.increment(ctx, 1, false, "INCRBY")
	case 3:
		c.increment(ctx, 1, false, "EVAL", incrementScript, "1")
	case 4:
		c.increment(ctx, plainBatch, false, "INCRBY")
		return plainBatch
	default:
		c.increment(ctx, plainBatch, true, "INCRBY")
		return plainBatch
	}
	return 1
}

func (c plainClient) useRegister(ctx context.Context, op history.Op) {
	command := []string{"GET", op.Key}
	if op.Kind == history.Write {
		command = []string{"SET", op.Key, op.Value}
	}
	op.Client, op.Node, op.Call = c.id, c.gateway.server.Name, c.log.now()
	replies, err := c.exchange(ctx, command)
	op.Return = c.log.now()
	switch {
	case err == nil && replies[0].Err() == nil:
		if op.Outcome = history.OK; op.Kind == history.Read {
			op.Value = replies[0].Text
		}
	case err == nil || errors.Is(err, errNotSent) || op.Kind == history.Read:
		op.Outcome = history.Failed
	}
	c.log.addOp(op)
}

// increment pipelines n commands, each of which is words, a new key and an amount.
// The amounts differ, so that one command's reply cannot pass for another's.
func (c plainClient) increment(ctx context.Context, n int, transaction bool, words ...string) {
	increments, commands := make([]history.Increment, n), make([][]string, n)
	for i := range increments {
		key := "once:" + c.unique()
		increments[i] = history.Increment{Key: key, Amount: int64(c.written)}
		commands[i] = slices.Concat(words, []string{key, strconv.Itoa(c.written)})
	}
	if transaction {
		commands = slices.Concat([][]string{{"MULTI"}}, commands, [][]string{{"EXEC"}})
	}
	call := c.log.now()
	replies, err := c.exchange(ctx, commands...)
	done := c.log.now()
	if transaction && err == nil {
		replies = replies[len(replies)-1].Elems
	} else if transaction {
		replies = nil
	}

	c.gateway.note(func(seen *history.Gateway) {
		for i, inc := range increments {
			if inc.Return = done; i < len(replies) && replies[i].Err() == nil {
				if inc.Reply = replies[i].Int; inc.Reply <= 0 || inc.Reply%inc.Amount != 0 {
					text := fmt.Sprintf("adding %d to the new key %s gave %s", inc.Amount, inc.Key, replies[i])
					seen.Errors = append(seen.Errors, history.Mishap{Call: call, Return: done, Text: text})
				}
			}
			seen.Increments = append(seen.Increments, inc)
		}
		if len(seen.Increments) > maxOps {
			c.log.abort(errTooManyOps)
		}
	})
}

// exchange is link.exchange, with a record of all that an application would have noticed.
func (c plainClient) exchange(ctx context.Context, commands ...[]string) ([]resp.Reply, error) {
	call := c.log.now()
	replies, err := c.link.exchange(ctx, commands...)
	done := c.log.now()
	mishap := func(err error) history.Mishap { return history.Mishap{Call: call, Return: done, Text: err.Error()} }
	c.gateway.note(func(seen *history.Gateway) {
		seen.Commands, seen.LongestPause = seen.Commands+len(commands), max(seen.LongestPause, done-call)
		for _, reply := range replies {
			for _, part := range append([]resp.Reply{reply}, reply.Elems...) {
				if part.Err() != nil {
					seen.Errors = append(seen.Errors, mishap(part.Err()))
				}
			}
		}
		if errors.Is(err, errNotSent) {
			seen.Errors = append(seen.Errors, mishap(err))
		} else if err != nil {
			seen.Closures = append(seen.Closures, mishap(err))
		}
	})
	return replies, err
}

func (g *gateway) note(change func(*history.Gateway)) {
	g.mu.Lock()
	defer g.mu.Unlock()
	change(g.seen)
}
