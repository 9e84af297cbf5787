package stream

// A group's lag is EntriesAdded less its EntriesRead. Counting the entries up to
// an ID would take a scan, so that count is kept up as the group reads, and is
// otherwise known only at the ends of the stream. Clients see which counts are
// unknown, so the cases here are those of Redis 8.6.

// UnknownCount stands for a count of entries that deletions have made unknowable.
const UnknownCount = -1

// AddedThrough returns how many entries had ever been added up to id, or UnknownCount.
func (s *Stream) AddedThrough(id ID) int64 {
	added, first := s.EntriesAdded, s.FirstID()
	switch {
	case added == 0 || s.length == 0 && !s.lastID.Before(id):
		return added
	case !id.IsZero() && id.Before(s.MaxDeletedID):
		return UnknownCount
	case id == s.lastID:
		return added
	case first.Before(id) || !s.MaxDeletedID.Before(first):
		return UnknownCount
	case id == first:
		return added - int64(s.length) + 1
	}
	return added - int64(s.length)
}

// countHolds reports whether no entry that g has yet to pass is known to be deleted.
func (s *Stream) countHolds(g *Group) bool {
	return g.EntriesRead != UnknownCount && (s.MaxDeletedID.IsZero() || s.MaxDeletedID.Before(g.LastID))
}

// Lag returns the number of entries that g has yet to read, if that is known.
func (s *Stream) Lag(g *Group) (lag int64, known bool) {
	read := g.EntriesRead
	switch first := s.FirstID(); {
	case s.EntriesAdded == 0 || s.length == 0:
		return 0, true
	case g.LastID.Before(first) && s.MaxDeletedID.Before(first):
		return int64(s.length), true
	case !s.countHolds(g):
		read = s.AddedThrough(g.LastID)
	}
	return s.EntriesAdded - read, read != UnknownCount
}

// Advance moves g on to id, which is that of the first entry after its LastID.
func (s *Stream) Advance(g GroupEditor, id ID) {
	if s.countHolds(g.Group) && !g.LastID.Before(s.FirstID()) {
		// A replica would take no greater count, which XSETID can bring about.
		g.EntriesRead = min(g.EntriesRead, s.EntriesAdded-1) + 1
	} else {
		g.EntriesRead = s.AddedThrough(id)
	}
	g.LastID = id
}
