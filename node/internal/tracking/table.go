// Package tracking tells clients when keys that they have cached change.
//
// The caller reports a read with Remember and a change with Changed, both with
// the key's shard held, so that no change can fall between a read and its record.
// Changes collect in a Batch, which it sends before it releases the shards. As in
// Redis, a key is tracked by name, whatever its database.
//
// A Table is safe for concurrent use, and copies the keys it is given. Start with
// Table, then batch.go.
package tracking

import (
	"cmp"
	"hash/maphash"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
)

// stripeCount spreads the table's locks, so that shards seldom wait for each other.
const stripeCount = 64

var stripeSeed = maphash.MakeSeed()

// Table knows who has cached what. The zero value is ready for use.
type Table struct {
	// active is len(clients) > 0, for those who would rather not lock.
	active atomic.Bool

	// mu is taken before a stripe's.
	mu       sync.RWMutex
	clients  clientSet
	prefixes map[string]clientSet

	stripes [stripeCount]stripe
	// keys counts the keys in all stripes, and items their readers.
	keys, items atomic.Int64
}

type clientSet map[*Client]struct{}

type stripe struct {
	mu sync.Mutex
	// readers are in order of id.
	readers map[string][]*Client
}

// Active reports whether any client has tracking on. If none has, changes need
// not be reported.
func (t *Table) Active() bool { return t.active.Load() }

// Start turns tracking on, or replaces its options. Prefixes add to those that
// the client has already.
func (t *Table) Start(c *Client, o Options) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.clients == nil {
		t.clients, t.prefixes = clientSet{}, map[string]clientSet{}
	}
	if old := c.Options(); old != nil {
		o.Prefixes = slices.Concat(old.Prefixes, o.Prefixes)
	}
	o.Prefixes = slices.Compact(slices.Sorted(slices.Values(o.Prefixes)))
	for _, prefix := range o.Prefixes {
		if t.prefixes[prefix] == nil {
			t.prefixes[prefix] = clientSet{}
		}
		t.prefixes[prefix][c] = struct{}{}
	}
	t.clients[c] = struct{}{}
	c.broken.Store(false)
	c.options.Store(&o)
	t.active.Store(true)
}

// Stop turns tracking off, if it is on. The keys that the client has read stay
// until they change or are trimmed, or until nobody tracks anything.
func (t *Table) Stop(c *Client) {
	if c.off() {
		return
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, prefix := range c.options.Swap(nil).Prefixes {
		if delete(t.prefixes[prefix], c); len(t.prefixes[prefix]) == 0 {
			delete(t.prefixes, prefix)
		}
	}
	if delete(t.clients, c); len(t.clients) == 0 {
		t.active.Store(false)
		t.clear()
	}
}

// Remember records that c has read key.
func (t *Table) Remember(c *Client, key []byte) {
	s := t.stripeOf(key)
	s.mu.Lock()
	defer s.mu.Unlock()
	readers, known := s.readers[string(key)]
	if _, found := position(readers, c); found {
		return
	}
	before := len(readers)
	if len(readers) == cap(readers) {
		// A key that never changes would otherwise collect every client there has been.
		readers = slices.DeleteFunc(readers, (*Client).off)
	}
	i, _ := position(readers, c)
	if s.readers == nil {
		s.readers = map[string][]*Client{}
	}
	s.readers[string(key)] = slices.Insert(readers, i, c)
	t.items.Add(int64(len(readers) + 1 - before))
	if !known {
		t.keys.Add(1)
	}
}

func position(readers []*Client, c *Client) (int, bool) {
	return slices.BinarySearchFunc(readers, c, func(a, b *Client) int { return cmp.Compare(a.id, b.id) })
}

func (t *Table) stripeOf(key []byte) *stripe {
	return &t.stripes[maphash.Bytes(stripeSeed, key)%stripeCount]
}

// take forgets a key, and returns who had read it.
func (t *Table) take(key []byte) []*Client {
	s := t.stripeOf(key)
	s.mu.Lock()
	defer s.mu.Unlock()
	readers := s.readers[string(key)]
	if readers != nil {
		t.dropLocked(s, string(key))
	}
	return readers
}

func (t *Table) dropLocked(s *stripe, key string) {
	t.keys.Add(-1)
	t.items.Add(-int64(len(s.readers[key])))
	delete(s.readers, key)
}

// Trim invalidates random keys until at most maxKeys remain. Zero is no limit.
func (t *Table) Trim(maxKeys int64) {
	for maxKeys > 0 && t.keys.Load() > maxKeys {
		t.evictFrom(&t.stripes[rand.IntN(stripeCount)])
	}
}

// evictFrom sends with the stripe locked: a writer that finds the key gone must
// be able to count on its readers having been told.
func (t *Table) evictFrom(s *stripe) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for key, readers := range s.readers {
		t.dropLocked(s, key)
		for _, c := range readers {
			c.invalidate([]string{key}, nil)
		}
		return
	}
}

func (t *Table) clear() {
	for i := range t.stripes {
		s, items := &t.stripes[i], 0
		s.mu.Lock()
		for _, readers := range s.readers {
			items += len(readers)
		}
		t.keys.Add(-int64(len(s.readers)))
		t.items.Add(-int64(items))
		s.readers = nil
		s.mu.Unlock()
	}
}

// Stats is the size of a Table. Items counts each key once for each reader.
type Stats struct {
	Clients, Prefixes int
	Keys, Items       int64
}

// Stats returns the table's size.
func (t *Table) Stats() Stats {
	t.mu.RLock()
	defer t.mu.RUnlock()
	return Stats{Clients: len(t.clients), Prefixes: len(t.prefixes), Keys: t.keys.Load(), Items: t.items.Load()}
}
