package session

import (
	"math"
	"net"
	"sync/atomic"

	"ebb/internal/mutex"
	"ebb/internal/relay"
	"ebb/node/internal/access"
	"ebb/node/internal/acl"
	"ebb/node/internal/command"
	"ebb/node/internal/config"
	"ebb/node/internal/engine"
	"ebb/node/internal/latency"
	"ebb/node/internal/memory"
	"ebb/node/internal/pubsub"
	"ebb/node/internal/stats"
	"ebb/node/internal/wire"
)

// Options are the parts of a Server.
type Options struct {
	Engine *engine.Engine
	// Reconfigure passes changed settings to the rest of the node, or fails and
	// applies none. It may be called with shards held.
	Reconfigure func(*config.Config) error
	// Yield, if set, lets other clients run. Any goroutine may call it.
	Yield func()
}

// Server is what the sessions of a node share, besides its engine.
type Server struct {
	engine *engine.Engine
	// Table and Users are set by Install.
	Table *command.Table
	Users *acl.Users

	// Promote makes the node a master, for PSYNC FAILOVER. The caller must hold no shard.
	Promote func()

	Denials acl.Log
	SlowLog latency.SlowLog

	// DebugInScripts lets scripts call DEBUG.
	DebugInScripts atomic.Bool

	sessions sessions
	links    links
	monitors monitors
	stats    *stats.Totals
	traffic  wire.Traffic
	// served and refused count connections.
	served, refused atomic.Int64
	yield           func()

	// configuring makes changes to the settings take turns.
	configuring     mutex.Long
	reconfigureNode func(*config.Config) error
}

// NewServer returns a Server, which needs Install before it can serve.
func NewServer(opts Options) *Server {
	srv := &Server{engine: opts.Engine, reconfigureNode: opts.Reconfigure, yield: opts.Yield}
	srv.sessions.budget.SetLimit(srv.engine.Config().ClientMemoryLimit(memory.Available()))
	return srv
}

// Install gives the server its commands. It is apart from NewServer because
// some of them belong to parts that need the server.
func (srv *Server) Install(commands *command.Table) {
	srv.Table, srv.Users = commands, acl.New(access.Catalog(commands))
	srv.stats = stats.New(len(commands.All))
}

// Reconfigure replaces the settings with what change makes of them.
func (srv *Server) Reconfigure(change func(*config.Config) (*config.Config, error)) error {
	return srv.WithConfig(func(old *config.Config) error {
		cfg, err := change(old)
		if err != nil {
			return err
		}
		if err := srv.reconfigureNode(cfg); err != nil {
			return command.Errorf("CONFIG SET failed - %v", err)
		}
		srv.engine.Configure(cfg)
		srv.Users.GrantAllChannels(cfg.ACLAllChannels)
		srv.sessions.budget.SetLimit(cfg.ClientMemoryLimit(memory.Available()))
		for _, s := range srv.sessions.list() {
			s.applyLimits(cfg)
		}
		return nil
	})
}

// WithConfig calls fn with the settings, which do not change until it returns.
// Calls take turns.
func (srv *Server) WithConfig(fn func(*config.Config) error) error {
	srv.configuring.Lock()
	defer srv.configuring.Unlock()
	return fn(srv.engine.Config())
}

// Find returns the session with this ID, or nil.
func (srv *Server) Find(id int64) *Session {
	if id < relay.FirstClientID {
		return srv.sessions.find(id)
	}
	if l := srv.links.find(id); l != nil {
		return srv.sessions.find(l.session.ID)
	}
	return nil
}

func (srv *Server) newSession() *Session {
	s := &Session{Server: srv, created: srv.engine.Clock.Now()}
	s.Init(srv.engine)
	s.current.Session, s.current.Caller = s, &s.current
	s.profile.active, s.profile.queued = s.created, -1
	return s
}

// Serve runs a client's commands until it leaves or is dropped, and closes socket.
func (srv *Server) Serve(socket net.Conn) { srv.serve(socket, false) }

// ServeMember is Serve for another member of the group, which has proved that
// already, and may only replicate.
func (srv *Server) ServeMember(socket net.Conn) { srv.serve(socket, true) }

func (srv *Server) serve(socket net.Conn, member bool) {
	s, limit := srv.newSession(), srv.engine.Config().MaxClients
	s.socket, s.conn = socket, wire.New(socket, &srv.traffic)
	s.current.MayWait, s.current.Lend = true, s.lend
	s.Out, s.conn.Yield = &s.conn.Reply, srv.yield
	s.muted.MayGrow = func(int) bool { return false } // nobody reads it
	s.conn.SetGate(s.gate)
	s.SetNoEvict(member)
	s.subscriber = pubsub.NewSubscriber(s.conn)
	defer s.conn.CloseAfterReply()
	if s.login.member = member; member {
		limit = math.MaxInt // clients must not be able to keep the group from committing
	} else {
		s.logOut()
	}
	if err := srv.sessions.add(s, limit); err != nil {
		srv.refused.Add(1)
		s.Out.Error(err.Error())
		return
	}
	defer srv.sessions.remove(s)
	defer s.forget()
	srv.served.Add(1)
	s.applyLimits(srv.engine.Config())
	s.conn.Own(s.serve)
	if s.handOver != nil {
		s.handOver()
	}
	s.logLimit()
}

// CloseSessions drops every client and accepts no more.
func (srv *Server) CloseSessions() {
	srv.sessions.mu.Lock()
	srv.sessions.closed = true
	srv.sessions.mu.Unlock()
	for _, s := range srv.sessions.list() {
		s.kill()
	}
}

// CloseIdleSessions drops the clients that have been silent for longer than
// the timeout directive allows. Those that wait for the server or for messages
// are not idle, nor are those in the middle of a long request or reply.
func (srv *Server) CloseIdleSessions() {
	timeout := srv.engine.Config().Timeout
	if timeout == 0 {
		return
	}
	for _, s := range srv.sessions.list() {
		if s.conn.Transferred() {
			s.transferredAt = srv.engine.Clock.Now()
		}
		v := s.profile.read()
		idle := min(srv.engine.Clock.Since(v.active), srv.engine.Clock.Since(s.transferredAt))
		if v.state == stateNormal && !v.monitor && idle > timeout && !s.isSubscriber() {
			s.kill()
		}
	}
}

// Administers reports whether a command acts on the server, not on its data.
func (srv *Server) Administers(args [][]byte) bool {
	spec := srv.Table.FindOwn(args)
	return spec != nil && spec.Is(command.Admin) && !spec.Is(command.Write)
}

// ErrProtected refuses a client that protected mode keeps out.
const ErrProtected command.Error = "DENIED Ebb is running in protected mode because protected mode is enabled and no " +
	"password is set for the default user. In this mode connections are only accepted from the loopback " +
	"interface. To accept others, first make sure that this server cannot be reached from the internet, " +
	"then start it with '--protected-mode no' or send 'CONFIG SET protected-mode no' over loopback."

// Protected reports whether only clients on the loopback interface may connect.
func (srv *Server) Protected() bool {
	return srv.engine.Config().ProtectedMode && srv.Users.Default().User().NoPass
}
