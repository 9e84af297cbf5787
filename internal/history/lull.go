package history

import "slices"

const maxLull = 64

// Lull is the start of each of the last 64 entries since the data last changed,
// the oldest first. A member can go back to any of them with its data as it is.
// That is how it sheds the first entry of a reign that nobody else heard of.
//
// Its methods change it in place.
type Lull []Place

// Add notes the start of an entry that leaves the data as it is.
func (l *Lull) Add(start Place) {
	if len(*l) == maxLull {
		*l = slices.Delete(*l, 0, 1)
	}
	*l = append(*l, start)
}

// End notes that the data has changed.
func (l *Lull) End() { *l = (*l)[:0] }

// Back forgets the entries from offset on, and returns the place there. If no
// entry starts there, it ends the lull.
func (l *Lull) Back(offset int64) (place Place, ok bool) {
	i := slices.IndexFunc(*l, func(p Place) bool { return p.Offset == offset })
	if i < 0 {
		l.End()
		return Place{}, false
	}
	place, *l = (*l)[i], (*l)[:i]
	return place, true
}
