package tracking

import (
	"maps"
	"slices"

	"ebb/internal/resp"
)

// Cause says why a key changed.
type Cause uint8

const (
	// ByCommand changes are the ones that NoLoop hides from their author.
	ByCommand Cause = iota
	// ByServer changes are expiries and evictions, whoever set them off.
	ByServer
)

// Batch is the invalidations that one command, transaction or script owes. It
// belongs to one goroutine. The zero value is empty.
type Batch struct {
	everything bool
	cached     []cachedKey
	// broadcast holds the changed keys under each prefix.
	broadcast map[string]map[string]Cause
}

type cachedKey struct {
	key     string
	cause   Cause
	readers []*Client
}

// Empty reports whether there is nothing to send.
func (b *Batch) Empty() bool { return !b.everything && b.cached == nil && b.broadcast == nil }

// Changed adds a changed key to b. Its readers hear of it once: to hear again
// they must read it again.
func (t *Table) Changed(b *Batch, key []byte, cause Cause) {
	if readers := t.take(key); readers != nil {
		b.cached = append(b.cached, cachedKey{string(key), cause, readers})
	}
	t.mu.RLock()
	defer t.mu.RUnlock()
	for prefix := range t.prefixes {
		if len(key) >= len(prefix) && string(key[:len(prefix)]) == prefix {
			b.addBroadcast(prefix, string(key), cause)
		}
	}
}

func (b *Batch) addBroadcast(prefix, key string, cause Cause) {
	if b.broadcast == nil {
		b.broadcast = map[string]map[string]Cause{}
	}
	if b.broadcast[prefix] == nil {
		b.broadcast[prefix] = map[string]Cause{}
	}
	b.broadcast[prefix][key] = max(b.broadcast[prefix][key], cause)
}

// Replaced adds to b that any key may have changed. It needs every shard held.
func (t *Table) Replaced(b *Batch) {
	b.everything = true
	t.clear()
}

// Send delivers b and empties it. author, which may be nil, is the client whose
// command made the changes. If reply is not nil, the author's own connection
// gets its invalidations there.
func (t *Table) Send(b *Batch, author *Client, reply *resp.Writer) {
	d := delivery{author, reply}
	for _, k := range b.cached {
		for _, c := range k.readers {
			// A client may have read the key before it turned to broadcasts.
			if o := c.Options(); o != nil && !o.Broadcast && !d.spares(c, k.cause) {
				d.send(c, []string{k.key})
			}
		}
	}
	t.mu.RLock()
	defer t.mu.RUnlock()
	for _, prefix := range slices.Sorted(maps.Keys(b.broadcast)) {
		d.broadcast(t.prefixes[prefix], b.broadcast[prefix])
	}
	if b.everything {
		for c := range t.clients {
			d.send(c, nil)
		}
	}
	*b = Batch{}
}

type delivery struct {
	author *Client
	reply  *resp.Writer
}

func (d delivery) spares(c *Client, cause Cause) bool {
	if c != d.author || cause != ByCommand {
		return false
	}
	o := c.Options()
	return o != nil && o.NoLoop
}

func (d delivery) send(c *Client, keys []string) {
	if c == d.author {
		c.invalidate(keys, d.reply)
	} else {
		c.invalidate(keys, nil)
	}
}

func (d delivery) broadcast(clients clientSet, changed map[string]Cause) {
	all := slices.Sorted(maps.Keys(changed))
	for c := range clients {
		keys := all
		if c == d.author {
			keys = slices.DeleteFunc(slices.Clone(all), func(key string) bool { return d.spares(c, changed[key]) })
		}
		if len(keys) > 0 {
			d.send(c, keys)
		}
	}
}
