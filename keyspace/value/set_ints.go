package value

import (
	"bytes"
	"encoding/binary"
	"slices"
	"sort"
	"strconv"
)

// intSet is a packed set of integers: a width of 2, 4 or 8 bytes, then the
// members in ascending order, little-endian. An empty one has no bytes.
type intSet []byte

const longestSetInt = len("-9223372036854775808")

// parseSetInt accepts only the text that the integer prints as, so that "01"
// and "1" stay different members.
func parseSetInt(text []byte) (n int64, ok bool) {
	if len(text) > longestSetInt {
		return 0, false
	}
	digits, negative := bytes.CutPrefix(text, []byte("-"))
	for _, digit := range digits {
		if digit < '0' || digit > '9' {
			return 0, false
		}
		n = 10*n + int64(digit-'0')
	}
	if negative {
		n = -n
	}
	// This also catches an overflow.
	var printed [longestSetInt]byte
	return n, bytes.Equal(strconv.AppendInt(printed[:0], n, 10), text)
}

func intSetWidth(n int64) int {
	switch n {
	case int64(int16(n)):
		return 2
	case int64(int32(n)):
		return 4
	default:
		return 8
	}
}

func (s intSet) width() int { return int(s[0]) }

func (s intSet) offset(position int) int { return 1 + position*s.width() }

func (s intSet) len() int {
	if len(s) == 0 {
		return 0
	}
	return (len(s) - 1) / s.width()
}

func (s intSet) at(position int) int64 {
	switch b := s[s.offset(position):]; s.width() {
	case 2:
		return int64(int16(binary.LittleEndian.Uint16(b)))
	case 4:
		return int64(int32(binary.LittleEndian.Uint32(b)))
	default:
		return int64(binary.LittleEndian.Uint64(b))
	}
}

func (s intSet) texts(yield func([]byte) bool) {
	text := make([]byte, 0, longestSetInt)
	for position := range s.len() {
		if !yield(strconv.AppendInt(text, s.at(position), 10)) {
			return
		}
	}
}

// find returns the position that n has, or would have.
func (s intSet) find(n int64) (position int, found bool) {
	position = sort.Search(s.len(), func(i int) bool { return s.at(i) >= n })
	return position, position < s.len() && s.at(position) == n
}

func (s intSet) findText(member []byte) (position int, found bool) {
	if n, ok := parseSetInt(member); ok {
		return s.find(n)
	}
	return 0, false
}

func (s intSet) insert(position int, n int64) intSet {
	if width := intSetWidth(n); len(s) == 0 {
		s = append(s, byte(width))
	} else if width > s.width() {
		s = s.widen(width)
	}
	var b [8]byte
	binary.LittleEndian.PutUint64(b[:], uint64(n))
	return slices.Insert(s, s.offset(position), b[:s.width()]...)
}

func (s intSet) remove(position int) intSet {
	return slices.Delete(s, s.offset(position), s.offset(position+1))
}

func (s intSet) widen(width int) intSet {
	wider := append(make(intSet, 0, 1+(s.len()+1)*width), byte(width))
	for position := range s.len() {
		wider = wider.insert(position, s.at(position))
	}
	return wider
}
