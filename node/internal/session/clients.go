package session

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

// ClientType is what the TYPE filters select by.
type ClientType uint8

// The types of client.
const (
	NormalClient ClientType = iota
	MasterClient
	ReplicaClient
	PubsubClient
)

// Client is a connection as CLIENT LIST and CLIENT KILL see it.
type Client struct {
	profileView
	// Session is nil for the link to the master.
	Session         *Session
	ID              int64
	Kind            ClientType
	Addr, LocalAddr string
	User            string
	// fd and ageSeconds are -1 where they are not known.
	fd, ageSeconds          int
	inputBytes, outputBytes int
	subscriptions           pubsub.Counts
}

// IsAged reports whether the connection is known to be at least so many seconds old.
func (cl Client) IsAged(seconds int64) bool { return int64(cl.ageSeconds) >= seconds }

// Clients returns every connection, by ID.
func (c *Call) Clients() []Client {
	c.publish()
	var clients []Client
	for _, s := range c.Server.sessions.list() {
		clients = append(clients, s.asClient())
	}
	if link := c.Engine.Replicator.Status().Link; link.State == replication.LinkConnected {
		master := c.Server.masterAsClient(link)
		older := slices.IndexFunc(clients, func(other Client) bool { return other.ID > master.ID })
		if older < 0 {
			older = len(clients)
		}
		clients = slices.Insert(clients, older, master)
	}
	return clients
}

// ClientWithID returns the connection with this ID, if there is one, without visiting the others.
func (c *Call) ClientWithID(id int64) []Client {
	c.publish()
	if s := c.Server.Find(id); s != nil {
		return []Client{s.asClient()}
	}
	if link := c.Engine.Replicator.Status().Link; link.State == replication.LinkConnected && id == c.Server.sessions.idOfMaster() {
		return []Client{c.Server.masterAsClient(link)}
	}
	return nil
}

// asClient may be called from any goroutine, on a session with a connection.
func (s *Session) asClient() Client {
	cl := Client{
		profileView: s.profile.read(), Session: s, ID: s.ID, User: s.UserName(),
		Addr: s.conn.RemoteAddr().String(), LocalAddr: s.conn.LocalAddr().String(),
		fd: s.conn.FD(), ageSeconds: int(s.Engine.Clock.Since(s.created).Seconds()),
	}
	if r := cl.relayed; r.id != 0 {
		cl.ID, cl.Addr = r.id, r.addr.String()
	}
	cl.inputBytes, cl.outputBytes = s.conn.Buffered()
	cl.subscriptions = s.subscriber.Counts()
	switch {
	case cl.state == stateReplica:
		cl.Kind = ReplicaClient
	case cl.subscriptions.Any():
		cl.Kind = PubsubClient
	}
	return cl
}

func (srv *Server) masterAsClient(link replication.LinkStatus) Client {
	return Client{
		profileView: profileView{active: link.LastIO, queued: -1}, ID: srv.sessions.idOfMaster(), Kind: MasterClient,
		Addr: net.JoinHostPort(link.Host, strconv.Itoa(link.Port)), fd: -1, ageSeconds: -1,
	}
}

func (cl Client) flags() string {
	tracks := cl.cache.Options()
	letters := labelsThatHold(
		label{"O", cl.monitor},
		label{"S", cl.Kind == ReplicaClient},
		label{"M", cl.Kind == MasterClient},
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

// Line keeps the fields that describe Redis's own buffers, as zeros, because
// client libraries fail without them.
func (cl Client) Line(now time.Time) string {
	last, events := "NULL", "r"
	if cl.last != nil {
		last = cl.last.FullName
	}
	if cl.outputBytes > 0 {
		events = "rw"
	}
	return fmt.Sprintf("id=%d addr=%s laddr=%s fd=%d name=%s age=%d idle=%d flags=%s db=%d "+
		"sub=%d psub=%d ssub=%d multi=%d qbuf=%d qbuf-free=0 argv-mem=0 multi-mem=0 rbs=0 rbp=0 obl=0 oll=0 "+
		"omem=%d tot-mem=%d events=%s cmd=%s user=%s redir=%d resp=%d lib-name=%s lib-ver=%s\n",
		cl.ID, cl.Addr, cl.LocalAddr, cl.fd, cl.name, cl.ageSeconds, int(now.Sub(cl.active).Seconds()),
		cl.flags(), cl.selected, cl.subscriptions[pubsub.Channel], cl.subscriptions[pubsub.Pattern], cl.subscriptions[pubsub.Shard],
		cl.queued, cl.inputBytes, cl.outputBytes, cl.inputBytes+cl.outputBytes,
		events, last, cmp.Or(cl.User, "(superuser)"), RedirectID(cl.cache), resp.Version(cl.resp3), cl.libName, cl.libVersion)
}

// KillClient closes a connection. The caller's own still gets its reply.
func (c *Call) KillClient(cl Client) {
	switch cl.Session {
	case nil:
		c.Engine.Replicator.DropMaster()
	case c.Session:
		c.ended = true // the caller still gets its reply
	default:
		cl.Session.kill()
		// Its goroutine may be slow to notice, and the next command must not find it.
		c.Server.sessions.remove(cl.Session)
	}
}

// Self describes the session's own connection, which it must have.
func (s *Session) Self() Client {
	s.publish()
	return s.asClient()
}
