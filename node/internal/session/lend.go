package session

import "ebb/keyspace"

// lend is Call.Lend for the session's own commands. The string goes out once the
// shard is released, since no socket is written before that.
func (s *Session) lend(loan keyspace.Loan) {
	s.AfterUnlock(func() {
		defer loan.Return()
		if s.replies != RepliesOn {
			return
		}
		if s.Engine.Group() != nil {
			s.noteUnconfirmed()
		}
		s.conn.SendBulk(loan.Bytes)
	})
}
