package session

import (
	"errors"
	"strings"
	"sync/atomic"

	"go.uber.org/zap"

	"ebb/node/internal/access"
	"ebb/node/internal/acl"
	"ebb/node/internal/command"
	"ebb/node/internal/pubsub"
	"ebb/node/internal/wire"
)

const (
	errNoAuth     command.Error = "NOAUTH Authentication required."
	errWrongPass  command.Error = "WRONGPASS invalid username-password pair or user is disabled."
	errMemberLink command.Error = "NOPERM A member's link is for replication only"
)

// login is who a session is. Other goroutines read it.
type login struct {
	// member marks the link of another member of the group.
	member bool
	// account is nil for such a link, and for a replication stream, which may do anything.
	account atomic.Pointer[acl.Account]
	// pending means that it connected while credentials were needed, and has given none.
	pending atomic.Bool
}

// UserName returns the name of the session's user. It may be called from any goroutine.
func (s *Session) UserName() string {
	if account := s.login.account.Load(); account != nil {
		return account.User().Name
	}
	return acl.DefaultName
}

// logOut makes the session the default user, as a new connection is.
func (s *Session) logOut() {
	if s.link != nil {
		s.link.transcript.NoteLogout()
	}
	users := s.Server.Users
	s.login.account.Store(users.Default())
	s.login.pending.Store(!users.Open())
	s.applyLimits(s.Engine.Config())
}

// NeedsLogin reports whether the client must log in first. It may be called from any goroutine.
func (s *Session) NeedsLogin() bool { return s.login.pending.Load() && !s.Server.Users.Open() }

// LogIn makes the session a user's, or logs the failure.
func (c *Call) LogIn(name string, password []byte) error {
	account := c.Server.Users.Authenticate(name, password)
	if account == nil {
		c.logDenial(acl.ForAuth, "AUTH", name)
		return errWrongPass
	}
	if c.link != nil {
		c.link.transcript.NoteLogin(name, password)
	}
	c.login.account.Store(account)
	c.login.pending.Store(false)
	c.applyLimits(c.Engine.Config())
	return nil
}

// check says why the session may not run a command, if it may not. It is the one
// test of access: on arrival, again inside EXEC, in scripts, and after a wait.
// It logs nothing, and may be called from any goroutine.
func (s *Session) check(spec *command.Spec, args [][]byte) error {
	account := s.login.account.Load()
	switch {
	case account == nil && s.login.member && !spec.Is(command.OnMemberLink):
		return errMemberLink
	case account == nil:
		return nil
	case s.NeedsLogin() && !spec.Is(command.NoAuth):
		return errNoAuth
	}
	if user := account.User(); !user.Unrestricted() {
		return access.Check(user, spec, args)
	}
	return nil
}

// Authorize is check for a command that is about to run, and logs a denial.
func (s *Session) Authorize(spec *command.Spec, args [][]byte) error {
	err := s.check(spec, args)
	if err != nil {
		if denied, ok := errors.AsType[*access.Denied](err); ok {
			s.logDenial(denied.Reason, denied.Object, denied.User)
		}
	}
	return err
}

// Permits reports whether the rules of the session's user allow a command. One
// with the wrong number of arguments passes only where there is no user.
func (s *Session) Permits(spec *command.Spec, args [][]byte) bool {
	if !spec.Accepts(len(args)) {
		return s.login.account.Load() == nil
	}
	_, denied := errors.AsType[*access.Denied](s.check(spec, args))
	return !denied
}

func (s *Session) logDenial(reason acl.Reason, object, user string) {
	context := "toplevel"
	if s.inScript {
		context = "lua"
	} else if s.nested || s.transaction.open || s.last != nil && s.last.Is(command.RunsQueue) {
		context = "multi"
	}
	s.publish()
	s.Server.LogDenial(acl.Denial{Reason: reason, Context: context, Object: object, User: user}, s.describeForLog())
}

// describeForLog may be called from any goroutine.
func (s *Session) describeForLog() string {
	return strings.TrimSpace(s.asClient().Line(s.Engine.Clock.Now()))
}

// dropIfHTTP ends a session that has been sent an HTTP request, ahead of its body.
func (s *Session) dropIfHTTP(args [][]byte) bool {
	if s.conn == nil || !wire.IsHTTP(string(args[0])) {
		return false
	}
	s.Engine.Log.Debug("Dropped a client that sent an HTTP request", zap.Stringer("client", s.socket.RemoteAddr()))
	s.ended = true
	return true
}

// EnforceUsers drops the connections that a change to users has left without
// one, or subscribed to a channel that they may no longer hear. If no
// login is needed any more, it lifts the limits of those that have made none.
func (c *Call) EnforceUsers() {
	for _, cl := range c.Clients() {
		if cl.Session == nil {
			continue
		}
		if cl.Session.login.pending.Load() && c.Server.Users.Open() {
			cl.Session.applyLimits(c.Engine.Config())
		}
		account := cl.Session.login.account.Load()
		if account != nil && (c.Server.Users.Find(account.User().Name) != account || !cl.Session.mayStaySubscribed(account.User())) {
			c.KillClient(cl)
		}
	}
}

// mayStaySubscribed may be called from any goroutine.
func (s *Session) mayStaySubscribed(user *acl.User) bool {
	for _, kind := range pubsub.Kinds {
		for _, name := range s.subscriber.Names(kind) {
			request := acl.Request{Exempt: true, Channels: [][]byte{[]byte(name)}, Patterns: kind == pubsub.Pattern}
			if reason, _ := user.Check(&request); reason != acl.Allowed {
				return false
			}
		}
	}
	return true
}

// LoadUsers sets up the users of the settings that the node starts with.
func (srv *Server) LoadUsers() error {
	cfg := srv.engine.Config()
	srv.Users.GrantAllChannels(cfg.ACLAllChannels)
	srv.Users.RequirePassword(cfg.RequirePass)
	definitions, err := cfg.UserDefinitions()
	if err != nil {
		return err
	}
	return srv.Users.Replace(definitions)
}

// LogDenial adds to ACL LOG. client describes the connection, as CLIENT INFO does.
func (srv *Server) LogDenial(d acl.Denial, client string) {
	srv.Denials.Add(d, client, srv.engine.Clock.Now(), srv.engine.Config().ACLLogMaxLen)
}
