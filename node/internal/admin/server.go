package admin

import (
	"time"

	"go.uber.org/zap"

	"ebb/node/internal/command"
	"ebb/node/internal/session"
)

func (a *Admin) serverCommands() []command.Spec {
	return []command.Spec{
		{Name: "time", Arity: 1, Flags: command.Fast | command.Anytime, Run: session.Handler(a.serverTime)},
		{Name: "lolwut", Arity: -1, Flags: command.ReadOnly | command.Fast, Run: session.Handler(a.lolwut)},
		{Name: "shutdown", Arity: -1, Flags: command.Operator | command.NoMulti | command.AllowBusy, Run: session.Handler(a.shutdown)},
	}
}

// TIME
func (a *Admin) serverTime(c *session.Call) error {
	if !c.Engine.Time.Known() {
		return session.ErrNoTime
	}
	now := c.UnixTime()
	if c.FromScript {
		now = a.scripts.Started()
	}
	c.Reply.Array(2)
	c.Reply.BulkInt(int64(now / time.Second))
	c.Reply.BulkInt((now % time.Second).Microseconds())
	return nil
}

// SHUTDOWN [NOSAVE | SAVE] [NOW] [FORCE]
// SHUTDOWN ABORT
func (a *Admin) shutdown(c *session.Call) error {
	var save, noSave, now, force, abort bool
	for _, arg := range c.Args[1:] {
		switch {
		case command.Is(arg, "save"):
			save = true
		case command.Is(arg, "nosave"):
			noSave = true
		case command.Is(arg, "now"):
			now = true
		case command.Is(arg, "force"):
			force = true
		case command.Is(arg, "abort"):
			abort = true
		default:
			return command.ErrSyntax
		}
	}
	switch busy := c.Engine.Busy(); {
	case save && noSave, abort && (save || noSave || now || force):
		return command.ErrSyntax
	case abort:
		c.AfterUnlock(func() { a.abortShutdown(c.Session) })
		return nil
	case busy != nil && !noSave:
		return busy.Refusal
	case !c.IsClient():
		return command.Errorf("only a client can shut the server down")
	}
	c.AfterUnlock(func() { a.stopNode(c.Session, ShutdownOptions{Now: now, Save: save, NoSave: noSave, Force: force}) })
	return nil
}

// stopNode replies only if it fails: success closes the connection.
func (a *Admin) stopNode(s *session.Session, opts ShutdownOptions) {
	// Commands earlier in the pipeline still owe their effects and replies.
	_ = s.SendReplies() // the node stops even if the client has left

	e := s.Engine
	if err := a.node.Shutdown(opts); err != nil {
		e.Log.Error("Cannot shut down", zap.Error(err))
		s.ReplyError(command.Errorf("Errors trying to SHUTDOWN. Check logs."))
		return
	}
	s.End()
}

func (a *Admin) abortShutdown(s *session.Session) {
	if a.node.AbortShutdown() {
		s.Out.OK()
	} else {
		s.ReplyError(command.Errorf("No shutdown in progress."))
	}
}
