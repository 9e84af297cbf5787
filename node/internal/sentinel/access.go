package sentinel

import (
	"fmt"
	"strings"

	"ebb/node/internal/acl"
	"ebb/node/internal/wire"
)

const (
	errNoAuth      replyError = "NOAUTH Authentication required."
	errWrongPass   replyError = "WRONGPASS invalid username-password pair or user is disabled."
	errHelloNoAuth replyError = "NOAUTH HELLO must be called with the client already authenticated, otherwise the " +
		"HELLO <proto> AUTH <user> <pass> option can be used to authenticate the client and select the RESP protocol version at the same time"
)

// anonymousLimits leave room for HELLO and AUTH, and for little else.
var anonymousLimits = wire.Limits{QueryBuffer: 64 << 10, MaxBulkLen: limits.MaxBulkLen, MaxArgs: 10, OutputHard: 64 << 10}

// login is who a session is. Its zero value is nobody.
type login struct {
	account *acl.Account
	// unwatch stops the user's deletion from closing the connection.
	unwatch func() bool
}

// greet lets a new client in as the default user, if that needs no password.
func (c *session) greet() {
	if c.isShutOut() {
		c.conn.SetLimits(anonymousLimits)
	} else {
		c.conn.SetLimits(limits)
	}
}

// isShutOut reports whether the client must log in before it may even ask a question.
func (c *session) isShutOut() bool { return c.needsLogin() && !c.server.isPublic() }

// needsLogin reports whether the client is nobody, and cannot be the default user either.
func (c *session) needsLogin() bool {
	if users := c.server.opts.Users; c.login.account == nil && users.Open() {
		c.become(users.Default())
	}
	return c.login.account == nil
}

func (c *session) become(account *acl.Account) {
	c.logOut()
	c.login = login{account: account, unwatch: account.AfterDelete(c.conn.Close)}
	c.conn.SetLimits(limits)
}

func (c *session) logOut() {
	if c.login.account != nil {
		c.login.unwatch()
	}
	c.login = login{}
}

func (c *session) logIn(name, password string) error {
	account := c.server.opts.Users.Authenticate(name, []byte(password))
	if account == nil {
		c.logDenial(acl.ForAuth, "AUTH", name)
		return errWrongPass
	}
	c.become(account)
	return nil
}

func (c *session) logDenial(reason acl.Reason, object, user string) {
	client := fmt.Sprintf("id=%d addr=%s name=%s sentinel-port=%d", c.id, c.peer, c.name, c.server.opts.Port)
	c.server.opts.LogDenial(acl.Denial{Reason: reason, Context: "toplevel", Object: object, User: user}, client)
}

func (s *Server) isPublic() bool { return s.opts.Public != nil && s.opts.Public() }

// authorize says why the client may not run a command, if it may not. Any user
// may ask questions, and one with the right to FAILOVER may make changes, unless
// a rule such as +sentinel|failover or -sentinel|masters says otherwise.
func (c *session) authorize(cmd *command, name string) error {
	if cmd.beforeLogin || !cmd.private && c.server.isPublic() {
		return nil
	}
	if c.needsLogin() {
		return errNoAuth
	}
	user := c.login.account.User()
	allowed, ruled := user.NamedRule(name)
	switch {
	case !strings.HasPrefix(name, "sentinel|"):
		allowed = !cmd.private || c.server.opts.Users.MayRun(user, name)
	case !ruled && cmd.private:
		name, allowed = "failover", c.server.opts.Users.MayRun(user, "failover")
	case !ruled:
		allowed = true
	}
	if allowed {
		return nil
	}
	c.logDenial(acl.ForCommand, name, user.Name)
	return replyError("NOPERM User " + user.Name + " has no permissions to run the '" + name + "' command")
}

// ACL WHOAMI
func whoAmI(c *session, _ []string) error {
	c.bulks(c.userName())
	return nil
}

func (c *session) userName() string {
	if c.login.account == nil {
		return acl.DefaultName
	}
	return c.login.account.User().Name
}

// AUTH [username] password
func auth(c *session, args []string) error {
	name := acl.DefaultName
	switch {
	case len(args) > 2:
		return errorf("syntax error")
	case len(args) == 2:
		name = args[0]
	case c.server.opts.Users.Default().User().NoPass:
		return errorf("AUTH <password> called without any password configured for the default user. " +
			"Are you sure your configuration is correct?")
	}
	if err := c.logIn(name, args[len(args)-1]); err != nil {
		return err
	}
	c.reply.OK()
	return nil
}
