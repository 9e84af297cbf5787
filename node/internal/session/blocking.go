package session

import (
	"context"
	"errors"
	"time"

	"ebb/internal/resp"
	"ebb/keyspace"
	"ebb/node/internal/access"
	"ebb/node/internal/command"
	"ebb/node/internal/engine"
	"ebb/node/internal/stats"
	"ebb/node/internal/wire"
)

// The causes with which a wait may be ended early.
var (
	// ErrTimeout makes the command reply as if its time had run out.
	ErrTimeout = wire.ErrTimeout
	// ErrUnblocked makes it fail.
	ErrUnblocked error = command.Error("UNBLOCKED client unblocked via CLIENT UNBLOCK")
)

// blocked is a session's command while it waits for a key.
//
// The client that fills the key runs it again, and lends it only an Executor:
// the shards, the time and the way to the replication stream. The user, the
// name in SLOWLOG and every other setting of a connection are this session's,
// whose own goroutine is parked in awaitTurn and changes none of them.
type blocked struct {
	session *Session
	spec    *command.Spec
	args    [][]byte
	db      int
	noTouch bool
	// receipt is nil unless the client is behind a gateway.
	receipt *blockedReceipt
}

// block queues the command that has asked to wait, and waits once its shards are released.
func (s *Session) block(c *command.Call, request *command.Blocked) {
	b := &blocked{session: s, spec: c.Spec, args: c.Args, db: c.DB.Index(), noTouch: s.Tx.NoTouch}
	if request.Args != nil {
		b.args = request.Args
	}
	if s.link != nil {
		b.receipt = s.link.block(request.Args)
	}
	w, held := s.Engine.Block(b, b.db, request), s.Tx.Held()
	w.Reply.RESP3 = c.Reply.RESP3
	s.AfterUnlock(func() { b.awaitTurn(w, held, request.Timeout) })
}

func (b *blocked) awaitTurn(w *engine.Waiter, shards keyspace.Shards, timeout time.Duration) {
	s := b.session
	if err := s.AwaitCancel(w.Wait, w.End, timeout); err != nil {
		s.Tx.Lock(shards)
		if s.Engine.Withdraw(w) {
			b.giveUp(&w.Reply, err)
		}
		s.Tx.Unlock()
	}
	s.Out.Raw(w.Reply.Buf)
	s.conn.PayReply()
	s.Offset = max(s.Offset, w.Offset)
	s.Sequence.Store(max(s.Sequence.Load(), w.Sequence))
}

func (b *blocked) giveUp(reply *resp.Writer, why error) {
	s, totals := b.session, b.session.Server.stats
	s.tally.End(totals, b.spec.ID, 0)
	switch {
	case errors.Is(why, ErrTimeout):
		reply.NullArray()
	case errors.Is(why, ErrUnblocked):
		reply.Error(why.Error())
		totals.CountError(why.Error())
		totals.Failed(b.spec.ID)
	default:
		s.ended = true
	}
}

// Gone implements engine.BlockedClient.
func (b *blocked) Gone() bool { return b.session.conn.Err() != nil }

// Retry implements engine.BlockedClient. The user's rights may have changed during the wait.
func (b *blocked) Retry(x *engine.Executor, reply *resp.Writer) (again *command.Blocked) {
	s := b.session
	var err error
	if denied, ok := errors.AsType[*access.Denied](s.check(b.spec, b.args)); ok {
		s.Server.stats.Rejected(b.spec.ID)
		s.Server.LogDenial(denied.Denial, s.describeForLog())
		err = denied
	} else {
		again, err = b.run(x, reply)
	}
	if err != nil {
		reply.Error(err.Error())
		s.Server.stats.CountError(err.Error())
	}
	if again == nil {
		s.conn.OweReply()
	}
	switch {
	case len(reply.Buf) == 0:
	case s.replies == RepliesOn:
		x.InvalidateFor(s.Cache, reply)
	default:
		x.InvalidateFor(s.Cache, nil) // the reply is about to be dropped
	}
	if b.receipt != nil && again == nil && b.spec.Is(command.Write) && !x.Effects.Empty() {
		b.receipt.vouch(x, reply.Buf)
	}
	return again
}

// run is Session.run with another's Executor. MONITOR has been shown the command already.
func (b *blocked) run(x *engine.Executor, reply *resp.Writer) (again *command.Blocked, err error) {
	s, start := b.session, x.Elapsed
	defer func(theirs bool) { x.Tx.NoTouch = theirs }(x.Tx.NoTouch)
	x.Tx.NoTouch = b.noTouch

	c := &command.Call{Spec: b.spec, Args: b.args, DB: x.Tx.DB(b.db), Reply: reply, MayWait: true}
	err = x.Execute(c)
	x.Tick()
	if request, still := errors.AsType[*command.Blocked](err); still {
		return request, nil
	}
	if s.Cache != nil {
		s.trackReads(c)
	}
	if err != nil {
		s.Server.stats.Failed(b.spec.ID)
	}
	var once stats.Tally
	once.End(s.Server.stats, b.spec.ID, x.Elapsed-start)
	once.Flush(s.Server.stats)
	s.noteDuration(c, x.Elapsed-start)
	return nil, err
}

// Unblock ends the session's wait with a cause, and reports whether it was
// waiting. It may be called from any goroutine.
func (s *Session) Unblock(cause error) bool {
	cancel := s.interrupt.Swap(nil)
	if cancel != nil {
		(*cancel)(cause)
	}
	return cancel != nil
}

// Await blocks the session until done is closed, the timeout (if not zero)
// passes, or the client leaves. It must hold no shard.
func (s *Session) Await(done <-chan struct{}, timeout time.Duration) error {
	if s.link != nil {
		s.link.endRunning()
	}
	s.Flush()
	s.tally.Flush(s.Server.stats)
	s.setState(stateBlocked)
	defer s.setState(stateNormal)
	err := s.conn.Wait(done, timeout)
	// The wait is no part of any command's running time.
	s.SetClock()
	return err
}

// AwaitOrUnblock is Await for waits that CLIENT UNBLOCK may end, in which case
// it returns what that gave as the cause.
func (s *Session) AwaitOrUnblock(done <-chan struct{}, timeout time.Duration) error {
	ctx, cancel := context.WithCancelCause(context.Background())
	defer cancel(nil)
	go func() {
		select {
		case <-done:
			cancel(nil)
		case <-ctx.Done():
		}
	}()
	return s.AwaitCancel(ctx, cancel, timeout)
}

// AwaitCancel is AwaitOrUnblock for a wait that ends when ctx is cancelled.
func (s *Session) AwaitCancel(ctx context.Context, cancel context.CancelCauseFunc, timeout time.Duration) error {
	if s.link != nil {
		timeout = s.link.beginWait(timeout)
	}
	s.interrupt.Store(&cancel)
	defer s.interrupt.Store(nil)
	if err := s.Await(ctx.Done(), timeout); err != nil {
		return err
	}
	if cause := context.Cause(ctx); !errors.Is(cause, context.Canceled) {
		return cause
	}
	return nil
}

// ReplyAfterWait replies with a wait's error, if it is one for the client, and
// otherwise ends the session, whose connection has failed.
func (s *Session) ReplyAfterWait(err error, succeed func()) {
	if err == nil {
		succeed()
	} else if _, ok := errors.AsType[command.Error](err); ok {
		s.ReplyError(err)
	} else {
		s.ended = true
	}
}

const errUnblockedByRole command.Error = "UNBLOCKED force unblock from blocking operation, instance state changed (master -> replica?)"

// ReplyAsMaster replies according to how a wait ended, which a demotion may have cut short.
func (s *Session) ReplyAsMaster(err error, reply func()) {
	switch {
	case errors.Is(err, ErrUnblocked):
		s.ReplyError(err)
	case err != nil && !errors.Is(err, wire.ErrTimeout), s.unconfirmed.deposed.Load():
		s.ended = true
	case s.Engine.IsReplica():
		s.ReplyError(errUnblockedByRole)
	default:
		reply()
	}
}
