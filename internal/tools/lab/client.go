package lab

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"strconv"
	"time"

	"ebb/internal/resp"
	"ebb/internal/tools/lab/history"
)

// client sends operations to one node at a time and records each attempt.
type client struct {
	*experiment
	id     int
	random *rand.Rand
	// written makes keys and values unique.
	written int
	node    int
	link    link
}

func (e *experiment) newClient(id int) *client {
	return &client{experiment: e, id: id, node: nobody, random: rand.New(rand.NewPCG(uint64(e.Seed), uint64(id)))}
}

func (c *client) moveTo(node int) {
	if node != c.node {
		c.link.close()
		c.node, c.link = node, link{addr: c.nodes[node].Addr, timeout: 2 * c.Timeout}
	}
}

func (c *client) unique() string {
	c.written++
	return fmt.Sprintf("%d.%d", c.id, c.written)
}

// write pipelines SETs. It returns an error unless all were acknowledged.
func (c *client) write(ctx context.Context, ops ...history.Op) error {
	var commands [][]string
	for _, op := range ops {
		set := []string{"SET", op.Key, op.Value}
		if op.Kind == history.ExpiringWrite {
			set = append(set, "PXAT", strconv.FormatInt(c.log.started.Add(op.Deadline).UnixMilli(), 10))
		}
		commands = append(commands, set)
	}
	if c.system.Wait > 0 {
		commands = append(commands, []string{"WAIT", strconv.Itoa(c.system.Wait), strconv.FormatInt(c.Timeout.Milliseconds(), 10)})
	}
	call := c.log.now()
	replies, err := c.link.exchange(ctx, commands...)
	done := c.log.now()
	confirmed := c.system.Wait == 0 || err == nil && replies[len(ops)].Int >= int64(c.system.Wait)
	for i, op := range ops {
		op.Client, op.Node, op.Call, op.Return = c.id, c.nodes[c.node].Name, call, done
		switch {
		case errors.Is(err, errNotSent):
			op.Outcome = history.Failed
		case i >= len(replies):
			op.Outcome = history.Unknown
		case replies[i].Err() != nil:
			op.Outcome, err = history.Failed, replies[i].Err()
		case confirmed:
			op.Outcome = history.OK
		}
		c.log.addWrite(c.node, op)
	}
	if err == nil && !confirmed {
		return errors.New("too few replicas confirmed the write")
	}
	return err
}

// read sends a GET. A Read becomes a ReplicaRead if the node turns out to be a
// replica, and ROLE in the same transaction is the only sure way to tell.
func (c *client) read(ctx context.Context, op history.Op) error {
	op.Client, op.Node, op.Call = c.id, c.nodes[c.node].Name, c.log.now()
	commands := [][]string{{"MULTI"}, {"ROLE"}, {"GET", op.Key}}
	if op.Kind == history.ExpiringRead {
		commands = append(commands, []string{"EXISTS", witnessOf(op.Key)})
	}
	replies, err := c.link.exchange(ctx, append(commands, []string{"EXEC"})...)
	op.Return = c.log.now()
	var role string
	if err == nil {
		exec := replies[len(replies)-1]
		role, op.Value, err = roleAndValue(exec)
		op.Witnessed = len(exec.Elems) > 2 && exec.Elems[2].Int == 1
	}
	if op.Kind == history.Read && role != "master" {
		if master, _ := c.locator.current(); err == nil || master != c.node {
			op.Kind = history.ReplicaRead
		}
	}
	if op.Outcome = history.OK; err != nil {
		op.Outcome = history.Failed // Whether a read ran makes no difference.
	}
	c.log.addOp(op)
	return err
}

func roleAndValue(exec resp.Reply) (role, value string, err error) {
	if len(exec.Elems) < 2 || len(exec.Elems[0].Elems) == 0 || exec.Elems[1].Err() != nil {
		return "", "", errors.New("the read was refused")
	}
	return exec.Elems[0].Elems[0].Text, exec.Elems[1].Text, nil
}

// pace waits for the client's next turn, and longer after an error. It returns
// false once the context has ended.
func (c *client) pace(ctx context.Context, began time.Time, err error) bool {
	clients := followers + stayers + len(c.nodes) + c.plainClientCount()
	turn := time.Duration(clients) * time.Second / time.Duration(c.Rate)
	if err != nil {
		turn = max(turn, retryPause)
	}
	return sleep(ctx, turn-time.Since(began))
}
