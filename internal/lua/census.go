package lua

import "strings"

// A mark names the latest census that reached an object. A new object has 0,
// which no census uses. What one census misses is never reached again, so the
// marks can go round.
type mark uint8

// census adds up the sizes of what is reachable.
type census struct {
	visited mark
	bytes   int
	// depth is that of the recursion. Objects met at maxCensusDepth wait in pending.
	depth   int
	pending []Value
	// weak are the tables that hold something without keeping it alive.
	weak []*Table
}

// maxCensusDepth keeps a long chain of objects from overflowing Go's stack.
const maxCensusDepth = 64

// markOf returns nil for a value that is never collected, and for a string.
func markOf(v Value) *mark {
	switch v.Kind() {
	case KindTable:
		return &v.table().mark
	case KindFunction:
		return &v.AsFunction().mark
	case KindThread:
		return &v.AsThread().mark
	case kindCell:
		return &v.cell().mark
	}
	return nil
}

// visit marks an object, and reports whether it was unmarked.
func (c *census) visit(m *mark) (first bool) {
	first = *m != c.visited
	*m = c.visited
	return first
}

func (c *census) reach(v Value) {
	if v.isText() {
		if v.bits&countedBit != 0 && c.visit(v.textMark()) {
			c.bytes += textBytes(len(v.text()))
		}
	} else if m := markOf(v); m != nil && c.visit(m) {
		c.scan(v)
	}
}

// scan counts an object that has just been marked, and reaches what it points to.
func (c *census) scan(v Value) {
	if c.depth == maxCensusDepth {
		c.pending = append(c.pending, v)
		return
	}
	c.depth++
	switch v.Kind() {
	case KindTable:
		c.table(v.table())
	case KindFunction:
		c.function(v.AsFunction())
	case KindThread:
		c.thread(v.AsThread())
	case kindCell:
		c.bytes += cellBytes
		c.reach(v.cell().value)
	}
	c.depth--
}

func (c *census) reachAll(values []Value) {
	for _, v := range values {
		c.reach(v)
	}
}

func (c *census) finish() {
	for len(c.pending) > 0 {
		v := c.pending[len(c.pending)-1]
		c.pending = c.pending[:len(c.pending)-1]
		c.scan(v)
	}
	for _, t := range c.weak {
		c.sweep(t)
	}
}

func (c *census) table(t *Table) {
	c.bytes += tableBytes + partsBytes(cap(t.items), cap(t.entries))
	c.reach(t.metatable.Value())
	mode, _ := t.metatable.field(metaMode).AsString()
	weakKeys, weakValues := strings.Contains(mode, "k"), strings.Contains(mode, "v")
	holdsWeakly := false
	hold := func(v Value, weakly bool) {
		if weakly && markOf(v) != nil {
			holdsWeakly = true
		} else {
			c.reach(v)
		}
	}
	for _, item := range t.items {
		hold(item, weakValues)
	}
	for _, e := range t.entries {
		hold(e.key, weakKeys || e.value.IsNil())
		hold(e.value, weakValues)
	}
	if holdsWeakly {
		c.weak = append(c.weak, t)
	}
}

func (c *census) missed(v Value) bool {
	m := markOf(v)
	return m != nil && *m != c.visited
}

// sweep removes from a table what the census did not reach.
func (c *census) sweep(t *Table) {
	for i, item := range t.items {
		if c.missed(item) {
			t.items[i] = Nil()
		}
	}
	for i, e := range t.entries {
		if c.missed(e.key) {
			t.entries[i] = entry{}
		} else if c.missed(e.value) {
			t.entries[i].value = Nil()
		}
	}
}

func (c *census) function(f *Function) {
	c.bytes += functionBytes + len(f.upvalues)*pointerBytes
	for _, upvalue := range f.upvalues {
		c.reach(upvalue.asValue())
	}
	if f.prototype != nil {
		c.prototype(f.prototype)
	}
}

// prototype recurses no deeper than source code may nest.
func (c *census) prototype(p *prototype) {
	if p.bytes == 0 || !c.visit(&p.mark) {
		return
	}
	c.bytes += p.bytes
	c.reach(p.chunkName)
	c.reachAll(p.constants)
	for _, child := range p.children {
		c.prototype(child)
	}
}

func (c *census) thread(t *Thread) {
	c.bytes += threadBytes + len(t.stack)*valueBytes + cap(t.frames)*frameBytes
	end := t.liveEnd()
	c.reachAll(t.stack[:end])
	clear(t.stack[end:t.reach])
	for i := range t.frames {
		c.reach(t.frames[i].function.Value())
	}
}
