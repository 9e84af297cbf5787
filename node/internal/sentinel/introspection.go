package sentinel

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"ebb/node/internal/pubsub"
)

// roster is what CLIENT LIST may know of the other sessions.
type roster struct {
	mu   sync.Mutex
	byID map[int64]listing
}

type listing struct {
	id                               int64
	addr, laddr, name, user, command string
	opened, active                   time.Time
	subscriptions                    pubsub.Counts
}

func (r *roster) remove(id int64) {
	r.mu.Lock()
	defer r.mu.Unlock()
	delete(r.byID, id)
}

// publish brings the session's listing up to date.
func (c *session) publish(command string) {
	l := listing{
		id: c.id, addr: c.peer.String(), laddr: c.conn.LocalAddr().String(), name: c.name, user: c.userName(), command: command,
		opened: c.opened, active: time.Now(), subscriptions: c.subscriber.Counts(),
	}
	r := &c.server.listed
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.byID == nil {
		r.byID = map[int64]listing{}
	}
	r.byID[c.id] = l
}

func (l listing) String() string {
	flags := "N"
	if l.subscriptions.Any() {
		flags = "P"
	}
	return fmt.Sprintf("id=%d addr=%s laddr=%s name=%s age=%d idle=%d flags=%s db=0 sub=%d psub=%d cmd=%s user=%s\n",
		l.id, l.addr, l.laddr, l.name, int(time.Since(l.opened).Seconds()), int(time.Since(l.active).Seconds()), flags,
		l.subscriptions[pubsub.Channel], l.subscriptions[pubsub.Pattern], l.command, l.user)
}

// CLIENT LIST
func clientList(c *session, _ []string) error { return c.listClients(func(int64) bool { return true }) }

// CLIENT INFO
func clientInfo(c *session, _ []string) error {
	return c.listClients(func(id int64) bool { return id == c.id })
}

func (c *session) listClients(wanted func(id int64) bool) error {
	var text strings.Builder
	r := &c.server.listed
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, id := range slices.Sorted(maps.Keys(r.byID)) {
		if wanted(id) {
			text.WriteString(r.byID[id].String())
		}
	}
	c.reply.Verbatim("txt", text.String())
	return nil
}

// COMMAND reads the table, so it cannot be in the table's own initialiser.
func init() { commands = append(commands, command{name: "command", arity: -1, run: describeCommands}) }

// COMMAND [COUNT | LIST | INFO [name ...] | DOCS [name ...]]
func describeCommands(c *session, args []string) error {
	subcommand, names := "info", []string(nil)
	if len(args) > 0 {
		subcommand, names = strings.ToLower(args[0]), args[1:]
	}
	if len(names) == 0 {
		for _, cmd := range commands {
			names = append(names, cmd.name)
		}
	}
	switch subcommand {
	case "count":
		c.reply.Int(int64(len(commands)))
	case "list":
		c.reply.Array(len(names))
		c.bulks(names...)
	case "docs":
		c.reply.Map(0)
	case "info":
		c.reply.Array(len(names))
		for _, name := range names {
			c.describeCommand(lookup(commands, name), "")
		}
	default:
		return errorf("unknown subcommand '%.128s'. Try COMMAND HELP.", args[0])
	}
	return nil
}

// describeCommand writes a command that has no keys, in the form of Redis 7.
func (c *session) describeCommand(cmd *command, prefix string) {
	if cmd == nil {
		c.reply.Null()
		return
	}
	c.reply.Array(10)
	c.bulks(prefix + cmd.name)
	c.reply.Int(int64(cmd.arity))
	c.reply.Set(0) // flags
	for range 3 {
		c.reply.Int(0) // the first key, the last, and the step
	}
	for range 3 {
		c.reply.Set(0) // categories, tips and key specifications
	}
	c.reply.Array(len(cmd.subcommands))
	for i := range cmd.subcommands {
		c.describeCommand(&cmd.subcommands[i], cmd.name+"|")
	}
}
