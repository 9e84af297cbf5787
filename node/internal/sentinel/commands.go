package sentinel

import (
	"fmt"
	"slices"
	"strings"

	"ebb/node/internal/pubsub"
	"ebb/node/internal/wire"
)

// command is one entry of the table. It has either run or subcommands.
type command struct {
	name string
	// arity counts every word of the request. A negative one is a minimum.
	arity           int
	whileSubscribed bool
	// beforeLogin commands are all that a client without credentials may run.
	beforeLogin bool
	// private commands need rights, even with sentinel-public.
	private bool
	// run is given the words after the name. It writes a reply or returns an error.
	run         func(c *session, args []string) error
	subcommands []command
}

var commands = []command{
	{name: "sentinel", arity: -2, subcommands: []command{
		{name: "get-master-addr-by-name", arity: 3, run: masterAddress},
		{name: "masters", arity: 2, run: masters},
		{name: "master", arity: 3, run: named(master)},
		{name: "replicas", arity: 3, run: named(replicas)},
		{name: "slaves", arity: 3, run: named(replicas)},
		{name: "sentinels", arity: 3, run: named(sentinels)},
		{name: "ckquorum", arity: 3, run: named(checkQuorum)},
		{name: "failover", arity: 3, private: true, run: named(failover)},
		{name: "reset", arity: 3, private: true, run: reset},
		{name: "myid", arity: 2, run: myID},
		{name: "help", arity: 2, run: help},
	}},
	{name: "info", arity: -1, run: info},
	{name: "acl", arity: -2, subcommands: []command{{name: "whoami", arity: 2, run: whoAmI}}},
	{name: "role", arity: 1, run: showRole},

	{name: "subscribe", arity: -2, whileSubscribed: true, run: subscribeTo(pubsub.Channel)},
	{name: "psubscribe", arity: -2, whileSubscribed: true, run: subscribeTo(pubsub.Pattern)},
	{name: "unsubscribe", arity: -1, whileSubscribed: true, run: unsubscribeFrom(pubsub.Channel)},
	{name: "punsubscribe", arity: -1, whileSubscribed: true, run: unsubscribeFrom(pubsub.Pattern)},

	{name: "ping", arity: -1, whileSubscribed: true, run: ping},
	{name: "quit", arity: -1, whileSubscribed: true, beforeLogin: true, run: quit},
	{name: "hello", arity: -1, beforeLogin: true, run: hello},
	{name: "auth", arity: -2, beforeLogin: true, run: auth},
	{name: "client", arity: -2, subcommands: []command{
		{name: "id", arity: 2, run: clientID},
		{name: "list", arity: 2, private: true, run: clientList},
		{name: "info", arity: 2, run: clientInfo},
		{name: "getname", arity: 2, run: clientGetName},
		{name: "setname", arity: 3, run: clientSetName},
		// Libraries send these on every connection. This port has no keys to
		// track, and evicts no client.
		{name: "setinfo", arity: 4, run: agree},
		{name: "tracking", arity: -3, run: agree},
		{name: "no-evict", arity: 3, run: agree},
		{name: "no-touch", arity: 3, run: agree},
	}},
}

// replyError is the whole text of an error reply, code included.
type replyError string

func (e replyError) Error() string { return string(e) }

// errorf returns an error reply with the code ERR. Its arguments are any
// because fmt's are.
func errorf(format string, args ...any) error {
	return replyError("ERR " + fmt.Sprintf(format, args...))
}

func errArity(name string) error { return errorf("wrong number of arguments for '%s' command", name) }

func errUnknown(args []string) error {
	const shownBytes = 128
	shown := ""
	for _, arg := range args[1:] {
		if len(shown) < shownBytes {
			shown += fmt.Sprintf("'%.*s' ", shownBytes-len(shown), arg)
		}
	}
	return errorf("unknown command '%.128s', with args beginning with: %s", args[0], shown)
}

// dispatch is the only way to a handler.
func (c *session) dispatch(args []string) error {
	if c.ended = wire.IsHTTP(args[0]); c.ended {
		return nil
	}
	cmd := lookup(commands, args[0])
	if cmd == nil {
		return errUnknown(args)
	}
	name, rest := cmd.name, args[1:]
	if cmd.subcommands != nil && len(rest) > 0 {
		if cmd = lookup(cmd.subcommands, rest[0]); cmd == nil {
			return errorf("unknown subcommand '%.128s'. Try %s HELP.", rest[0], strings.ToUpper(name))
		}
		name, rest = name+"|"+cmd.name, rest[1:]
	}
	if cmd.arity > 0 && len(args) != cmd.arity || len(args) < -cmd.arity {
		return errArity(name)
	}
	if err := c.authorize(cmd, name); err != nil {
		return err
	}
	c.publish(name)
	defer c.publish(name)
	if c.inSubscribedMode() && !cmd.whileSubscribed {
		return errorf("Can't execute '%s': only (P|S)SUBSCRIBE / (P|S)UNSUBSCRIBE / PING / QUIT / RESET are allowed in this context", name)
	}
	return cmd.run(c, rest)
}

func lookup(table []command, name string) *command {
	if i := slices.IndexFunc(table, func(cmd command) bool { return strings.EqualFold(cmd.name, name) }); i >= 0 {
		return &table[i]
	}
	return nil
}
