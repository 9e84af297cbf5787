package session

import (
	"ebb/internal/resp"
	"ebb/keyspace"
	"ebb/node/internal/command"
)

// Call is a command together with the session that sent it. It is what the
// handlers of commands about the connection or the server are given.
type Call struct {
	command.Call
	*Session
}

// Handler makes a Spec's Run of a function that needs the session. Such a
// command cannot use Block, since it has no session when it is run again.
func Handler(run func(*Call) error) func(*command.Call) error {
	return func(c *command.Call) error { return run(c.Caller.(*Call)) }
}

// begin returns the session's reused Call, set up for a command.
func (s *Session) begin(spec *command.Spec, args [][]byte) *command.Call {
	c := &s.current.Call
	c.Spec, c.Args, c.DB, c.Reply = spec, args, s.Tx.DB(s.selected), s.Out
	return c
}

// RunNested runs a command on behalf of EXEC or a script, which has been
// admitted and holds the shards.
func (s *Session) RunNested(spec *command.Spec, args [][]byte, reply *resp.Writer) error {
	s.RecordExpiries() // those that the commands before it found
	outer, c := s.nested, s.spareCall
	if c == nil {
		c = &Call{Session: s}
	}
	s.nested, s.spareCall = true, nil
	defer func() { s.nested, s.spareCall, c.Call = outer, c, command.Call{} }()
	c.Call = command.Call{Spec: spec, Args: args, DB: s.Tx.DB(s.selected), Reply: reply, FromScript: s.inScript, Caller: c}
	if spec.Is(command.FindsKeys) && s.Tx.Due == keyspace.DeleteDue && !s.Engine.Config().NestedScansExpire {
		s.Tx.Due = keyspace.HideDue
		defer func() { s.Tx.Due = keyspace.DeleteDue }()
	}
	return s.run(&c.Call)
}

// RunSequel runs a further step of a command that has waited in AfterUnlock. The step
// is admitted as a command is, and must give the effects of what it changes.
func (s *Session) RunSequel(d command.Demand, step func(*command.Call) error) error {
	if err := s.enter(d, nil, nil); err != nil {
		return err
	}
	defer s.leave(true)
	return s.Execute(s.begin(&command.Spec{Flags: d.Flags, Run: step}, nil))
}

// AsScript calls fn, whose nested commands are a script's. A SELECT among them
// lasts only until it returns.
func (s *Session) AsScript(fn func() error) error {
	selected := s.selected
	s.inScript = true
	err := fn()
	s.inScript, s.selected = false, selected
	return err
}

// Nested reports whether the running command is inside EXEC or a script.
func (s *Session) Nested() bool { return s.nested }

// IsClient is false for a session that replays a replication stream or the AOF.
func (s *Session) IsClient() bool { return s.conn != nil }

// End closes the connection once the running command has replied.
func (s *Session) End() { s.ended = true }

// SendReplies sends the effects and the replies so far, ahead of the end of the batch.
func (s *Session) SendReplies() error {
	s.Flush()
	return s.conn.Flush()
}
