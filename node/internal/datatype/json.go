package datatype

import (
	"math"
	"unicode/utf8"

	"ebb/internal/resp"
	"ebb/internal/stream"
	"ebb/keyspace/value"
)

// Omission is why a value has no text, or empty if it has.
type Omission string

// The omissions. Applications read them in an expiry stream.
const (
	TooLarge      Omission = "too-large"
	NotUTF8       Omission = "not-utf8"
	InfiniteScore Omission = "infinite-score"
)

// AppendText appends a string as it is, or a collection as JSON, if that takes at
// most limit bytes. Otherwise it appends nothing, and has read little more than that.
func AppendText(dst []byte, v value.Value, limit int) ([]byte, Omission) {
	t := text{buf: dst, end: len(dst) + limit}
	if v.Type == value.TypeString {
		t.raw(v.Packed) // apart from the table, whose calls would allocate t and v
	} else {
		t = collectionText(t, v)
	}
	if t.omission != "" {
		return t.buf[:len(dst)], t.omission
	}
	return t.buf, ""
}

func collectionText(t text, v value.Value) text {
	factsOf(v.Type).json(&t, &v)
	return t
}

// text is a value being written. Once it has an omission, it takes nothing more.
type text struct {
	buf      []byte
	end      int
	omission Omission
}

// fits reports whether n more bytes may be added.
func (t *text) fits(n int) bool {
	if t.omission == "" && len(t.buf)+n > t.end {
		t.omission = TooLarge
	}
	return t.omission == ""
}

func (t *text) raw(b []byte) {
	if t.fits(len(b)) {
		t.buf = append(t.buf, b...)
	}
}

func (t *text) punctuate(marks string) {
	if t.fits(len(marks)) {
		t.buf = append(t.buf, marks...)
	}
}

// next begins an element of an array or an object, and reports whether to go on.
func (t *text) next() bool {
	if t.fits(0) && t.buf[len(t.buf)-1] != '[' && t.buf[len(t.buf)-1] != '{' {
		t.punctuate(",")
	}
	return t.omission == ""
}

func (t *text) quote(s []byte) {
	const hex = "0123456789abcdef"
	if !t.fits(len(s)) {
		return
	}
	if !utf8.Valid(s) {
		t.omission = NotUTF8
		return
	}
	t.buf = append(t.buf, '"')
	for _, c := range s {
		switch {
		case c == '"' || c == '\\':
			t.buf = append(t.buf, '\\', c)
		case c < ' ':
			t.buf = append(t.buf, '\\', 'u', '0', '0', hex[c>>4], hex[c&0xf])
		default:
			t.buf = append(t.buf, c)
		}
	}
	t.punctuate(`"`)
}

func listJSON(t *text, v *value.Value) {
	t.punctuate("[")
	for elem := range v.List().All() {
		if !t.next() {
			return
		}
		t.quote(elem)
	}
	t.punctuate("]")
}

func setJSON(t *text, v *value.Value) {
	t.punctuate("[")
	for member := range v.Set().All() {
		if !t.next() {
			return
		}
		t.quote(member)
	}
	t.punctuate("]")
}

func hashJSON(t *text, v *value.Value) {
	t.punctuate("{")
	for name, held := range v.Hash().All() {
		if !t.next() {
			return
		}
		t.quote(name)
		t.punctuate(":")
		t.quote(held)
	}
	t.punctuate("}")
}

func zsetJSON(t *text, v *value.Value) {
	var digits [32]byte
	t.punctuate("{")
	for member, score := range v.ZSet().All() {
		if !t.next() {
			return
		}
		if math.IsInf(score, 0) {
			t.omission = InfiniteScore
			return
		}
		t.quote(member)
		t.punctuate(":")
		t.raw(resp.AppendFloat(digits[:0], score))
	}
	t.punctuate("}")
}

// streamJSON gives each entry's names and values as an array, since a name may repeat.
func streamJSON(t *text, v *value.Value) {
	var id [stream.MaxIDLength]byte
	t.punctuate("{")
	for e := range stream.Of(*v).Range(stream.ID{}, stream.MaxID) {
		if !t.next() {
			return
		}
		t.quote(e.ID.Append(id[:0]))
		t.punctuate(":[")
		items := e.Items()
		for left := items.Len; left > 0 && t.next(); left-- {
			t.quote(items.Next())
		}
		t.punctuate("]")
	}
	t.punctuate("}")
}
