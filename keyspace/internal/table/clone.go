package table

// Clone returns a copy that changes independently.
func (t *Table) Clone() Table {
	clone := *t
	if t.directory == nil {
		return clone
	}
	clone.directory = make([]*segment, len(t.directory))
	for i, seg := range t.directory {
		if i > 0 && seg == t.directory[i-1] {
			clone.directory[i] = clone.directory[i-1]
			continue
		}
		slots := *seg.slots
		clone.directory[i] = &segment{slots: &slots, count: seg.count, depth: seg.depth}
	}
	return clone
}
