package deadline

import (
	"slices"

	"ebb/keyspace/internal/pages"
)

const (
	// chunkRefs bounds what one addition may have to copy. Keys with the same TTL
	// can put millions of records in a bucket.
	chunkRefs = 4096
	// smallChunk is the capacity below which memory is not worth shrinking.
	smallChunk = 64
)

// refList is a bucket's records, by position.
type refList struct {
	full [][]pages.Ref // of chunkRefs each
	// last is empty only if the list is.
	last []pages.Ref
	// spare saves a list that hovers at a chunk's edge from allocating each time.
	spare []pages.Ref
}

func (l *refList) len() int { return len(l.full)*chunkRefs + len(l.last) }

func (l *refList) at(position int) *pages.Ref {
	if chunk := position / chunkRefs; chunk < len(l.full) {
		return &l.full[chunk][position%chunkRefs]
	}
	return &l.last[position%chunkRefs]
}

func (l *refList) push(ref pages.Ref) {
	if len(l.last) == chunkRefs {
		l.full = append(l.full, l.last)
		l.last, l.spare = slices.Grow(l.spare, chunkRefs), nil
	}
	l.last = append(l.last, ref)
}

func (l *refList) pop() pages.Ref {
	left := len(l.last) - 1
	ref := l.last[left]
	l.last = l.last[:left]
	switch n := len(l.full); {
	case n > 0 && left == 0:
		l.spare, l.last = l.last, l.full[n-1]
		l.full = slices.Delete(l.full, n-1, n)
	case n == 0 && cap(l.last) > smallChunk && left < cap(l.last)/4:
		*l = refList{last: slices.Clone(l.last)}
	}
	return ref
}
