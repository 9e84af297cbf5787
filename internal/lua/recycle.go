package lua

// recycler lends the same few tables and bytes to one call after another. A
// short script makes only a handful of small values, and taking those from Go's
// allocator would cost more than running it.
//
// Tables are separate objects, and a census forgets them all. Otherwise a dead
// one would keep alive whatever it points to, uncounted.
type recycler struct {
	enabled bool
	// tables[:lentTables] and text[:lentText] belong to the current call. The rest are empty.
	tables     []*Table
	lentTables int
	text       []byte
	lentText   int
}

const recycledTables, recycledTextBytes = 64, 8 << 10

// ForgetAtRest lets the State reuse the memory of the values that it makes from
// now on. The host promises that none is reachable or used after the next Rest,
// not even as a Go string. That holds when all that scripts can reach is frozen.
func (s *State) ForgetAtRest() {
	s.recycler = recycler{enabled: true, text: make([]byte, recycledTextBytes)}
}

// table returns an empty table, whose parts may have a little capacity.
func (r *recycler) table() *Table {
	if r.lentTables == len(r.tables) {
		if !r.enabled || r.lentTables == recycledTables {
			return new(Table)
		}
		r.tables = append(r.tables, new(Table))
	}
	r.lentTables++
	return r.tables[r.lentTables-1]
}

// bytes returns n bytes, of which the last is zero.
func (r *recycler) bytes(n int) []byte {
	if n > len(r.text)-r.lentText {
		return make([]byte, n)
	}
	r.lentText += n
	r.text[r.lentText-1] = 0
	return r.text[r.lentText-n : r.lentText]
}

func (r *recycler) forgetTables() {
	clear(r.tables)
	r.tables, r.lentTables = r.tables[:0], 0
}

func (r *recycler) takeBack() {
	for _, t := range r.tables[:r.lentTables] {
		if cap(t.items) > smallPart || cap(t.entries) > smallPart {
			*t = Table{}
			continue
		}
		clear(t.items)
		clear(t.entries)
		t.items, t.entries, t.metatable, t.room, t.readOnly, t.mark = t.items[:0], t.entries[:0], nil, 0, false, 0
	}
	r.lentTables, r.lentText = 0, 0
}
