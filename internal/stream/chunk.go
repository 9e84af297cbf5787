package stream

import (
	"bytes"
	"encoding/binary"
	"iter"
	"math/bits"
	"slices"
	"strconv"

	"ebb/internal/resp"
)

// A Chunk is a run of entries in one byte string, of unsigned varints and bytes:
//
//	names   the number of the first entry's fields, and an item for each name
//	entry   the length of the rest << 2 | ownNames | deleted
//	        its milliseconds, less base's
//	        its sequence number, less base's if the milliseconds are the same
//	        an item for each value; or, with ownNames, the number of items, and
//	        one for each name and value in turn
//	item    length << 1, and the bytes; or a code for an integer << 1 | 1
//
// A deleted entry stays until all of its chunk is deleted.
type Chunk struct {
	data []byte
	// base is the ID of the first entry ever added, and last that of the last.
	base, last ID
	stamp      uint64
	// head is the offset of the first live entry. Every chunk has one.
	head        uint32
	live, added uint32
}

const (
	flagDeleted  = 1 << 0
	flagOwnNames = 1 << 1
	flagBits     = 2

	// wideInteger is the code of an integer that follows in eight bytes. Any other
	// code is one more than the integer's zigzag form.
	wideInteger = 0
	narrowLimit = 1 << 55
)

// uvarint reads the number at offset at of data, and returns the offset after it.
func uvarint(data []byte, at int) (n uint64, next int) {
	for shift := uint(0); ; shift += 7 {
		b := data[at]
		at++
		if n |= uint64(b&0x7f) << (shift & 63); b < 0x80 {
			return n, at
		}
	}
}

func uvarintLength(n uint64) int { return (bits.Len64(n|1) + 6) / 7 }

func appendItem(data, item []byte) []byte {
	if len(item) > 0 && item[0] <= '9' {
		if n, ok := resp.ParseInt(item); ok {
			if zigzag := uint64(n<<1 ^ n>>63); zigzag < narrowLimit {
				return binary.AppendUvarint(data, (zigzag+1)<<1|1)
			}
			return binary.LittleEndian.AppendUint64(append(data, wideInteger<<1|1), uint64(n))
		}
	}
	return append(binary.AppendUvarint(data, uint64(len(item))<<1), item...)
}

// Items reads the names and values of an entry in turn, or the names of a chunk.
type Items struct {
	// Len is the number of items in all.
	Len int

	data []byte
	// at is the offset of the next item, and other that of the one after it if
	// names and values lie apart.
	at, other int
	digits    [len("-9223372036854775808")]byte
}

// Next returns an item, which is valid until the next call. Call it Len times at most.
func (it *Items) Next() (item []byte) {
	head, at := uvarint(it.data, it.at)
	switch code := head >> 1; {
	case head&1 == 0:
		item = it.data[at : at+int(code)]
		at += len(item)
	case code == wideInteger:
		item = strconv.AppendInt(it.digits[:0], int64(binary.LittleEndian.Uint64(it.data[at:])), 10)
		at += 8
	default:
		zigzag := code - 1
		item = strconv.AppendInt(it.digits[:0], int64(zigzag>>1)^-int64(zigzag&1), 10)
	}
	if it.at = at; it.other != 0 {
		it.at, it.other = it.other, at
	}
	return item
}

// Entry is an entry as it lies in its chunk. It is valid until the stream changes.
type Entry struct {
	ID ID

	data []byte
	// These are the offsets of the entry, of its items and of the next entry.
	start, body, end int
}

func (e *Entry) deleted() bool { return e.data[e.start]&flagDeleted != 0 }

// SharesNames reports whether the entry's fields have its chunk's Names.
func (e *Entry) SharesNames() bool { return e.data[e.start]&flagOwnNames == 0 }

// Items returns the entry's fields: a name, its value, the next name and so on.
func (e *Entry) Items() Items {
	if e.SharesNames() {
		names, at := uvarint(e.data, 0)
		return Items{Len: 2 * int(names), data: e.data, at: at, other: e.body}
	}
	count, at := uvarint(e.data, e.body)
	return Items{Len: int(count), data: e.data, at: at}
}

// Len returns the number of entries in the chunk.
func (c *Chunk) Len() int { return int(c.live) }

// Names returns the names that most of the chunk's entries are likely to share.
func (c *Chunk) Names() Items {
	names, at := uvarint(c.data, 0)
	return Items{Len: int(names), data: c.data, at: at}
}

// Entries yields the chunk's entries in order.
func (c *Chunk) Entries() iter.Seq[Entry] {
	return func(yield func(Entry) bool) { c.ascend(ID{}, MaxID, yield) }
}

// decode reads the ID of the entry at offset start, and finds its items and its end.
func (c *Chunk) decode(start int) (id ID, body, end int) {
	head, at := uvarint(c.data, start)
	end = at + int(head>>flagBits)
	id.Ms, at = uvarint(c.data, at)
	if id.Seq, body = uvarint(c.data, at); id.Ms == 0 {
		id.Seq += c.base.Seq
	}
	id.Ms += c.base.Ms
	return id, body, end
}

func (c *Chunk) entryAt(start int) Entry {
	id, body, end := c.decode(start)
	return Entry{ID: id, data: c.data, start: start, body: body, end: end}
}

// ascend yields the live entries in [from, to], and reports whether to go on to the next chunk.
func (c *Chunk) ascend(from, to ID, yield func(Entry) bool) (more bool) {
	for start := int(c.head); start < len(c.data); {
		id, body, end := c.decode(start)
		if !id.Before(from) {
			if to.Before(id) || c.data[start]&flagDeleted == 0 && !yield(Entry{id, c.data, start, body, end}) {
				return false
			}
		}
		start = end
	}
	return true
}

// descend is ascend from the last entry to the first.
func (c *Chunk) descend(from, to ID, yield func(Entry) bool) (more bool) {
	starts := make([]uint32, 0, 128)
	for start := int(c.head); start < len(c.data); {
		head, at := uvarint(c.data, start)
		if head&flagDeleted == 0 {
			starts = append(starts, uint32(start))
		}
		start = at + int(head>>flagBits)
	}
	for _, start := range slices.Backward(starts) {
		if e := c.entryAt(int(start)); e.ID.Before(from) || !to.Before(e.ID) && !yield(e) {
			return false
		}
	}
	return true
}

func (c *Chunk) ownData(o *owner) {
	if c.stamp != o.stamp {
		replace(o, &c.data, slices.Clone(c.data))
		c.stamp = o.stamp
	}
}

// setNames starts an empty chunk with the names among fields.
func (c *Chunk) setNames(o *owner, fields [][]byte) {
	data := binary.AppendUvarint(c.data, uint64(len(fields)/2))
	for i := 0; i < len(fields); i += 2 {
		data = appendItem(data, fields[i])
	}
	replace(o, &c.data, data)
	c.head = uint32(len(data))
}

func (c *Chunk) hasNames(fields [][]byte) bool {
	names := c.Names()
	if 2*names.Len != len(fields) {
		return false
	}
	for i := 0; i < len(fields); i += 2 {
		if !bytes.Equal(names.Next(), fields[i]) {
			return false
		}
	}
	return true
}

// append adds an entry. size is about the bytes of its fields.
func (c *Chunk) append(o *owner, id ID, fields [][]byte, size int) {
	c.ownData(o)
	relative := ID{id.Ms - c.base.Ms, id.Seq}
	if relative.Ms == 0 {
		relative.Seq -= c.base.Seq
	}
	// The entry's length goes first and is known last, so guess how long that number is.
	start, guess := len(c.data), uvarintLength(uint64(size)<<flagBits)
	var header [binary.MaxVarintLen64]byte
	data := append(slices.Grow(c.data, size), header[:guess]...)
	data = binary.AppendUvarint(binary.AppendUvarint(data, relative.Ms), relative.Seq)
	first, step, flags := 1, 2, uint64(0)
	if !c.hasNames(fields) {
		first, step, flags = 0, 1, flagOwnNames
		data = binary.AppendUvarint(data, uint64(len(fields)))
	}
	for i := first; i < len(fields); i += step {
		data = appendItem(data, fields[i])
	}
	head := uint64(len(data)-start-guess)<<flagBits | flags
	replace(o, &c.data, slices.Replace(data, start, start+guess, binary.AppendUvarint(header[:0], head)...))
	c.last = id
	c.live++
	c.added++
}

// allocationSizes are those to which Go's allocator rounds up a chunk of the usual size.
var allocationSizes = [...]int{2048, 2304, 2688, 3072, 3200, 3456, 4096}

// hasEnough reports whether the chunk has most entries, unless most is zero. It stops a
// little short of that if it fills its allocation and would not fill the next size,
// which saves up to 15% of a stream's memory.
func (c *Chunk) hasEnough(most int) bool {
	added, size := int(c.added), len(c.data)
	if most == 0 || added >= most || size < allocationSizes[0] {
		return most > 0 && added >= most
	}
	each := size/added + 1
	for i, fits := range allocationSizes[:len(allocationSizes)-1] {
		if size <= fits {
			return size+each > fits && most-added < (allocationSizes[i+1]-size)/each
		}
	}
	return false
}

// seal gives up the room for more entries. It returns the buffer that the chunk
// has left, if that is worth using again.
func (c *Chunk) seal(o *owner) (spare []byte) {
	const largestSpare = 16 << 10
	old := c.data
	if c.stamp != o.stamp || len(old) > largestSpare && cap(old)-len(old) < len(old)/32 {
		return nil
	}
	if replace(o, &c.data, slices.Clone(old)); cap(old) > largestSpare {
		return nil
	}
	return old[:0]
}

// delete removes the live entry at [start, end), which is not the only one.
func (c *Chunk) delete(o *owner, start, end int) {
	if c.live--; start != int(c.head) {
		c.ownData(o)
		c.data[start] |= flagDeleted
		return
	}
	for c.data[end]&flagDeleted != 0 {
		_, _, end = c.decode(end)
	}
	c.head = uint32(end)
}
