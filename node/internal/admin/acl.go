package admin

import (
	"crypto/rand"
	"encoding/hex"
	"fmt"
	"io"

	"ebb/internal/resp"
	"ebb/internal/vfs"
	"ebb/node/internal/access"
	"ebb/node/internal/acl"
	"ebb/node/internal/command"
	"ebb/node/internal/config"
	"ebb/node/internal/session"
)

var aclCommands = []command.Spec{
	{Name: "acl", Arity: -2, Subcommands: []command.Spec{
		{Name: "whoami", Arity: 2, Flags: command.NoScript | command.Anytime, Run: session.Handler(aclWhoAmI)},
		{Name: "cat", Arity: -2, Flags: command.NoScript | command.Anytime, Run: session.Handler(aclCat)},
		{Name: "genpass", Arity: -2, Flags: command.NoScript | command.Anytime, Run: session.Handler(aclGenPass)},
		{Name: "users", Arity: 2, Flags: command.Operator, Run: session.Handler(aclUsers)},
		{Name: "list", Arity: 2, Flags: command.Operator, Run: session.Handler(aclList)},
		{Name: "getuser", Arity: 3, Flags: command.Operator, Run: session.Handler(aclGetUser)},
		{Name: "setuser", Arity: -3, Flags: command.Operator, Secrets: command.SecretsFrom(2), Run: session.Handler(aclSetUser)},
		{Name: "deluser", Arity: -3, Flags: command.Operator, Run: session.Handler(aclDelUser)},
		{Name: "dryrun", Arity: -4, Flags: command.Operator, Secrets: command.SecretsFrom(4), Run: session.Handler(aclDryRun)},
		{Name: "log", Arity: -2, Flags: command.Operator, Run: session.Handler(aclLog)},
		{Name: "load", Arity: 2, Flags: command.Operator, Run: session.Handler(aclLoad)},
		{Name: "save", Arity: 2, Flags: command.Operator, Run: session.Handler(aclSave)},
		command.Help("ACL",
			command.Usage{"WHOAMI", "Show this connection's user."},
			command.Usage{"CAT [<category>]", "List the categories, or the commands in one."},
			command.Usage{"GENPASS [<bits>]", "Make a random password, of 256 bits by default."},
			command.Usage{"USERS", "List the users' names."},
			command.Usage{"LIST", "List the users as lines of an ACL file."},
			command.Usage{"GETUSER <name>", "Describe a user."},
			command.Usage{"SETUSER <name> [<rule> ...]", "Make or change a user."},
			command.Usage{"DELUSER <name> ...", "Delete users, and close their connections."},
			command.Usage{"DRYRUN <name> <command> [<arg> ...]", "Say whether a user may run a command."},
			command.Usage{"LOG [<count>|RESET]", "Show or forget the latest denials."},
			command.Usage{"LOAD", "Replace the users with those of aclfile."},
			command.Usage{"SAVE", "Write the users to aclfile."},
		),
	}},
}

const errNoACLFile command.Error = "ERR This Redis instance is not configured to use an ACL file. " +
	"Set aclfile, or store the users in the config file with CONFIG REWRITE."

// ACL WHOAMI
func aclWhoAmI(c *session.Call) error { return c.Bulk([]byte(c.UserName())) }

// ACL CAT [category]
func aclCat(c *session.Call) error {
	if len(c.Args) > 3 {
		return c.ErrSubcommandSyntax()
	}
	if len(c.Args) == 2 {
		return c.Strings(command.CategoryNames)
	}
	wanted := command.CategoryNamed(c.Args[2])
	if wanted == 0 {
		return command.Errorf("Unknown category '%.128s'", c.Args[2])
	}
	var names []string
	for _, s := range c.Server.Table.All {
		if s.ACLCategories()&wanted != 0 {
			names = append(names, s.FullName)
		}
	}
	return c.Strings(names)
}

// ACL GENPASS [bits]
func aclGenPass(c *session.Call) (err error) {
	const mostBits, bitsPerDigit = 4096, 4
	bits := int64(256)
	if len(c.Args) > 3 {
		return c.ErrSubcommandSyntax()
	}
	if len(c.Args) == 3 {
		if bits, err = command.ParseInt(c.Args[2]); err != nil {
			return err
		}
	}
	if bits <= 0 || bits > mostBits {
		return command.Errorf("ACL GENPASS argument must be the number of bits for the output password, a positive number up to %d", mostBits)
	}
	random := make([]byte, mostBits/8)
	_, _ = rand.Read(random) // it never fails
	return c.Bulk(hex.AppendEncode(nil, random)[:(bits+bitsPerDigit-1)/bitsPerDigit])
}

// ACL USERS
func aclUsers(c *session.Call) error {
	var names []string
	for _, user := range c.Server.Users.All() {
		names = append(names, user.Name)
	}
	return c.Strings(names)
}

// ACL LIST
func aclList(c *session.Call) error {
	var lines []string
	for _, user := range c.Server.Users.All() {
		lines = append(lines, user.String())
	}
	return c.Strings(lines)
}

// ACL GETUSER name
func aclGetUser(c *session.Call) error {
	account := c.Server.Users.Find(string(c.Args[2]))
	if account == nil {
		return c.Null()
	}
	user := account.User()
	permissions := user.Permissions()
	describe := func(p acl.Permissions) { c.Bulks("commands", p.Commands, "keys", p.Keys, "channels", p.Channels) }
	c.Reply.Map(6)
	c.Bulks("flags")
	c.Reply.Set(len(user.Flags()))
	c.Bulks(user.Flags()...)
	c.Bulks("passwords")
	_ = c.Strings(user.PasswordHashes())
	describe(permissions[0])
	c.Bulks("selectors")
	c.Reply.Array(len(permissions) - 1)
	for _, p := range permissions[1:] {
		c.Reply.Map(3)
		describe(p)
	}
	return nil
}

// ACL SETUSER name [rule ...]
func aclSetUser(c *session.Call) error {
	var rules []string
	for _, arg := range c.Args[3:] {
		rules = append(rules, string(arg))
	}
	if err := c.Server.Users.Set(string(c.Args[2]), rules); err != nil {
		return command.Errorf("%v", err)
	}
	c.EnforceUsers()
	return c.OK()
}

// ACL DELUSER name [name ...]
func aclDelUser(c *session.Call) error {
	for _, name := range c.Args[2:] {
		if string(name) == acl.DefaultName {
			return command.Errorf("The 'default' user cannot be removed")
		}
	}
	deleted := 0
	for _, name := range c.Args[2:] {
		if c.Server.Users.Delete(string(name)) {
			deleted++
		}
	}
	c.EnforceUsers()
	return c.Count(deleted)
}

// ACL DRYRUN name command [argument ...]
func aclDryRun(c *session.Call) error {
	account, args := c.Server.Users.Find(string(c.Args[2])), c.Args[3:]
	spec := c.Server.Table.Find(args)
	switch {
	case account == nil:
		return command.Errorf("User '%s' not found", c.Args[2])
	case spec == nil:
		return command.Errorf("Command '%s' not found", args[0])
	case !spec.Accepts(len(args)):
		return command.ErrArity(spec)
	}
	if why := access.DryRun(account.User(), spec, args); why != "" {
		return c.Bulk([]byte(why))
	}
	return c.OK()
}

// ACL LOG [count | RESET]
func aclLog(c *session.Call) error {
	count := int64(10)
	switch {
	case len(c.Args) > 3:
		return c.ErrSubcommandSyntax()
	case len(c.Args) == 3 && command.Is(c.Args[2], "reset"):
		c.Server.Denials.Reset()
		return c.OK()
	case len(c.Args) == 3:
		var ok bool
		if count, ok = resp.ParseInt(c.Args[2]); !ok {
			return command.ErrNotInteger
		}
	}
	entries := c.Server.Denials.Latest(int(max(count, 0)))
	c.Reply.Array(len(entries))
	for _, entry := range entries {
		c.Reply.Map(10)
		c.Bulks("count")
		c.Reply.Int(entry.Count)
		c.Bulks("reason", entry.Reason.String(), "context", entry.Context, "object", entry.Object, "username", entry.User, "age-seconds")
		c.Reply.Double(float64(c.Engine.Clock.Since(entry.Updated).Milliseconds()) / 1000)
		c.Bulks("client-info", entry.Client, "entry-id")
		c.Reply.Int(entry.ID)
		c.Bulks("timestamp-created")
		c.Reply.Int(entry.Created.UnixMilli())
		c.Bulks("timestamp-last-updated")
		c.Reply.Int(entry.Updated.UnixMilli())
	}
	return nil
}

// ACL LOAD
func aclLoad(c *session.Call) error {
	cfg := c.Engine.Config()
	if cfg.ACLFile == "" {
		return errNoACLFile
	}
	definitions, err := cfg.UserDefinitions()
	if err == nil {
		err = c.Server.Users.Replace(definitions)
	}
	if err != nil {
		return command.Errorf("%v. WARNING: ACL errors detected, no change to the previously active ACL rules was performed", err)
	}
	c.EnforceUsers()
	return c.OK()
}

// ACL SAVE
func aclSave(c *session.Call) error {
	// Two saves at once would share a temporary file.
	return c.Server.WithConfig(func(cfg *config.Config) error {
		if cfg.ACLFile == "" {
			return errNoACLFile
		}
		if err := vfs.Replace(vfs.OS{}, cfg.Path(cfg.ACLFile), func(w io.Writer) error {
			for _, user := range c.Server.Users.All() {
				if _, err := fmt.Fprintln(w, config.ACLFileLine(user)); err != nil {
					return err
				}
			}
			return nil
		}); err != nil {
			return command.Errorf("There was an error trying to save the ACLs: %v", err)
		}
		return c.OK()
	})
}
