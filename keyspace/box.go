package keyspace

import (
	"sync/atomic"
	"unsafe"

	"ebb/keyspace/value"
)

// box holds what does not fit in a record.
type box struct {
	// key is nil unless it is too long for the record. A pointer keeps the box within 80 bytes.
	key   *[]byte
	value value.Value
	// readers counts its loans, and the snapshots that have yet to write it out.
	// While there are any, it must be replaced, not changed: they read it unlocked.
	readers atomic.Int32
	// frozen lists the snapshots that hold a long string, which are not among the readers.
	frozen *frozenString
}

// shared reports whether a snapshot would see a change that nobody had preserved.
func (b *box) shared() bool { return b.readers.Load() > 0 || b.stillFrozen() != nil }

func (b *box) size() int64 {
	const overhead = 80 + 8 // the box and its entry in the list
	size := overhead + cap(b.value.Packed)
	if b.key != nil {
		size += int(unsafe.Sizeof(*b.key)) + cap(*b.key)
	}
	if b.value.Large != nil {
		size += b.value.Large.Size()
	}
	return int64(size)
}

// boxes hands out handles, since records can hold no pointers.
type boxes struct {
	list []*box
	free []uint32
	size int64
}

func (bs *boxes) add(b *box) (handle uint32) {
	bs.size += b.size()
	if n := len(bs.free); n > 0 {
		handle, bs.free = bs.free[n-1], bs.free[:n-1]
		bs.list[handle] = b
		return handle
	}
	bs.list = append(bs.list, b)
	return uint32(len(bs.list) - 1)
}

func (bs *boxes) remove(handle uint32) {
	bs.size -= bs.list[handle].size()
	bs.list[handle] = nil
	bs.free = append(bs.free, handle)
	if len(bs.free) == len(bs.list) && len(bs.list) > 64 {
		*bs = boxes{}
	}
}

// unshare returns the box at handle, first swapping in a copy if it is shared.
// The copy of a large collection shares its pieces, and so costs little. A frozen
// string is not copied for a caller who preserves whatever bytes it changes.
func (bs *boxes) unshare(handle uint32, preserves bool) *box {
	b := bs.list[handle]
	if !b.shared() || preserves && b.readers.Load() == 0 {
		return b
	}
	clone := &box{key: b.key, value: b.value.Clone()}
	bs.size += clone.size() - b.size()
	bs.list[handle] = clone
	return clone
}
