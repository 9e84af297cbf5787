package command

import (
	"cmp"
	"fmt"
	"net"
	"slices"
	"strconv"
	"strings"
	"time"

	"ebb/internal/resp"
	"ebb/node/internal/pubsub"
	"ebb/replication"
)

// clientType is what the TYPE filters select by.
type clientType uint8

const (
	normalClient clientType = iota
	masterClient
	replicaClient
	pubsubClient
)

func parseClientType(arg []byte) (clientType, error) {
	switch {
	case is(arg, "normal"):
		return normalClient, nil
	case is(arg, "master"):
		return masterClient, nil
	case is(arg, "replica"), is(arg, "slave"):
		return replicaClient, nil
	case is(arg, "pubsub"):
		return pubsubClient, nil
	}
	return 0, errorf("Unknown client type '%s'", arg)
}

// client is a connection as CLIENT LIST and CLIENT KILL see it.
type client struct {
	profileView
	// session is nil for the link to the master.
	session         *Session
	id              int64
	kind            clientType
	addr, localAddr string
	user            string
	// fd and ageSeconds are -1 where they are not known.
	fd, ageSeconds          int
	inputBytes, outputBytes int
	subscriptions           pubsub.Counts
}

// clients returns every connection, by ID.
func (c *call) clients() []client {
	c.publish()
	var clients []client
	for _, s := range c.engine.sessions.list() {
		clients = append(clients, s.asClient())
	}
	if link := c.engine.replicator.Status().Link; link.State == replication.LinkConnected {
		master := c.engine.masterAsClient(link)
		older := slices.IndexFunc(clients, func(other client) bool { return other.id > master.id })
		if older < 0 {
			older = len(clients)
		}
		clients = slices.Insert(clients, older, master)
	}
	return clients
}

// asClient may be called from any goroutine, on a session with a connection.
func (s *Session) asClient() client {
	cl := client{
		profileView: s.profile.read(), session: s, id: s.id, user: s.login.userName(),
		addr: s.conn.RemoteAddr().String(), localAddr: s.conn.LocalAddr().String(),
		fd: s.conn.FD(), ageSeconds: int(s.engine.clock.Since(s.created).Seconds()),
	}
	cl.inputBytes, cl.outputBytes = s.conn.Buffered()
	cl.subscriptions = s.subscriber.Counts()
	switch {
	case cl.state == stateReplica:
		cl.kind = replicaClient
	case cl.subscriptions.Any():
		cl.kind = pubsubClient
	}
	return cl
}

func (e *Engine) masterAsClient(link replication.LinkStatus) client {
	return client{
		profileView: profileView{active: link.LastIO, queued: -1}, id: e.sessions.idOfMaster(), kind: masterClient,
		addr: net.JoinHostPort(link.Host, strconv.Itoa(link.Port)), fd: -1, ageSeconds: -1,
	}
}

func (cl client) flags() string {
	tracks := cl.cache.Options()
	letters := labelsThatHold(
		label{"O", cl.monitor},
		label{"S", cl.kind == replicaClient},
		label{"M", cl.kind == masterClient},
		label{"P", cl.subscriptions.Any()},
		label{"x", cl.queued >= 0},
		label{"b", cl.state == stateBlocked},
		label{"t", tracks != nil},
		label{"R", tracks != nil && cl.cache.Broken()},
		label{"B", tracks != nil && tracks.Broadcast},
		label{"e", cl.noEvict},
		label{"T", cl.noTouch},
	)
	return cmp.Or(strings.Join(letters, ""), "N")
}

// label is a word that describes a client if it holds.
type label struct {
	word  string
	holds bool
}

func labelsThatHold(labels ...label) (words []string) {
	for _, l := range labels {
		if l.holds {
			words = append(words, l.word)
		}
	}
	return words
}

// line keeps the fields that describe Redis's own buffers, as zeros, because
// client libraries fail without them.
func (cl client) line(now time.Time) string {
	last, events := "NULL", "r"
	if cl.last != nil {
		last = cl.last.fullName
	}
	if cl.outputBytes > 0 {
		events = "rw"
	}
	return fmt.Sprintf("id=%d addr=%s laddr=%s fd=%d name=%s age=%d idle=%d flags=%s db=%d "+
		"sub=%d psub=%d ssub=%d multi=%d qbuf=%d qbuf-free=0 argv-mem=0 multi-mem=0 rbs=0 rbp=0 obl=0 oll=0 "+
		"omem=%d tot-mem=%d events=%s cmd=%s user=%s redir=%d resp=%d lib-name=%s lib-ver=%s\n",
		cl.id, cl.addr, cl.localAddr, cl.fd, cl.name, cl.ageSeconds, int(now.Sub(cl.active).Seconds()),
		cl.flags(), cl.selected, cl.subscriptions[pubsub.Channel], cl.subscriptions[pubsub.Pattern], cl.subscriptions[pubsub.Shard],
		cl.queued, cl.inputBytes, cl.outputBytes, cl.inputBytes+cl.outputBytes,
		events, last, cmp.Or(cl.user, "(superuser)"), redirectID(cl.cache), protocolVersion(cl.resp3), cl.libName, cl.libVersion)
}

func (c *call) replyClients(clients ...client) error {
	var text strings.Builder
	now := c.engine.clock.Now()
	for _, cl := range clients {
		text.WriteString(cl.line(now))
	}
	c.reply.Verbatim("txt", text.String())
	return nil
}

// CLIENT INFO
func clientInfo(c *call) error {
	if c.conn == nil {
		return errorf("only a client can describe its connection")
	}
	c.publish()
	return c.replyClients(c.asClient())
}

// CLIENT LIST [TYPE type | ID id [id ...]]
func clientList(c *call) error {
	clients := c.clients()
	switch args := c.args[2:]; {
	case len(args) == 0:
		return c.replyClients(clients...)
	case len(args) == 2 && is(args[0], "type"):
		kind, err := parseClientType(args[1])
		if err != nil {
			return err
		}
		return c.replyClients(slices.DeleteFunc(clients, func(cl client) bool { return cl.kind != kind })...)
	case len(args) >= 2 && is(args[0], "id"):
		return c.replyClientsByID(clients, args[1:])
	}
	return errSyntax
}

func (c *call) replyClientsByID(clients []client, ids [][]byte) error {
	var chosen []client
	for _, arg := range ids {
		id, ok := resp.ParseInt(arg)
		if !ok {
			return errorf("Invalid client ID")
		}
		if i := slices.IndexFunc(clients, func(cl client) bool { return cl.id == id }); i >= 0 {
			chosen = append(chosen, clients[i])
		}
	}
	return c.replyClients(chosen...)
}
