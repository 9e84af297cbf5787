package admin

import (
	"context"
	"errors"
	"strconv"
	"strings"
	"time"

	"ebb/internal/resp"
	"ebb/node/internal/command"
	"ebb/node/internal/engine"
	"ebb/node/internal/session"
	"ebb/replication/group"
)

const (
	errTokenSyntax  command.Error = "ERR invalid token: pass what EBB POSITION returned"
	errTokenReplica command.Error = "READONLY EBB POSITION must be sent to the master."
	errTokenTimeout command.Error = "TIMEOUT This node has not reached the token's position yet."
	errTokenLost    command.Error = "LOST The token's history was lost: a later master went on from an earlier point."
	errTokenUnknown command.Error = "UNKNOWN The token is from a history that this node has no record of."
)

// tokenReviewPeriod bounds how late a waiter learns of what moves no data, such
// as a record that arrives after the stream that it explains.
const tokenReviewPeriod = 100 * time.Millisecond

// positionToken is a place in the stream, written "epoch:offset" in a group and
// "id:offset" outside one.
type positionToken struct {
	// Either epoch or id, a replication ID, is set.
	epoch  int64
	id     string
	offset int64
}

func (t positionToken) String() string {
	history := t.id
	if history == "" {
		history = strconv.FormatInt(t.epoch, 10)
	}
	return history + ":" + strconv.FormatInt(t.offset, 10)
}

func parsePositionToken(arg []byte) (t positionToken, err error) {
	const idLength = 40
	history, offset, _ := strings.Cut(string(arg), ":")
	var ok bool
	if t.offset, ok = resp.ParseInt([]byte(offset)); !ok || t.offset < 0 {
		return t, errTokenSyntax
	}
	if len(history) == idLength {
		t.id = history
	} else if t.epoch, ok = resp.ParseInt([]byte(history)); !ok || t.epoch <= 0 {
		return t, errTokenSyntax
	}
	return t, nil
}

// EBB POSITION
func ebbPosition(c *session.Call) error {
	e := c.Engine
	if e.IsReplica() {
		return errTokenReplica
	}
	at := e.Replicator.Position()
	token := positionToken{id: at.ID, offset: at.Offset}
	if e.Config().Group.On() {
		token = positionToken{epoch: at.Epoch, offset: at.Offset}
	}
	c.Reply.BulkString(token.String())
	return nil
}

// EBB AWAIT token timeout-ms
func ebbAwait(c *session.Call) error {
	token, err := parsePositionToken(c.Args[2])
	if err != nil {
		return err
	}
	timeout, err := c.ParseTimeoutMs(c.Args[3])
	if err != nil {
		return err
	}
	e := c.Engine
	switch fate := fateOf(e, token); {
	case fate == group.Held:
		return c.OK()
	case fate != group.Pending || !c.MayWait:
		return tokenRefusal(fate)
	}
	c.AfterUnlock(func() {
		ctx, cancel := context.WithCancelCause(context.Background())
		defer cancel(nil)
		go func() { cancel(tokenRefusal(awaitFate(ctx, e, token))) }()
		err := c.AwaitCancel(ctx, cancel, timeout)
		if errors.Is(err, session.ErrTimeout) {
			err = errTokenTimeout
		}
		c.ReplyAfterWait(err, c.Reply.OK)
	})
	return nil
}

func tokenRefusal(fate group.Fate) error {
	switch fate {
	case group.Held:
		return nil
	case group.Pending:
		return errTokenTimeout
	case group.Lost:
		return errTokenLost
	default:
		return errTokenUnknown
	}
}

// awaitFate returns Pending only if ctx ends.
func awaitFate(ctx context.Context, e *engine.Engine, t positionToken) group.Fate {
	review := time.NewTicker(tokenReviewPeriod)
	defer review.Stop()
	for {
		applied := e.Replicator.NextApplied()
		if fate := fateOf(e, t); fate != group.Pending || ctx.Err() != nil {
			return fate
		}
		select {
		case <-applied:
		case <-review.C:
		case <-ctx.Done():
		}
	}
}

func fateOf(e *engine.Engine, t positionToken) group.Fate {
	g := e.Group()
	switch {
	case e.Config().Group.On() != (t.id == ""):
		return group.Forgotten
	case e.Loading():
		return group.Pending
	case g != nil:
		return g.FateOf(t.epoch, t.offset)
	}
	// Without a group's record, a node knows its history and the one before.
	switch s := e.Replicator.Status(); {
	case t.id == s.ID && t.offset <= s.Offset, t.id == s.ID2 && t.offset < s.SecondOffset:
		return group.Held
	case t.id == s.ID, !s.Master && !e.Replicator.LinkUp():
		return group.Pending
	case t.id == s.ID2:
		return group.Lost
	default:
		return group.Forgotten
	}
}
