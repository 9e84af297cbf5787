// Package value defines what a key can hold.
//
// A value is either packed, one byte string that the keyspace can keep inside
// its pages, or large, a Go object. Values are not safe for concurrent
// change, but reading one never changes it. Start with Value.
package value

import "slices"

// Type is the kind of a value, as the TYPE command reports it.
type Type uint8

// The types. None is the type of the zero Value.
const (
	None Type = iota
	TypeString
	TypeList
	TypeSet
	TypeZSet
	TypeHash
	TypeStream

	typeCount
)

var types = [typeCount]struct {
	name string
	// keptEmpty means that a key may hold a value with no contents.
	keptEmpty bool
}{
	None:       {name: "none"},
	TypeString: {name: "string", keptEmpty: true},
	TypeList:   {name: "list"},
	TypeSet:    {name: "set"},
	TypeZSet:   {name: "zset"},
	TypeHash:   {name: "hash"},
	TypeStream: {name: "stream", keptEmpty: true},
}

// String returns the name that Redis gives the type.
func (t Type) String() string {
	if t >= typeCount {
		return "unknown"
	}
	return types[t].name
}

// Value is the contents of one key.
type Value struct {
	Type Type
	// Packed is a string's bytes, or the compact form of a small collection.
	Packed []byte
	// Large is a collection that outgrew its compact form. Packed is then nil.
	Large Large
}

// Large is a collection held as a Go object.
type Large interface {
	// Len returns the number of elements.
	Len() int
	// Size returns the bytes of memory held, in constant time.
	Size() int
	// Clone returns a copy that changes independently. It may run while
	// another goroutine reads the original. The collections of this package share
	// their memory with a clone, and copy a piece of it when they first change it.
	Clone() Large
}

// String returns a string value that shares b.
func String(b []byte) Value { return Value{Type: TypeString, Packed: b} }

// Clone returns a copy that shares nothing changeable with v.
func (v Value) Clone() Value {
	if v.Large != nil {
		return Value{Type: v.Type, Large: v.Large.Clone()}
	}
	return Value{Type: v.Type, Packed: slices.Clone(v.Packed)}
}

// Empty reports whether v is a collection without elements, which no key holds.
func (v Value) Empty() bool {
	if v.Type < typeCount && types[v.Type].keptEmpty {
		return false
	}
	if v.Large != nil {
		return v.Large.Len() == 0
	}
	return len(v.Packed) == 0
}
