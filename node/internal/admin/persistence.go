package admin

import (
	"errors"

	"ebb/node/internal/command"
	"ebb/node/internal/persist"
	"ebb/node/internal/session"
)

var persistenceCommands = []command.Spec{
	{Name: "save", Arity: 1, Flags: command.Admin | command.NoScript | command.NoMulti, Run: session.Handler(save)},
	{Name: "bgsave", Arity: -1, Flags: command.Admin | command.NoScript, Run: session.Handler(bgsave)},
	{Name: "bgrewriteaof", Arity: 1, Flags: command.Admin | command.NoScript, Run: session.Handler(bgrewriteaof)},
	{
		Name: "lastsave", Arity: 1, Flags: command.Fast | command.Dangerous | command.Anytime,
		Categories: command.InAdmin, Run: session.Handler(lastsave),
	},
}

// SAVE
func save(c *session.Call) error {
	c.AfterUnlock(func() { replyOutcome(c.Session, c.Engine.Store.Save()) })
	return nil
}

// replyOutcome ends a command whose work had to wait until it held no shard.
func replyOutcome(s *session.Session, err error) {
	switch {
	case err == nil:
		s.Out.OK()
	case errors.Is(err, persist.ErrSaving):
		s.ReplyError(err)
	default:
		s.ReplyError(command.Errorf("%v", err))
	}
}

// BGSAVE [SCHEDULE]
//
// SCHEDULE asks to wait for a rewrite of the AOF, but here both can run at once.
func bgsave(c *session.Call) error {
	if len(c.Args) > 2 || len(c.Args) == 2 && !command.Is(c.Args[1], "schedule") {
		return command.ErrSyntax
	}
	// The file must hold the data as of the reply, whatever the client does next.
	c.AfterUnlock(c.Engine.Store.AwaitCapture)
	return replyStarted(c, "Background saving", c.Engine.Store.SaveInBackground())
}

// BGREWRITEAOF
func bgrewriteaof(c *session.Call) error {
	return replyStarted(c, "Background append only file rewriting", c.Engine.Store.RewriteInBackground())
}

func replyStarted(c *session.Call, job string, err error) error {
	switch {
	case err != nil:
	case c.Nested():
		c.Reply.Simple(job + " scheduled")
	default:
		c.Reply.Simple(job + " started")
	}
	return err
}

// LASTSAVE
func lastsave(c *session.Call) error { return c.Int(c.Engine.Store.LastSave().Unix()) }
