package gateway

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"strconv"
	"strings"
	"time"

	"ebb/internal/relay"
	"ebb/internal/resp"
)

// openTimeout bounds the opening of a link.
const openTimeout = 3 * time.Second

// link is a client's connection to a member.
type link struct {
	port port
	in   buffer
	// at is the position in its latest frame.
	at relay.Position
	// proven means that a frame has come, and so that the member serves.
	proven bool
	// plain means that the member is of a release that knows no gateway.
	plain bool
	// frame is being passed on, and flowing bytes of its output have yet to be.
	frame   relay.Header
	flowing int64
	// shownActive is when it was last sent an empty round.
	shownActive time.Time
	// header is room for a round's.
	header [48]byte
}

// route is a client's way to the master, or to a replica.
type route struct {
	// At most one of link and opening is set. addr and epoch are what either is for.
	link    *link
	opening *opening
	addr    string
	epoch   int64
	// version is that of the state which the link has been given.
	version int
	retryAt time.Time
	// failures counts the attempts since the last link that served.
	failures int
}

// opening is a link that another goroutine is making.
type opening struct {
	cancel context.CancelFunc
	// result gets one value.
	result chan opened
}

// opened is a member's answer to EBB GATEWAY.
type opened struct {
	conn  net.Conn
	err   error
	plain bool
	// wrote is the number of the client's last write, or relay.Unknown, and frames are from its receipts.
	wrote  int64
	frames []byte
	at     relay.Position
}

// beginOpening starts to make a link, and wakes the client when that has ended.
func (c *client) beginOpening(r *route, addr, role string) {
	g, task := c.gateway, c.task
	request := []string{"EBB", "GATEWAY", string(c.id[:]), c.addr.String(), role}
	for _, n := range []int64{c.done, c.round.floor, c.seen.Epoch, c.seen.Offset} {
		request = append(request, strconv.FormatInt(n, 10))
	}
	ctx, cancel := context.WithTimeout(g.ctx, openTimeout)
	o := &opening{cancel: cancel, result: make(chan opened, 1)}
	r.opening, r.addr, r.epoch = o, addr, c.topology.epoch
	g.running.Go(func() {
		defer cancel()
		o.result <- g.openLink(ctx, addr, request)
		task.Wake()
	})
}

// takeOpened returns the outcome of the route's opening, if there is one by now.
func (r *route) takeOpened() (_ opened, ok bool) {
	if r.opening == nil || len(r.opening.result) == 0 {
		return opened{}, false
	}
	result := <-r.opening.result
	r.opening = nil
	return result, true
}

// closeRoute closes the route's link, or gives up making one.
func (c *client) closeRoute(r *route) {
	if o := r.opening; o != nil {
		o.cancel()
		c.gateway.running.Go(func() {
			if result := <-o.result; result.conn != nil {
				_ = result.conn.Close()
			}
		})
	}
	if l := r.link; l != nil {
		_ = l.port.Close()
		l.in.drop(l.in.len())
	}
	r.link, r.opening = nil, nil
}

// leave is closeRoute for a client that has gone. It lets the members forget its receipts.
func (c *client) leave(r *route) {
	if l := r.link; l != nil && !l.plain && c.round.on != l {
		l.port.send((&relay.Round{Purpose: relay.Leave}).Append(nil), nil)
	}
	c.closeRoute(r)
}

func (g *Gateway) openLink(ctx context.Context, addr string, request []string) opened {
	conn, err := g.dial(ctx, addr)
	if err != nil {
		return opened{err: err}
	}
	stop := context.AfterFunc(ctx, func() { _ = conn.Close() })
	reply, err := g.logInAndAsk(resp.NewClient(conn), request...)
	if !stop() {
		return opened{err: ctx.Err()}
	}
	if err == nil && len(reply.Elems) != 4 {
		err = fmt.Errorf("%s gave EBB GATEWAY an unexpected reply", addr)
	}
	if err == nil {
		e := reply.Elems
		return opened{conn: conn, wrote: e[0].Int, at: relay.Position{Epoch: e[1].Int, Offset: e[2].Int}, frames: []byte(e[3].Text)}
	}
	_ = conn.Close()
	if !refusedWith(err, "ERR unknown subcommand") {
		return opened{err: err}
	}
	return g.openPlainLink(ctx, addr)
}

// openPlainLink connects to a master that knows no gateway, without the gateway's login,
// which the client must not get. Such a member would serve the link as a replica too, so it
// is asked afterwards whether it is still the master. A later demotion closes the link.
func (g *Gateway) openPlainLink(ctx context.Context, addr string) opened {
	conn, err := g.dial(ctx, addr)
	if err != nil {
		return opened{err: err}
	}
	member := line{gateway: g}
	defer member.hangUp()
	if r := member.status(addr); !r.serves() {
		_ = conn.Close()
		g.watch.hurry()
		return opened{err: cmp.Or[error](r.err, resp.ServerError(relay.CodeNotNow+" This node is no longer the master."))}
	}
	return opened{conn: conn, plain: true}
}

// refusedWith reports whether err is an error reply that begins with some words.
func refusedWith(err error, words string) bool {
	refusal, _ := errors.AsType[resp.ServerError](err)
	return strings.HasPrefix(string(refusal), words)
}

func (g *Gateway) dial(ctx context.Context, addr string) (net.Conn, error) {
	conn, err := g.opts.Machine.Dial(ctx, addr)
	if err != nil || g.opts.MemberTLS == nil {
		return conn, err
	}
	config := g.opts.MemberTLS.Clone()
	config.ServerName, _, _ = net.SplitHostPort(addr) // Dial has checked it
	secure := tls.Client(conn, config)
	if err := secure.HandshakeContext(ctx); err != nil {
		return nil, errors.Join(fmt.Errorf("connect to %s with TLS: %w", addr, err), conn.Close())
	}
	return secure, nil
}

// logInAndAsk sends a connection's first command. An error reply is an error.
func (g *Gateway) logInAndAsk(conn *resp.Client, command ...string) (resp.Reply, error) {
	if g.opts.User == "" && g.opts.Password == "" {
		return replyOf(conn.Do(command...))
	}
	conn.Send("AUTH", cmp.Or(g.opts.User, "default"), g.opts.Password)
	if login, err := conn.Do(command...); err != nil {
		return login, err
	} else if login.Err() != nil {
		return login, resp.ServerError(resp.WithoutArgs(login.Text))
	}
	return replyOf(conn.Receive())
}

func replyOf(reply resp.Reply, err error) (resp.Reply, error) {
	return reply, cmp.Or(err, reply.Err())
}

// line is a connection of the gateway's own, for one goroutine's questions.
type line struct {
	gateway *Gateway
	addr    string
	conn    *resp.Client
	// unwatch undoes the closing of conn at the gateway's end.
	unwatch func() bool
}

// ask sends a command to a member, connecting if need be. An error reply is an error.
func (l *line) ask(addr string, timeout time.Duration, command ...string) (reply resp.Reply, err error) {
	if addr != l.addr {
		l.hangUp()
	}
	if l.conn != nil {
		reply, err = replyOf(l.conn.Do(command...))
	} else if err = l.connect(addr, timeout); err == nil {
		reply, err = l.gateway.logInAndAsk(l.conn, command...)
	}
	if err != nil {
		l.hangUp()
	}
	return reply, err
}

func (l *line) connect(addr string, timeout time.Duration) error {
	ctx, cancel := context.WithTimeout(l.gateway.ctx, timeout)
	defer cancel()
	conn, err := l.gateway.dial(ctx, addr)
	if err == nil {
		l.addr, l.conn = addr, resp.NewClient(conn)
		l.conn.Timeout, l.unwatch = timeout, context.AfterFunc(l.gateway.ctx, func() { _ = conn.Close() })
	}
	return err
}

func (l *line) hangUp() {
	if l.conn != nil {
		l.unwatch()
		_ = l.conn.Close()
		l.conn = nil
	}
}
