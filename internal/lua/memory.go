package lua

import "fmt"

// memory counts the bytes of one State.
//
// Go's collector frees Lua's garbage, but cannot say whose memory is whose. So
// the State is charged for each object before it is made, and nothing is taken
// off as objects die. Instead, when the count has doubled or would pass the
// limit, a census walks all that scripts can still reach and starts the count
// again from that. An allocation is refused only if it does not fit beside what
// the census found.
//
// The census starts from the globals, the main thread's stack and what the host
// keeps. A Go function that holds a large value while it allocates must have
// pushed it, or it is not counted.
type memory struct {
	// used <= limit. It includes garbage.
	used, limit int
	// nextCensus <= limit is the count at which a census is taken.
	nextCensus int
	// allocated sums the charges since liveAtRest was found.
	allocated, liveAtRest int
	// held is the part of used that Go code has borrowed for the moment.
	held int
	// buffers[:buffersInUse] are being written. The others are spare.
	buffers      []*Buffer
	buffersInUse int
	// visited is the mark of the latest census.
	visited mark
}

// leastGrowth is the least that is allocated between two censuses, short of the limit.
const leastGrowth = 256 << 10

// Used returns the bytes that the State is charged, which include garbage until Collect.
func (s *State) Used() int { return s.used }

// DelayCensus puts off the next census until the limit needs one, or the host finds much garbage at Rest.
func (s *State) DelayCensus() { s.nextCensus = s.limit }

// HastenCensus makes the next allocation take a census.
func (s *State) HastenCensus() { s.nextCensus = min(s.nextCensus, s.used) }

func (s *State) charge(bytes int) {
	if bytes > s.nextCensus-s.used {
		s.findRoom(bytes)
	}
	s.used += bytes
	s.allocated += bytes
}

// refund takes back the charge for memory that is known to be dropped.
func (s *State) refund(bytes int) { s.used -= bytes }

func (s *State) findRoom(bytes int) {
	s.main.Poll()
	s.Collect()
	if bytes > s.limit-s.used {
		s.main.Raise(Literal(outOfMemory(s.limit).Error()))
	}
	s.planCensus(s.used + bytes)
}

func outOfMemory(limit int) error {
	return fmt.Errorf("not enough memory: Lua may use %d bytes", limit)
}

func (s *State) planCensus(live int) { s.nextCensus = min(s.limit, live+max(live, leastGrowth)) }

// Collect takes a census: the count drops to what is reachable, and weak tables lose what is not.
func (s *State) Collect() {
	s.recycler.forgetTables()
	s.visited = s.visited%255 + 1
	c := census{visited: s.visited}
	if s.Kept != nil {
		for v := range s.Kept {
			c.reach(v)
		}
	}
	c.reachAll([]Value{s.Globals.Value(), s.StringMetatable.Value(), s.main.Value()})
	c.finish()
	s.used = c.bytes + s.held
	for _, b := range s.buffers {
		s.used += cap(b.bytes)
	}
	s.planCensus(s.used)
}

// Hold charges for memory that Go code is about to take, until Release or until an error is caught.
func (t *Thread) Hold(bytes int) {
	t.state.charge(bytes)
	t.state.held += bytes
}

// Release undoes Hold.
func (t *Thread) Release(bytes int) {
	t.state.held -= bytes
	t.state.refund(bytes)
}

// textBytes is the size of a counted string: its bytes and its mark, in whole words.
func textBytes(length int) int { return (length + pointerBytes) &^ (pointerBytes - 1) }

// MakeString returns a new string, and its bytes for the caller to fill in at once.
func (t *Thread) MakeString(length int) (Value, []byte) {
	const maxLength = 1<<(64-lengthShift) - 1
	if length > maxLength {
		t.Raise(Literal("not enough memory: string length overflow"))
	}
	t.state.charge(textBytes(length))
	b := t.state.recycler.bytes(length + 1)
	return countedText(b), b[:length:length]
}

// shortStrings are those of one byte, and then the empty one.
var shortStrings = func() (values [257]Value) {
	for c := range 256 {
		values[c] = Literal(string([]byte{byte(c)}))
	}
	values[256] = Literal("")
	return values
}()

// String returns a copy of s.
func (t *Thread) String(s string) Value {
	switch len(s) {
	case 0:
		return shortStrings[256]
	case 1:
		return shortStrings[s[0]]
	}
	v, b := t.MakeString(len(s))
	copy(b, s)
	return v
}

// Bytes returns a copy of b, as a string.
func (t *Thread) Bytes(b []byte) Value { return t.String(view(b)) }
