package admin

import (
	"context"
	"math"
	"net"
	"strconv"
	"time"

	"go.uber.org/zap"

	"ebb/node/internal/command"
	"ebb/node/internal/engine"
	"ebb/node/internal/session"
)

func (a *Admin) failoverCommands() []command.Spec {
	return []command.Spec{
		{Name: "failover", Arity: -1, Flags: command.Admin | command.NoScript | command.Stale, Run: session.Handler(a.failover)},
	}
}

const (
	errFailoverRunning command.Error = "ERR FAILOVER already in progress."
	errFailoverReplica command.Error = "ERR FAILOVER is not valid when server is a replica."
	errFailoverForce   command.Error = "ERR FAILOVER FORCE is not supported: a group never promotes a replica that lacks acknowledged writes. " +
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
func parseFailover(c *session.Call, args [][]byte, nameWords int) (o failoverOptions, err error) {
	for len(args) > 0 && err == nil {
		switch {
		case command.Is(args[0], "to") && len(args) > nameWords && o.to == "":
			o.to, err = parseFailoverTarget(args[1 : 1+nameWords])
			args = args[1+nameWords:]
		case command.Is(args[0], "timeout") && len(args) > 1 && o.timeout == 0:
			o.timeout, err = parseFailoverTimeout(args[1])
			args = args[2:]
		case command.Is(args[0], "force") && !o.force:
			o.force, args = true, args[1:]
		default:
			err = command.ErrSyntax
		}
	}
	if o.timeout == 0 && c.Engine.Group() != nil {
		o.timeout = defaultFailoverTimeouts * c.Engine.Config().Group.Timeout()
	}
	return o, err
}

func parseFailoverTarget(words [][]byte) (string, error) {
	if len(words) == 1 {
		return string(words[0]), nil
	}
	port, err := command.ParseInt(words[1])
	return net.JoinHostPort(string(words[0]), strconv.FormatInt(port, 10)), err
}

func parseFailoverTimeout(arg []byte) (time.Duration, error) {
	ms, err := command.ParseInt(arg)
	if err == nil && ms <= 0 {
		err = command.Errorf("FAILOVER timeout must be greater than 0")
	}
	return time.Duration(min(ms, math.MaxInt64/int64(time.Millisecond))) * time.Millisecond, err
}

// FAILOVER [TO host port [FORCE]] [TIMEOUT milliseconds]
// FAILOVER ABORT
func (a *Admin) failover(c *session.Call) error {
	if len(c.Args) == 2 && command.Is(c.Args[1], "abort") {
		running := a.switching.Load()
		if running == nil {
			return command.Errorf("No failover in progress.")
		}
		running.abort()
		c.AfterUnlock(func() { <-running.done })
		return c.OK()
	}
	o, err := parseFailover(c, c.Args[1:], 2)
	switch {
	case err != nil:
		return err
	case c.Engine.Group() == nil:
		return a.failoverToReplica(c, o)
	case o.force:
		return errFailoverForce
	}
	if err := a.startFailover(c.Session, o, func(string, error) {}); err != nil {
		return err
	}
	return c.OK()
}

// EBB FAILOVER [TO node] [FORCE] [TIMEOUT milliseconds]
func (a *Admin) ebbFailover(c *session.Call) error {
	o, err := parseFailover(c, c.Args[2:], 1)
	if err != nil {
		return err
	}
	if c.Engine.Group() == nil {
		return errNoGroup
	}
	if !c.MayWait {
		return command.Errorf("only a client can wait for a failover")
	}
	var master string
	var failure error
	done := make(chan struct{})
	if err := a.startFailover(c.Session, o, func(name string, err error) {
		if master = name; err != nil {
			failure = command.Errorf("%v", err)
		}
		close(done)
	}); err != nil {
		return err
	}
	c.AfterUnlock(func() {
		if c.Await(done, 0) != nil {
			c.End()
			return
		}
		c.ReplyAfterWait(failure, func() { c.Reply.BulkString(master) })
	})
	return nil
}

// startFailover begins a switch, which goes on even if the client leaves, and
// passes its outcome to report.
func (a *Admin) startFailover(s *session.Session, o failoverOptions, report func(master string, err error)) error {
	e, g := s.Engine, s.Engine.Group()
	term, change := g.Term(), g.Force
	if !o.force {
		if err := checkHandover(e, o.to); err != nil {
			return err
		}
		change = g.Handover
	}
	running, err := a.beginSwitch()
	if err != nil {
		return err
	}
	s.Spare(term != nil)
	go func() {
		ctx, cancel := context.WithTimeout(running.ctx, o.timeout)
		defer cancel()
		master, err := change(ctx, o.to)
		if g.Term() == term {
			s.Spare(false) // there was no demotion to spend it on
		}
		if err != nil {
			e.Log.Warn("A requested failover failed", zap.Error(err))
		}
		a.endSwitch(running)
		report(master, err)
	}()
	return nil
}

// checkHandover says why a handover cannot begin, if it cannot.
func checkHandover(e *engine.Engine, to string) error {
	switch {
	case e.IsReplica():
		return errFailoverReplica
	case e.LacksLease():
		return session.ErrNoLease
	}
	if _, err := e.Group().View().Successor(to); err != nil {
		return command.Errorf("%v", err)
	}
	return nil
}
