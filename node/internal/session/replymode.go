package session

// replyMode is what CLIENT REPLY has asked for.
type replyMode uint8

// The modes.
const (
	RepliesOn replyMode = iota
	RepliesOff
	// SKIP mutes two commands: itself, then the next.
	skippingNext
	skippingThis
)

// SetReplyMode redirects s.Out. A handler that calls it replies to that and
// not to c.Reply, and must not fail afterwards.
func (s *Session) SetReplyMode(mode replyMode) {
	out := &s.muted
	if mode == RepliesOn {
		out = &s.conn.Reply
	}
	out.RESP3 = s.Out.RESP3
	s.replies, s.Out, s.muted.Buf = mode, out, nil
}

// advanceReplyMode drops a muted command's reply, and moves SKIP along.
func (s *Session) advanceReplyMode() {
	switch s.replies {
	case skippingNext:
		s.SetReplyMode(skippingThis)
	case skippingThis:
		s.SetReplyMode(RepliesOn)
	default:
		s.muted.Buf = nil
	}
}

// SkipReply mutes the running command and the next, unless replies are off.
func (s *Session) SkipReply() {
	if s.replies != RepliesOff {
		s.SetReplyMode(skippingNext)
	}
}
