package table

// CopyFrom makes an empty table a copy of source that changes independently.
func (t *Table) CopyFrom(source *Table) {
	if source.directory == nil {
		return
	}
	directory := make([]*segment, len(source.directory))
	for i, seg := range source.directory {
		if i > 0 && seg == source.directory[i-1] {
			directory[i] = directory[i-1]
			continue
		}
		slots := *seg.slots
		directory[i] = &segment{slots: &slots, count: seg.count, depth: seg.depth}
	}
	t.setDirectory(directory)
	t.segments, t.count = source.segments, source.count
}
