package tracking

import (
	"sync/atomic"

	"ebb/internal/resp"
)

// Peer is a connection that can be sent invalidations, from any goroutine.
type Peer interface {
	// Tell sends whatever compose writes, after any reply that is being built.
	Tell(compose func(w *resp.Writer, subscribed bool))
	// Gone reports whether the connection has closed.
	Gone() bool
}

// Options are the arguments of CLIENT TRACKING ON.
type Options struct {
	// Self is the client's own connection.
	Self Peer
	// Redirect, if not nil, gets the invalidations instead. RedirectID is its client ID.
	Redirect   Peer
	RedirectID int64
	// Broadcast clients hear of every key under Prefixes, read or not.
	Broadcast bool
	Prefixes  []string
	// OptIn and OptOut are for the caller, who decides which reads to Remember.
	OptIn, OptOut bool
	// NoLoop spares the client the changes that it makes itself.
	NoLoop bool
}

// Client is one connection's cache.
type Client struct {
	id int64
	// options is nil while tracking is off. The table may refer to a Client
	// long after that, and must not keep its connection in memory.
	options atomic.Pointer[Options]
	broken  atomic.Bool
}

// NewClient returns a client whose tracking is off. No other may have its id.
func NewClient(id int64) *Client { return &Client{id: id} }

// Options returns nil if tracking is off, or c is nil. The caller must not change them.
func (c *Client) Options() *Options {
	if c == nil {
		return nil
	}
	return c.options.Load()
}

// Broken reports whether an invalidation was lost because Redirect had gone.
func (c *Client) Broken() bool { return c.broken.Load() }

// InvalidateAll tells the client, which may be nil, to drop its whole cache.
func (c *Client) InvalidateAll() { c.invalidate(nil, nil) }

func (c *Client) off() bool { return c.Options() == nil }

// invalidate tells the client to drop keys, or everything if keys is nil. If
// reply is not nil, a message for the client's own connection goes there.
func (c *Client) invalidate(keys []string, reply *resp.Writer) {
	switch o := c.Options(); {
	case o == nil:
	case o.Redirect != nil:
		c.redirect(o, keys)
	case reply != nil:
		writeInvalidation(reply, false, keys)
	default:
		o.Self.Tell(func(w *resp.Writer, _ bool) { writeInvalidation(w, false, keys) })
	}
}

func (c *Client) redirect(o *Options, keys []string) {
	if !o.Redirect.Gone() {
		o.Redirect.Tell(func(w *resp.Writer, subscribed bool) { writeInvalidation(w, subscribed, keys) })
		return
	}
	c.broken.Store(true)
	o.Self.Tell(func(w *resp.Writer, _ bool) {
		if w.RESP3 {
			w.Push(2)
			w.BulkString("tracking-redir-broken")
			w.Int(o.RedirectID)
		}
	})
}

// writeInvalidation writes nothing in RESP2, which has no pushes, unless the
// peer can take it as a pub/sub message.
func writeInvalidation(w *resp.Writer, asMessage bool, keys []string) {
	switch {
	case w.RESP3:
		w.Push(2)
		w.BulkString("invalidate")
	case asMessage:
		w.Array(3)
		w.BulkString("message")
		w.BulkString("__redis__:invalidate")
	default:
		return
	}
	if keys == nil {
		w.Null()
		return
	}
	w.Array(len(keys))
	for _, key := range keys {
		w.BulkString(key)
	}
}
