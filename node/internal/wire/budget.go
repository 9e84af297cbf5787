package wire

import (
	"sync"
	"sync/atomic"
)

// budgetUnit is the step in which a connection's bytes count. One that holds less
// never touches the Budget, which keeps ordinary traffic off a shared lock.
const budgetUnit = 16 << 10

// Budget bounds the input and output that many connections hold together, by
// closing those that hold most. Ceasing to read from them instead would deadlock
// a client that sends a whole pipeline before it reads.
//
// The zero value has no limit. It is safe for concurrent use.
type Budget struct {
	mu      sync.Mutex // taken after a Conn's
	limit   int64
	total   int64 // the sum of holders
	holders map[*Conn]int64
	// Evicted counts the connections that it has closed.
	Evicted atomic.Int64
}

// SetLimit sets the most bytes allowed, or 0 for no limit.
func (b *Budget) SetLimit(limit int64) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.limit = limit
	b.evictLocked(nil)
}

// Total returns what the connections hold together, leaving out those that hold little.
func (b *Budget) Total() int64 {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.total
}

// charge records that c holds size bytes, and reports whether it may stay open.
func (b *Budget) charge(c *Conn, size int64) bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	if c.evicted && size > 0 {
		return false
	}
	b.total += size - b.holders[c]
	if size == 0 {
		delete(b.holders, c)
		return true
	}
	if b.holders == nil {
		b.holders = map[*Conn]int64{}
	}
	b.holders[c] = size
	return !b.evictLocked(c)
}

// evictLocked closes the largest holders until the rest fit. It leaves closing
// the caller, whose lock is held, to the caller, and reports whether that is due.
func (b *Budget) evictLocked(caller *Conn) (callerEvicted bool) {
	for b.limit > 0 && b.total > b.limit {
		var largest *Conn
		var most int64
		for c, size := range b.holders {
			if size > most {
				largest, most = c, size
			}
		}
		b.total -= most
		b.Evicted.Add(1)
		largest.evicted = true
		delete(b.holders, largest)
		if largest == caller {
			callerEvicted = true
		} else {
			// Its lock comes before the Budget's.
			go func() { _ = largest.fail(ErrEvicted) }()
		}
	}
	return callerEvicted
}

// SetBudget makes the connection count toward budget, or toward none if that is
// nil. Any goroutine may call it.
func (c *Conn) SetBudget(budget *Budget) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.charged != 0 {
		c.budget.charge(c, 0)
	}
	c.budget, c.charged = budget, 0
	c.chargeLocked()
}

// chargeLocked tells the budget what the connection holds, which may close it.
func (c *Conn) chargeLocked() {
	var size int64
	if c.err == nil && c.budget != nil {
		size = (c.unparsed.Load() + c.kept + int64(c.pinned+c.building+c.unsentLocked())) / budgetUnit * budgetUnit
	}
	if size == c.charged {
		return
	}
	if c.charged = size; !c.budget.charge(c, size) {
		_ = c.failLocked(ErrEvicted)
	}
}

// SetKept says how much the owner keeps for this client besides input and output,
// which then counts toward the budget too. Only the owner may call it.
func (c *Conn) SetKept(bytes int64) {
	if bytes/budgetUnit != c.kept/budgetUnit {
		c.mu.Lock()
		defer c.mu.Unlock()
		c.kept = bytes
		c.chargeLocked()
	}
}

// pin keeps the running batch in place, or lets it go.
func (c *Conn) pin(pinned bool) {
	c.in.pinned = pinned
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.pinned = 0; pinned {
		c.pinned = c.in.start
	}
	c.chargeLocked()
}

// noteInput publishes the length of the input.
func (c *Conn) noteInput() {
	size := int64(c.in.len())
	if before := c.unparsed.Swap(size); before/budgetUnit != size/budgetUnit {
		c.mu.Lock()
		defer c.mu.Unlock()
		c.chargeLocked()
	}
}

// mayGrow applies the limits to a reply that is still being built. A short
// request can ask for a large value any number of times.
func (c *Conn) mayGrow(built int) bool {
	if built < flushSize {
		return true
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.building = built
	c.chargeLocked()
	return c.admitLocked(built) == nil
}
