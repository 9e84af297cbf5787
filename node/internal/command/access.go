package command

import (
	"slices"
	"strings"
	"sync/atomic"

	"go.uber.org/zap"

	"ebb/node/internal/acl"
	"ebb/node/internal/pubsub"
	"ebb/node/internal/report"
	"ebb/node/internal/wire"
)

const errNoAuth replyError = "NOAUTH Authentication required."

// login is who a session is. Other goroutines read it.
type login struct {
	// member marks the link of another member of the group.
	member bool
	// account is nil for that, and for a stream, which may do anything.
	account atomic.Pointer[acl.Account]
	// pending means that it connected while credentials were needed, and has given none.
	pending atomic.Bool
}

func (l *login) userName() string {
	if account := l.account.Load(); account != nil {
		return account.User().Name
	}
	return acl.DefaultName
}

// Users returns the node's users.
func (e *Engine) Users() *acl.Users { return e.users }

func (t *table) catalog() *acl.Catalog {
	catalog := &acl.Catalog{Categories: categoryNames, Lacks: func(name string) bool {
		command, _, _ := strings.Cut(name, "|")
		_, found := lackingFeature([]byte(command))
		return found
	}}
	for _, s := range t.all {
		command := acl.Command{Name: s.fullName, Categories: uint32(s.categories())}
		if s.fullName == "ebb|failover" {
			command.Like = "failover"
		}
		catalog.Commands = append(catalog.Commands, command)
	}
	return catalog
}

// LoadUsers sets up the users of the settings that the node starts with.
func (e *Engine) LoadUsers() error {
	cfg := e.Config()
	e.users.GrantAllChannels(cfg.ACLAllChannels)
	e.users.RequirePassword(cfg.RequirePass)
	definitions, err := cfg.UserDefinitions()
	if err != nil {
		return err
	}
	return e.users.Replace(definitions)
}

// logOut makes the session the default user, as a new connection is.
func (s *Session) logOut() {
	users := s.engine.users
	s.login.account.Store(users.Default())
	s.login.pending.Store(!users.Open())
	s.applyLimits(s.engine.Config())
}

// needsLogin may be called from any goroutine.
func (s *Session) needsLogin() bool { return s.login.pending.Load() && !s.engine.users.Open() }

func (c *call) logIn(name string, password []byte) error {
	account := c.engine.users.Authenticate(name, password)
	if account == nil {
		c.logDenial(acl.ForAuth, "AUTH", name)
		return errWrongPass
	}
	c.login.account.Store(account)
	c.login.pending.Store(false)
	c.applyLimits(c.engine.Config())
	return nil
}

// authorize says why the session may not run a command, if it may not. Every
// way to a handler passes it: on arrival, again inside EXEC, and in scripts.
func (s *Session) authorize(spec *spec, args [][]byte) error {
	account := s.login.account.Load()
	if account == nil {
		return s.authorizeLink(spec)
	}
	if s.needsLogin() && !spec.is(noAuth) {
		return errNoAuth
	}
	user := account.User()
	if user.Unrestricted() {
		return nil
	}
	denial, err := checkRules(user, spec, args)
	if err != nil {
		s.logDenial(denial.Reason, denial.Object, denial.User)
	}
	return err
}

// isAllowed reports whether authorize would pass a command, and logs nothing.
func (s *Session) isAllowed(spec *spec, args [][]byte) bool {
	account := s.login.account.Load()
	if account == nil || s.needsLogin() {
		return s.authorize(spec, args) == nil
	}
	user := account.User()
	if user.Unrestricted() {
		return true
	}
	_, err := checkRules(user, spec, args)
	return err == nil
}

// reauthorize is authorize for a blocked command, whose user may have changed
// while it waited. Another session calls it, so it touches none of the waiter's.
func (w *waiter) reauthorize() error {
	s := w.session
	account := s.login.account.Load()
	if account == nil || account.User().Unrestricted() {
		return nil
	}
	denial, err := checkRules(account.User(), w.spec, w.args)
	if err != nil {
		s.engine.stats.commands[w.spec.id].rejected.Add(1)
		s.engine.LogDenial(denial, s.describeForLog())
	}
	return err
}

// checkRules returns what to log and what to reply, if the user may not run a command.
func checkRules(user *acl.User, spec *spec, args [][]byte) (acl.Denial, error) {
	reason, object := user.Check(spec.request(args))
	denial := acl.Denial{Reason: reason, Context: "toplevel", Object: string(object), User: user.Name}
	switch reason {
	case acl.Allowed:
		return denial, nil
	case acl.ForCommand:
		denial.Object = spec.fullName
		return denial, replyError("NOPERM " + explainDenial(user, spec, reason, nil))
	default:
		return denial, replyError("NOPERM No permissions to access a " + reason.String())
	}
}

func (s *Session) authorizeLink(spec *spec) error {
	if s.login.member && spec.fullName != "ping" && spec.fullName != "replconf" && spec.fullName != "psync" {
		return replyError("NOPERM A member's link is for replication only")
	}
	return nil
}

func explainDenial(user *acl.User, spec *spec, reason acl.Reason, object []byte) string {
	if reason == acl.ForCommand {
		return "User " + user.Name + " has no permissions to run the '" + spec.fullName + "' command"
	}
	return "User " + user.Name + " has no permissions to access the '" + string(object) + "' " + reason.String()
}

func (s *Session) logDenial(reason acl.Reason, object, user string) {
	e, context := s.engine, "toplevel"
	if s.inScript {
		context = "lua"
	} else if s.nested || s.transaction.open || s.last != nil && s.last.name == "exec" {
		context = "multi"
	}
	s.publish()
	e.LogDenial(acl.Denial{Reason: reason, Context: context, Object: object, User: user}, s.describeForLog())
}

// describeForLog may be called from any goroutine.
func (s *Session) describeForLog() string {
	return strings.TrimSpace(s.asClient().line(s.engine.clock.Now()))
}

// LogDenial adds to ACL LOG. client describes the connection, as CLIENT INFO does.
func (e *Engine) LogDenial(d acl.Denial, client string) {
	e.denials.Add(d, client, e.clock.Now(), e.Config().ACLLogMaxLen)
}

func (e *Engine) reportDenials() report.Denials {
	count := e.denials.Count
	return report.Denials{Auth: count(acl.ForAuth), Command: count(acl.ForCommand), Key: count(acl.ForKey), Channel: count(acl.ForChannel)}
}

// dropIfHTTP ends a session that has been sent an HTTP request, ahead of its body.
func (s *Session) dropIfHTTP(args [][]byte) bool {
	if s.conn == nil || !wire.IsHTTP(string(args[0])) {
		return false
	}
	s.engine.log.Debug("Dropped a client that sent an HTTP request", zap.Stringer("client", s.socket.RemoteAddr()))
	s.ended = true
	return true
}

// request describes a call for an access check.
func (s *spec) request(args [][]byte) *acl.Request {
	r := &acl.Request{Command: s.id, Exempt: s.is(noAuth)}
	if len(args) > 1 {
		r.FirstArg = args[1]
	}
	switch s.fullName {
	case "publish", "spublish":
		r.Channels = args[1:2]
	case "subscribe", "ssubscribe", "psubscribe":
		r.Channels, r.Patterns = args[1:], s.name == "psubscribe"
	}
	if s.is(messaging) {
		return r
	}
	for at := range s.keys.positions(args) {
		r.Keys = append(r.Keys, acl.Key{Name: args[at], Access: s.useOfKey(len(r.Keys), args).access()})
	}
	for i := 2; s.keys.patterns && i+1 < len(args); i++ {
		if (is(args[i], "by") || is(args[i], "get")) && slices.Contains(args[i+1], '*') {
			r.Keys = append(r.Keys, acl.Key{Name: args[i+1], Access: acl.Read, Wild: true})
		}
	}
	return r
}

func (u keyUse) access() (access acl.Access) {
	for _, flag := range u.flags() {
		switch flag {
		case "access":
			access |= acl.Read
		case "insert", "update", "delete":
			access |= acl.Write
		}
	}
	return access
}

// enforceUsers drops the connections that a change to users has left without
// one, or subscribed to a channel that they may no longer hear. If no
// login is needed any more, it lifts the limits of those that have made none.
func (c *call) enforceUsers() {
	for _, cl := range c.clients() {
		if cl.session == nil {
			continue
		}
		if cl.session.login.pending.Load() && c.engine.users.Open() {
			cl.session.applyLimits(c.engine.Config())
		}
		account := cl.session.login.account.Load()
		if account != nil && (c.engine.users.Find(account.User().Name) != account || !cl.session.mayStaySubscribed(account.User())) {
			c.killClient(cl)
		}
	}
}

// mayStaySubscribed may be called from any goroutine.
func (s *Session) mayStaySubscribed(user *acl.User) bool {
	for _, kind := range []pubsub.Kind{pubsub.Channel, pubsub.Pattern, pubsub.Shard} {
		for _, name := range s.subscriber.Names(kind) {
			request := acl.Request{Exempt: true, Channels: [][]byte{[]byte(name)}, Patterns: kind == pubsub.Pattern}
			if reason, _ := user.Check(&request); reason != acl.Allowed {
				return false
			}
		}
	}
	return true
}
