package table

import (
	"slices"

	"ebb/keyspace/internal/cow"
)

// ShareFrom makes an empty table a copy of source, with the same segments. From
// then on, Own must precede every change to either.
func (t *Table) ShareFrom(source *Table) {
	if source.directory != nil {
		t.setDirectory(slices.Clone(source.directory))
		t.segments, t.count = source.segments, source.count
	}
}

// Own copies the segment of hash, unless owner owns it. An Insert, Replace or
// Delete of that hash writes to no other segment that exists.
func (t *Table) Own(hash uint32, owner *cow.Owner) {
	if !owner.Owns(t.directory[t.index(hash)].generation) {
		t.unshare(hash, owner.Generation())
	}
}

func (t *Table) unshare(hash uint32, generation cow.Generation) {
	seg := *t.directory[t.index(hash)]
	seg.slots, seg.generation = new(*seg.slots), generation
	t.point(hash, &seg)
}
