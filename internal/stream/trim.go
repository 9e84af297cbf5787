package stream

// Trim says which of the oldest entries to remove. The zero Trim removes all.
type Trim struct {
	// MaxLen is the number of entries to keep. With ByID, those from MinID on are kept instead.
	MaxLen int64
	MinID  ID
	ByID   bool
	// WholeChunks keeps a chunk unless all of it is to go.
	WholeChunks bool
	// Limit, unless zero, stops short of a chunk that could take the number removed past it.
	Limit int64
	// KeepNeeded passes over the entries that some group still needs.
	KeepNeeded bool
	// Removing, if set, is called with each ID that goes. It may change the groups.
	Removing func(ID)
}

// Trimmed is what a trim did.
type Trimmed struct {
	Count int
	// Gaps means that an entry was kept ahead of one that went. If it is set,
	// Through is the last that went.
	Gaps    bool
	Through ID
}

// surplus reports whether n more entries should go, the last of which is id.
func (t *Trim) surplus(s *Stream, n int, id ID) bool {
	if t.ByID {
		return id.Before(t.MinID)
	}
	return int64(s.length-n) >= t.MaxLen
}

// Trim removes old entries. Without KeepNeeded and Removing, it reads no chunk
// that it removes whole.
func (s *Stream) Trim(t Trim) (done Trimmed) {
	delivered, passedOver := MaxID, false
	if t.KeepNeeded {
		delivered = s.deliveredToAll()
	}
	for p := (place{}); ; {
		c := s.chunks.at(p)
		if c == nil || t.Limit > 0 && int64(done.Count+c.Len()) > t.Limit {
			return done
		}
		whole := t.surplus(s, c.Len(), c.last)
		if !whole && t.WholeChunks {
			return done
		}
		if whole && !t.KeepNeeded && t.Removing == nil {
			done.Count += c.Len()
			p = s.dropChunk(p)
			continue
		}
		next := s.chunks.next(p)
		for at, end := int(c.head), len(c.data); at < end; {
			c = s.chunks.at(p)
			e := c.entryAt(at)
			switch at = e.end; {
			case e.deleted():
				continue
			case !t.surplus(s, 1, e.ID) || delivered.Before(e.ID):
				return done
			case t.KeepNeeded && s.pendingAnywhere(e.ID):
				passedOver = true
				continue
			case c.live == 1:
				next, at = s.dropChunk(p), end
			default:
				s.deleteWithin(p, &e)
			}
			if done = (Trimmed{done.Count + 1, passedOver, e.ID}); t.Removing != nil {
				t.Removing(e.ID)
			}
		}
		p = next
	}
}

// Needed reports whether some group has yet to read the entry, or to acknowledge it.
func (s *Stream) Needed(id ID) bool { return s.deliveredToAll().Before(id) || s.pendingAnywhere(id) }

func (s *Stream) deliveredToAll() ID {
	least := MaxID
	for g := range s.groups.all() {
		if g.LastID.Before(least) {
			least = g.LastID
		}
	}
	return least
}

func (s *Stream) pendingAnywhere(id ID) bool {
	for g := range s.groups.all() {
		if g.Pending(id) != nil {
			return true
		}
	}
	return false
}
