package stream

import (
	"cmp"
	"math"
	"strconv"
)

// ID names an entry: a time in Unix milliseconds, and a number within it.
type ID struct{ Ms, Seq uint64 }

// MaxID is the greatest ID. The least is the zero ID, which no entry has.
var MaxID = ID{math.MaxUint64, math.MaxUint64}

// MaxIDLength is the length of MaxID as text.
const MaxIDLength = 2*len("18446744073709551615") + 1

// Compare returns -1, 0 or 1 as id is before, equal to or after other.
func (id ID) Compare(other ID) int {
	if id.Ms != other.Ms {
		return cmp.Compare(id.Ms, other.Ms)
	}
	return cmp.Compare(id.Seq, other.Seq)
}

// Before reports whether id is less than other.
func (id ID) Before(other ID) bool {
	return id.Ms < other.Ms || id.Ms == other.Ms && id.Seq < other.Seq
}

// IsZero reports whether id is 0-0.
func (id ID) IsZero() bool { return id == ID{} }

// Next returns the ID after id. There is none after MaxID.
func (id ID) Next() (next ID, ok bool) {
	if id.Seq < math.MaxUint64 {
		return ID{id.Ms, id.Seq + 1}, true
	}
	return ID{id.Ms + 1, 0}, id != MaxID
}

// Previous returns the ID before id. There is none before 0-0.
func (id ID) Previous() (previous ID, ok bool) {
	if id.Seq > 0 {
		return ID{id.Ms, id.Seq - 1}, true
	}
	return ID{id.Ms - 1, math.MaxUint64}, !id.IsZero()
}

// Append appends id as clients write it.
func (id ID) Append(dst []byte) []byte {
	return strconv.AppendUint(append(strconv.AppendUint(dst, id.Ms, 10), '-'), id.Seq, 10)
}

// String returns id as clients write it.
func (id ID) String() string { return string(id.Append(nil)) }
