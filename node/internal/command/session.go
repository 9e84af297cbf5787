package command

import (
	"context"
	"errors"
	"math"
	"net"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"ebb/internal/resp"
	"ebb/node/internal/config"
	"ebb/node/internal/pubsub"
	"ebb/node/internal/wire"
	"ebb/replication"
	"ebb/replication/group"
)

// Session is the state of one client. Only its own goroutine touches it,
// apart from the fields that say otherwise.
type Session struct {
	Executor

	// These never change. The master's session has no socket and no conn.
	id      int64
	created time.Time
	socket  net.Conn
	conn    *wire.Conn
	// subscriber takes all of conn's pushes, and is nil without one.
	subscriber *pubsub.Subscriber

	// out is conn's writer, or muted while CLIENT REPLY holds replies back.
	out      *resp.Writer
	muted    resp.Writer
	replies  replyMode
	selected int
	// peer is what a replica has said of itself ahead of PSYNC.
	peer replication.Peer
	// ended stops the session once the running command has replied.
	ended bool
	// noEvict is what CLIENT NO-EVICT has asked for.
	noEvict bool

	// subscribed is isSubscriber without the lock.
	subscribed bool
	// cachingAsked means that CLIENT CACHING applies to the next command.
	cachingAsked bool

	// term is the one that the running command was admitted to.
	term        *group.Term
	unconfirmed unconfirmed
	// spared keeps the connection through a demotion that it has asked for.
	spared atomic.Bool

	login       login
	transaction transaction
	// nested is set while EXEC or a script runs commands of its own.
	nested bool
	// inScript is set while a script runs a command.
	inScript   bool
	monitoring bool
	// interrupt, which any goroutine may use, ends a wait early.
	interrupt atomic.Pointer[context.CancelCauseFunc]

	call      call
	last      *spec
	specs     []*spec
	warming   [][]byte
	postponed []func()
	tally     tally

	profile profile
}

func (e *Engine) newSession() *Session {
	s := &Session{created: e.clock.Now()}
	s.init(e)
	s.profile.active, s.profile.queued = s.created, -1
	return s
}

// Serve runs a client's commands until it leaves or is dropped, and closes socket.
func (e *Engine) Serve(socket net.Conn) { e.serve(socket, false) }

// ServeMember is Serve for another member of the group, which has proved that
// already, and may only replicate.
func (e *Engine) ServeMember(socket net.Conn) { e.serve(socket, true) }

func (e *Engine) serve(socket net.Conn, member bool) {
	s, limit := e.newSession(), e.Config().MaxClients
	s.socket, s.conn = socket, wire.New(socket, &e.stats.traffic)
	s.out, s.conn.Yield = &s.conn.Reply, e.yield
	s.muted.MayGrow = func(int) bool { return false } // nobody reads it
	s.conn.SetGate(s.gate)
	s.setNoEvict(member)
	s.subscriber = pubsub.NewSubscriber(s.conn)
	defer s.conn.CloseAfterReply()
	if s.login.member = member; member {
		limit = math.MaxInt // clients must not be able to keep the group from committing
	} else {
		s.logOut()
	}
	if err := e.sessions.add(s, limit); err != nil {
		e.stats.rejectedConnections.Add(1)
		s.out.Error(err.Error())
		return
	}
	defer e.sessions.remove(s)
	defer s.forget()
	e.stats.connections.Add(1)
	s.applyLimits(e.Config())
	s.serve()
	s.logLimit()
}

// forget withdraws the session from everything it has signed up for. It must
// hold no shard.
func (s *Session) forget() {
	s.discardTransaction()
	s.unsubscribeAll()
	s.stopTracking()
	s.setMonitoring(false)
}

func (s *Session) serve() {
	between := func() bool {
		if s.engine.Group() != nil {
			s.noteUnconfirmed()
		}
		if s.replies != repliesOn {
			s.advanceReplyMode()
		}
		if s.ended || s.conn.Between() != nil {
			s.ended = true
		}
		return !s.ended
	}
	for !s.ended {
		commands, err := s.conn.Next()
		if err != nil {
			s.readFailed(err)
			return
		}
		s.runBatch(commands, between)
		s.publish()
	}
}

func (s *Session) readFailed(err error) {
	if protocol, ok := errors.AsType[*resp.ProtocolError](err); ok {
		s.replyError(errorf("%s", protocol))
	}
}

// logLimit names the limit that closed the connection, if one did. The client
// cannot be told, as it is in the middle of a request or of a reply.
func (s *Session) logLimit() {
	if err := s.conn.Err(); errors.Is(err, wire.ErrQueryLimit) || errors.Is(err, wire.ErrOutputLimit) || errors.Is(err, wire.ErrEvicted) {
		s.engine.log.Warn("closed a client at its buffer limit", zap.Stringer("client", s.socket.RemoteAddr()), zap.Error(err))
	}
}

// setNoEvict says whether maxmemory-clients must leave the session alone.
func (s *Session) setNoEvict(on bool) {
	switch s.noEvict = on; {
	case s.conn == nil:
	case on:
		s.conn.SetBudget(nil)
	default:
		s.conn.SetBudget(&s.engine.sessions.budget)
	}
}

// maxArgs bounds the words of one command, as in Redis.
const maxArgs = 1<<31 - 1

// applyLimits may be called from any goroutine.
func (s *Session) applyLimits(cfg *config.Config) {
	if s.conn == nil {
		return
	}
	output := s.outputLimit(cfg)
	limits := wire.Limits{
		QueryBuffer: cfg.ClientQueryBufferLimit, MaxBulkLen: cfg.ProtoMaxBulkLen, MaxArgs: maxArgs,
		OutputHard: output.Hard, OutputSoft: output.Soft, OutputSoftFor: output.SoftFor,
	}
	if s.needsLogin() {
		limits = anonymousLimits
	}
	s.conn.SetLimits(limits)
}

// anonymousLimits leave room for HELLO and AUTH, and for little else.
var anonymousLimits = wire.Limits{QueryBuffer: 256 << 10, MaxBulkLen: 16 << 10, MaxArgs: 10, OutputHard: 256 << 10}

// await blocks the session until done is closed, the timeout (if not zero)
// passes, or the client leaves. It must hold no shard.
func (s *Session) await(done <-chan struct{}, timeout time.Duration) error {
	s.Flush()
	s.tally.flush(&s.engine.stats)
	s.setState(stateBlocked)
	defer s.setState(stateNormal)
	err := s.conn.Wait(done, timeout)
	// The wait is no part of any command's running time.
	s.setClock()
	return err
}

// awaitOrUnblock is await for waits that CLIENT UNBLOCK may end, in which case
// it returns what that gave as the cause.
func (s *Session) awaitOrUnblock(done <-chan struct{}, timeout time.Duration) error {
	ctx, cancel := context.WithCancelCause(context.Background())
	defer cancel(nil)
	go func() {
		select {
		case <-done:
			cancel(nil)
		case <-ctx.Done():
		}
	}()
	return s.awaitCancel(ctx, cancel, timeout)
}

// awaitCancel is awaitOrUnblock for a wait that ends when ctx is cancelled.
func (s *Session) awaitCancel(ctx context.Context, cancel context.CancelCauseFunc, timeout time.Duration) error {
	s.interrupt.Store(&cancel)
	defer s.interrupt.Store(nil)
	if err := s.await(ctx.Done(), timeout); err != nil {
		return err
	}
	if cause := context.Cause(ctx); !errors.Is(cause, context.Canceled) {
		return cause
	}
	return nil
}

// isLocal reports whether the client is on this machine's loopback interface
// or a Unix socket.
func (s *Session) isLocal() bool {
	if s.socket == nil {
		return false
	}
	switch addr := s.socket.RemoteAddr().(type) {
	case *net.TCPAddr:
		return addr.IP.IsLoopback()
	case *net.UnixAddr:
		return true
	}
	return false
}

// kill drops the session's connection. It may be called from any goroutine.
func (s *Session) kill() {
	s.conn.Close()
	// A replica's socket has left conn.
	_ = s.socket.Close()
}
