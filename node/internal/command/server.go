package command

import "go.uber.org/zap"

var serverCommands = []spec{
	{name: "time", arity: 1, flags: fast | anytime, run: serverTime},
	{name: "shutdown", arity: -1, flags: operator | noMulti | allowBusy, run: shutdown},
}

// TIME
func serverTime(c *call) error {
	now := c.base.Add(c.elapsed)
	if c.inScript {
		now = c.engine.scripts.running.Load().started
	}
	c.reply.Array(2)
	c.reply.BulkInt(now.Unix())
	c.reply.BulkInt(int64(now.Nanosecond() / 1000))
	return nil
}

// SHUTDOWN [NOSAVE | SAVE] [NOW] [FORCE]
// SHUTDOWN ABORT
func shutdown(c *call) error {
	var save, noSave, now, force, abort bool
	for _, arg := range c.args[1:] {
		switch {
		case is(arg, "save"):
			save = true
		case is(arg, "nosave"):
			noSave = true
		case is(arg, "now"):
			now = true
		case is(arg, "force"):
			force = true
		case is(arg, "abort"):
			abort = true
		default:
			return errSyntax
		}
	}
	switch busy := c.engine.busy.Load(); {
	case save && noSave, abort && (save || noSave || now || force):
		return errSyntax
	case abort:
		c.unlocked(func() { c.abortShutdown() })
		return nil
	case busy != nil && !noSave:
		return busy.refusal
	case c.conn == nil:
		return errorf("only a client can shut the server down")
	}
	c.unlocked(func() { c.stopNode(ShutdownOptions{Now: now, Save: save, NoSave: noSave, Force: force}) })
	return nil
}

// stopNode replies only if it fails: success closes the connection.
func (s *Session) stopNode(opts ShutdownOptions) {
	// Commands earlier in the pipeline still owe their effects and replies.
	s.Flush()
	_ = s.conn.Flush() // the node stops even if the client has left

	e := s.engine
	if err := e.node.Shutdown(opts); err != nil {
		e.log.Error("Cannot shut down", zap.Error(err))
		s.replyError(errorf("Errors trying to SHUTDOWN. Check logs."))
		return
	}
	s.ended = true
}

func (s *Session) abortShutdown() {
	if s.engine.node.AbortShutdown() {
		s.out.OK()
	} else {
		s.replyError(errorf("No shutdown in progress."))
	}
}
