package command

import (
	"context"
	"math"
	"net"
	"strconv"
	"time"

	"go.uber.org/zap"
)

var failoverCommands = []spec{
	{name: "failover", arity: -1, flags: admin | noScript | stale, run: failover},
}

const (
	errFailoverRunning replyError = "ERR FAILOVER already in progress."
	errFailoverReplica replyError = "ERR FAILOVER is not valid when server is a replica."
	errFailoverAlone   replyError = "ERR FAILOVER is supported only in a group. Start the nodes with group-join, " +
		"or use CLIENT PAUSE WRITE, WAIT and REPLICAOF."
	errFailoverForce replyError = "ERR FAILOVER FORCE is not supported: a group never promotes a replica that lacks acknowledged writes. " +
		"Leave out FORCE, or if the majority is gone, use \"ebb failover --force\"."
)

// defaultFailoverTimeouts is how many of group-failover-timeout a switch may
// take without TIMEOUT. Redis has no limit, and leaves writes paused.
const defaultFailoverTimeouts = 5

// failoverOptions are those of FAILOVER and EBB FAILOVER.
type failoverOptions struct {
	to      string
	force   bool
	timeout time.Duration
}

// parseFailover reads options in which TO is followed by nameWords words.
func (c *call) parseFailover(args [][]byte, nameWords int) (o failoverOptions, err error) {
	for len(args) > 0 && err == nil {
		switch {
		case is(args[0], "to") && len(args) > nameWords && o.to == "":
			o.to, err = parseFailoverTarget(args[1 : 1+nameWords])
			args = args[1+nameWords:]
		case is(args[0], "timeout") && len(args) > 1 && o.timeout == 0:
			o.timeout, err = parseFailoverTimeout(args[1])
			args = args[2:]
		case is(args[0], "force") && !o.force:
			o.force, args = true, args[1:]
		default:
			err = errSyntax
		}
	}
	if o.timeout == 0 {
		o.timeout = defaultFailoverTimeouts * c.engine.Config().Group.Timeout()
	}
	return o, err
}

func parseFailoverTarget(words [][]byte) (string, error) {
	if len(words) == 1 {
		return string(words[0]), nil
	}
	port, err := parseInt(words[1])
	return net.JoinHostPort(string(words[0]), strconv.FormatInt(port, 10)), err
}

func parseFailoverTimeout(arg []byte) (time.Duration, error) {
	ms, err := parseInt(arg)
	if err == nil && ms <= 0 {
		err = errorf("FAILOVER timeout must be greater than 0")
	}
	return time.Duration(min(ms, math.MaxInt64/int64(time.Millisecond))) * time.Millisecond, err
}

// FAILOVER [TO host port] [TIMEOUT milliseconds]
// FAILOVER ABORT
func failover(c *call) error {
	if len(c.args) == 2 && is(c.args[1], "abort") {
		abort := c.engine.abortFailover.Load()
		if abort == nil {
			return errorf("No failover in progress.")
		}
		(*abort)()
		return c.ok()
	}
	o, err := c.parseFailover(c.args[1:], 2)
	switch {
	case err != nil:
		return err
	case c.engine.Group() == nil:
		return errFailoverAlone
	case o.force:
		return errFailoverForce
	}
	if err := c.startFailover(o, func(string, error) {}); err != nil {
		return err
	}
	return c.ok()
}

// EBB FAILOVER [TO node] [FORCE] [TIMEOUT milliseconds]
func ebbFailover(c *call) error {
	o, err := c.parseFailover(c.args[2:], 1)
	if err != nil {
		return err
	}
	if c.engine.Group() == nil {
		return errNoGroup
	}
	if !c.mayWait() {
		return errorf("only a client can wait for a failover")
	}
	var master string
	var failure error
	done := make(chan struct{})
	if err := c.startFailover(o, func(name string, err error) {
		if master = name; err != nil {
			failure = errorf("%v", err)
		}
		close(done)
	}); err != nil {
		return err
	}
	c.unlocked(func() {
		if c.await(done, 0) != nil {
			c.ended = true
			return
		}
		c.replyAfterWait(failure, func() { c.reply.BulkString(master) })
	})
	return nil
}

// startFailover begins a switch, which goes on even if the client leaves, and
// passes its outcome to report.
func (s *Session) startFailover(o failoverOptions, report func(master string, err error)) error {
	e, g := s.engine, s.engine.Group()
	term, change := g.Term(), g.Force
	if !o.force {
		if err := e.checkHandover(o.to); err != nil {
			return err
		}
		change = g.Handover
	}
	ctx, cancel := context.WithTimeout(context.Background(), o.timeout)
	if !e.abortFailover.CompareAndSwap(nil, &cancel) {
		cancel()
		return errFailoverRunning
	}
	s.spared.Store(term != nil)
	go func() {
		defer cancel()
		master, err := change(ctx, o.to)
		if g.Term() == term {
			s.spared.Store(false) // there was no demotion to spend it on
		}
		if err != nil {
			e.log.Warn("A requested failover failed", zap.Error(err))
		}
		e.abortFailover.Store(nil)
		report(master, err)
	}()
	return nil
}

// checkHandover says why a handover cannot begin, if it cannot.
func (e *Engine) checkHandover(to string) error {
	switch {
	case e.replica.Load():
		return errFailoverReplica
	case e.unleased():
		return errNoLease
	}
	if _, err := e.Group().View().Successor(to); err != nil {
		return errorf("%v", err)
	}
	return nil
}
