package sentinel

import (
	"context"
	"errors"
	"net"
	"time"

	"ebb/internal/resp"
	"ebb/node/internal/pubsub"
	"ebb/node/internal/wire"
)

// limits are far above what any Sentinel client needs.
var limits = wire.Limits{QueryBuffer: 1 << 20, MaxBulkLen: 4 << 10, MaxArgs: 128, OutputHard: 4 << 20}

// session is one client's connection.
type session struct {
	server     *Server
	conn       *wire.Conn
	reply      *resp.Writer
	subscriber *pubsub.Subscriber
	id         int64
	name       string
	ended      bool
	peer       net.Addr
	opened     time.Time
	login      login
}

// Serve answers a client until it leaves or ctx ends, and closes the socket.
func (s *Server) Serve(ctx context.Context, socket net.Conn) {
	conn := wire.New(socket, nil)
	defer context.AfterFunc(ctx, conn.Close)()
	defer conn.CloseAfterReply()
	defer s.clients.Add(-1)
	if s.clients.Add(1) > int64(s.opts.MaxClients()) {
		conn.Reply.Error("ERR max number of clients reached")
		return
	}
	c := &session{server: s, conn: conn, reply: &conn.Reply, subscriber: pubsub.NewSubscriber(conn), id: s.lastID.Add(1)}
	c.peer, c.opened = socket.RemoteAddr(), time.Now()
	c.publish("NULL")
	defer s.listed.remove(c.id)
	defer s.hub.Forget(c.subscriber)
	c.greet()
	defer c.logOut()
	c.serve()
}

func (c *session) serve() {
	for {
		batch, err := c.conn.Next()
		if err != nil {
			if malformed, ok := errors.AsType[*wire.ProtocolError](err); ok {
				c.reply.Error("ERR " + malformed.Error())
			}
			return
		}
		for _, request := range batch {
			args := make([]string, len(request))
			for i, word := range request {
				args[i] = string(word)
			}
			if err := c.dispatch(args); err != nil {
				c.reply.Error(err.Error())
			}
			if c.ended || c.conn.Between() != nil {
				return
			}
		}
	}
}

// inSubscribedMode reports whether the client could not tell a reply from a message.
func (c *session) inSubscribedMode() bool { return !c.reply.RESP3 && c.subscriber.Counts().Any() }

func (c *session) bulks(texts ...string) {
	for _, text := range texts {
		c.reply.BulkString(text)
	}
}
