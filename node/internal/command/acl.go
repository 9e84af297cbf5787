package command

import (
	"crypto/rand"
	"encoding/hex"
	"fmt"
	"io"

	"ebb/internal/resp"
	"ebb/internal/vfs"
	"ebb/node/internal/acl"
)

var aclCommands = []spec{
	{name: "acl", arity: -2, subcommands: []spec{
		{name: "whoami", arity: 2, flags: noScript | anytime, run: aclWhoAmI},
		{name: "cat", arity: -2, flags: noScript | anytime, run: aclCat},
		{name: "genpass", arity: -2, flags: noScript | anytime, run: aclGenPass},
		{name: "users", arity: 2, flags: operator, run: aclUsers},
		{name: "list", arity: 2, flags: operator, run: aclList},
		{name: "getuser", arity: 3, flags: operator, run: aclGetUser},
		{name: "setuser", arity: -3, flags: operator, run: aclSetUser},
		{name: "deluser", arity: -3, flags: operator, run: aclDelUser},
		{name: "dryrun", arity: -4, flags: operator, run: aclDryRun},
		{name: "log", arity: -2, flags: operator, run: aclLog},
		{name: "load", arity: 2, flags: operator, run: aclLoad},
		{name: "save", arity: 2, flags: operator, run: aclSave},
		helpSubcommand("ACL",
			usage{"WHOAMI", "Show this connection's user."},
			usage{"CAT [<category>]", "List the categories, or the commands in one."},
			usage{"GENPASS [<bits>]", "Make a random password, of 256 bits by default."},
			usage{"USERS", "List the users' names."},
			usage{"LIST", "List the users as lines of an ACL file."},
			usage{"GETUSER <name>", "Describe a user."},
			usage{"SETUSER <name> [<rule> ...]", "Make or change a user."},
			usage{"DELUSER <name> ...", "Delete users, and close their connections."},
			usage{"DRYRUN <name> <command> [<arg> ...]", "Say whether a user may run a command."},
			usage{"LOG [<count>|RESET]", "Show or forget the latest denials."},
			usage{"LOAD", "Replace the users with those of aclfile."},
			usage{"SAVE", "Write the users to aclfile."},
		),
	}},
}

const errNoACLFile replyError = "ERR This Redis instance is not configured to use an ACL file. " +
	"Set aclfile, or store the users in the config file with CONFIG REWRITE."

// ACL WHOAMI
func aclWhoAmI(c *call) error { return c.bulk([]byte(c.login.userName())) }

// ACL CAT [category]
func aclCat(c *call) error {
	if len(c.args) > 3 {
		return c.errSubcommandSyntax()
	}
	if len(c.args) == 2 {
		return c.list(categoryNames)
	}
	wanted := categoryNamed(c.args[2])
	if wanted == 0 {
		return errorf("Unknown category '%.128s'", c.args[2])
	}
	var names []string
	for _, s := range c.engine.table.all {
		if s.categories()&wanted != 0 {
			names = append(names, s.fullName)
		}
	}
	return c.list(names)
}

func (c *call) list(texts []string) error {
	c.reply.Array(len(texts))
	c.bulks(texts...)
	return nil
}

// ACL GENPASS [bits]
func aclGenPass(c *call) (err error) {
	const mostBits, bitsPerDigit = 4096, 4
	bits := int64(256)
	if len(c.args) > 3 {
		return c.errSubcommandSyntax()
	}
	if len(c.args) == 3 {
		if bits, err = parseInt(c.args[2]); err != nil {
			return err
		}
	}
	if bits <= 0 || bits > mostBits {
		return errorf("ACL GENPASS argument must be the number of bits for the output password, a positive number up to %d", mostBits)
	}
	random := make([]byte, mostBits/8)
	_, _ = rand.Read(random) // it never fails
	return c.bulk(hex.AppendEncode(nil, random)[:(bits+bitsPerDigit-1)/bitsPerDigit])
}

// ACL USERS
func aclUsers(c *call) error {
	var names []string
	for _, user := range c.engine.users.All() {
		names = append(names, user.Name)
	}
	return c.list(names)
}

// ACL LIST
func aclList(c *call) error {
	var lines []string
	for _, user := range c.engine.users.All() {
		lines = append(lines, user.String())
	}
	return c.list(lines)
}

// ACL GETUSER name
func aclGetUser(c *call) error {
	account := c.engine.users.Find(string(c.args[2]))
	if account == nil {
		return c.null()
	}
	user := account.User()
	permissions := user.Permissions()
	describe := func(p acl.Permissions) { c.bulks("commands", p.Commands, "keys", p.Keys, "channels", p.Channels) }
	c.reply.Map(6)
	c.bulks("flags")
	c.reply.Set(len(user.Flags()))
	c.bulks(user.Flags()...)
	c.bulks("passwords")
	_ = c.list(user.PasswordHashes())
	describe(permissions[0])
	c.bulks("selectors")
	c.reply.Array(len(permissions) - 1)
	for _, p := range permissions[1:] {
		c.reply.Map(3)
		describe(p)
	}
	return nil
}

// ACL SETUSER name [rule ...]
func aclSetUser(c *call) error {
	var rules []string
	for _, arg := range c.args[3:] {
		rules = append(rules, string(arg))
	}
	if err := c.engine.users.Set(string(c.args[2]), rules); err != nil {
		return errorf("%v", err)
	}
	c.enforceUsers()
	return c.ok()
}

// ACL DELUSER name [name ...]
func aclDelUser(c *call) error {
	for _, name := range c.args[2:] {
		if string(name) == acl.DefaultName {
			return errorf("The 'default' user cannot be removed")
		}
	}
	deleted := 0
	for _, name := range c.args[2:] {
		if c.engine.users.Delete(string(name)) {
			deleted++
		}
	}
	c.enforceUsers()
	return c.count(deleted)
}

// ACL DRYRUN name command [argument ...]
func aclDryRun(c *call) error {
	account, args := c.engine.users.Find(string(c.args[2])), c.args[3:]
	spec := c.engine.table.find(args)
	switch {
	case account == nil:
		return errorf("User '%s' not found", c.args[2])
	case spec == nil:
		return errorf("Command '%s' not found", args[0])
	case !spec.accepts(len(args)):
		return errArity(spec)
	}
	if reason, object := account.User().Check(spec.request(args)); reason != acl.Allowed {
		return c.bulk([]byte(explainDenial(account.User(), spec, reason, object)))
	}
	return c.ok()
}

// ACL LOG [count | RESET]
func aclLog(c *call) error {
	count := int64(10)
	switch {
	case len(c.args) > 3:
		return c.errSubcommandSyntax()
	case len(c.args) == 3 && is(c.args[2], "reset"):
		c.engine.denials.Reset()
		return c.ok()
	case len(c.args) == 3:
		var ok bool
		if count, ok = resp.ParseInt(c.args[2]); !ok {
			return errNotInteger
		}
	}
	entries := c.engine.denials.Latest(int(max(count, 0)))
	c.reply.Array(len(entries))
	for _, entry := range entries {
		c.reply.Map(10)
		c.bulks("count")
		c.reply.Int(entry.Count)
		c.bulks("reason", entry.Reason.String(), "context", entry.Context, "object", entry.Object, "username", entry.User, "age-seconds")
		c.reply.Double(float64(c.engine.clock.Since(entry.Updated).Milliseconds()) / 1000)
		c.bulks("client-info", entry.Client, "entry-id")
		c.reply.Int(entry.ID)
		c.bulks("timestamp-created")
		c.reply.Int(entry.Created.UnixMilli())
		c.bulks("timestamp-last-updated")
		c.reply.Int(entry.Updated.UnixMilli())
	}
	return nil
}

// ACL LOAD
func aclLoad(c *call) error {
	cfg := c.engine.Config()
	if cfg.ACLFile == "" {
		return errNoACLFile
	}
	definitions, err := cfg.UserDefinitions()
	if err == nil {
		err = c.engine.users.Replace(definitions)
	}
	if err != nil {
		return errorf("%v. WARNING: ACL errors detected, no change to the previously active ACL rules was performed", err)
	}
	c.enforceUsers()
	return c.ok()
}

// ACL SAVE
func aclSave(c *call) error {
	cfg := c.engine.Config()
	if cfg.ACLFile == "" {
		return errNoACLFile
	}
	// Two saves at once would share a temporary file.
	c.engine.configuring.Lock()
	defer c.engine.configuring.Unlock()
	if err := vfs.Replace(vfs.OS{}, cfg.Path(cfg.ACLFile), func(w io.Writer) error {
		for _, user := range c.engine.users.All() {
			if _, err := fmt.Fprintln(w, user.Line()); err != nil {
				return err
			}
		}
		return nil
	}); err != nil {
		return errorf("There was an error trying to save the ACLs: %v", err)
	}
	return c.ok()
}
