// Package session serves clients. It takes a command from its words to its
// reply: lookup, access, admission, the handler, and the gate on the way out.
//
// A [Server] is shared by the node, and a [Session] belongs to its connection's
// goroutine. The commands that change how later ones are run are here too: MULTI,
// MONITOR, and those that make a connection a replica's or a gateway's link.
// Start with dispatch.go, then admit.go and gate.go.
package session

import (
	"context"
	"errors"
	"net"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"ebb/internal/resp"
	"ebb/node/internal/command"
	"ebb/node/internal/config"
	"ebb/node/internal/engine"
	"ebb/node/internal/pubsub"
	"ebb/node/internal/stats"
	"ebb/node/internal/wire"
	"ebb/replication"
	"ebb/replication/group"
)

// Commands are the package's Specs.
var Commands = []command.Family{
	{Name: "transactions", Category: command.InTransaction, Specs: transactionCommands},
	{Name: "server", Specs: monitorCommands},
	{Name: "server", Specs: replicaCommands},
}

// Session is the state of one client. Only its own goroutine touches it,
// apart from the fields that say otherwise.
type Session struct {
	engine.Executor
	Server *Server

	// These never change. The master's session has no socket and no conn.
	ID      int64
	created time.Time
	socket  net.Conn
	conn    *wire.Conn
	// subscriber takes all of conn's pushes, and is nil without one.
	subscriber *pubsub.Subscriber

	// Out is conn's writer, or muted while CLIENT REPLY holds replies back.
	Out      *resp.Writer
	muted    resp.Writer
	replies  replyMode
	selected int
	// peer is what a replica has said of itself ahead of PSYNC.
	peer replication.Peer
	// ended stops the session once the running command has replied.
	ended bool
	// handOver, if set, then gives the connection to the replicator.
	handOver func()
	// link is nil unless the client is behind a gateway.
	link *link
	// noEvict is what CLIENT NO-EVICT has asked for.
	noEvict bool

	// subscribed is isSubscriber without the lock.
	subscribed bool
	// cachingAsked means that CLIENT CACHING applies to the next command.
	cachingAsked bool

	// term is the one that the running command was admitted to.
	term        *group.Term
	unconfirmed unconfirmed
	// hasTime is set once the session has seen that its member knows the group's time.
	hasTime bool
	// passed is the last Sequence that the AOF held when the gate asked.
	passed int64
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

	// current is the running command, unless that is nested in another.
	current   Call
	last      *command.Spec
	specs     []*command.Spec
	warming   [][]byte
	postponed []func()
	tally     stats.Tally

	// spareCall saves RunNested an allocation, which a short script would feel.
	spareCall *Call

	profile profile
	// counted is the state under which the list of sessions counts this one. Its lock guards it.
	counted sessionState
	// transferredAt belongs to CloseIdleSessions.
	transferredAt time.Time
}

// forget withdraws the session from everything it has signed up for. It must
// hold no shard.
func (s *Session) forget() {
	s.discardTransaction()
	s.unsubscribeAll()
	s.StopTracking()
	s.setMonitoring(false)
}

// Reset makes the session what a new one is, apart from its protocol. It must hold no shard.
func (s *Session) Reset() {
	s.forget()
	s.logOut()
	s.selected = 0
	s.Tx.NoTouch = false
	s.SetNoEvict(false)
	s.SetName("")
	if s.replies != skippingThis { // which ends by itself, once it has muted this command
		s.SetReplyMode(RepliesOn)
	}
}

// Select makes db the session's database.
func (s *Session) Select(db int) { s.selected = db }

// between is called after each command or streak, and reports whether to go on.
func (s *Session) between() bool {
	if s.Engine.Group() != nil {
		s.noteUnconfirmed()
	}
	if s.replies != RepliesOn {
		s.advanceReplyMode()
	}
	if s.ended || s.conn.Between() != nil {
		s.ended = true
	}
	return !s.ended
}

func (s *Session) serve() {
	for !s.ended {
		commands, err := s.conn.Next()
		if err != nil {
			s.readFailed(err)
			return
		}
		s.runBatch(commands)
		s.publish()
	}
	if s.link != nil {
		s.serveLink()
	}
}

func (s *Session) readFailed(err error) {
	if protocol, ok := errors.AsType[*resp.ProtocolError](err); ok {
		s.ReplyError(command.Errorf("%s", protocol))
	}
}

// logLimit names the limit that closed the connection, if one did. The client
// cannot be told, as it is in the middle of a request or of a reply.
func (s *Session) logLimit() {
	if err := s.conn.Err(); isLimit(err) {
		s.Engine.Log.Warn("closed a client at its buffer limit", zap.Stringer("client", s.socket.RemoteAddr()), zap.Error(err))
	}
}

func isLimit(err error) bool {
	return errors.Is(err, wire.ErrQueryLimit) || errors.Is(err, wire.ErrOutputLimit) || errors.Is(err, wire.ErrEvicted)
}

// SetNoEvict says whether maxmemory-clients must leave the session alone.
func (s *Session) SetNoEvict(on bool) {
	switch s.noEvict = on; {
	case s.conn == nil:
	case on:
		s.conn.SetBudget(nil)
	default:
		s.conn.SetBudget(&s.Server.sessions.budget)
	}
}

// maxArgs bounds the words of one command, as in Redis.
const maxArgs = 1<<31 - 1

// applyLimits gives the connection the limits of its class. Any goroutine may call it.
func (s *Session) applyLimits(cfg *config.Config) {
	if s.conn == nil {
		return
	}
	output := s.outputLimit(cfg)
	limits := wire.Limits{
		QueryBuffer: cfg.ClientQueryBufferLimit, MaxBulkLen: cfg.ProtoMaxBulkLen, MaxArgs: maxArgs,
		OutputHard: output.Hard, OutputSoft: output.Soft, OutputSoftFor: output.SoftFor,
	}
	if s.NeedsLogin() {
		limits = anonymousLimits
	}
	s.conn.SetLimits(limits)
}

// anonymousLimits leave room for HELLO and AUTH, and for little else.
var anonymousLimits = wire.Limits{QueryBuffer: 256 << 10, MaxBulkLen: 16 << 10, MaxArgs: 10, OutputHard: 256 << 10}

// IsLocal reports whether the client is on this machine's loopback interface
// or a Unix socket. Behind a gateway, both it and the gateway must be.
func (s *Session) IsLocal() bool {
	if s.socket == nil || s.link != nil && !s.link.addr.Addr().IsLoopback() {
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
