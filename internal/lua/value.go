package lua

import (
	"fmt"
	"hash/maphash"
	"math"
	"strconv"
	"unsafe"

	"ebb/internal/lua/number"
)

// Kind is the type of a value.
type Kind uint8

// The kinds of value.
const (
	KindNil Kind = iota
	KindBoolean
	KindString
	KindTable
	KindFunction
	KindThread
	KindUserdata
	// kindCell is that of a register which holds a captured variable. Scripts never see it.
	kindCell
	KindNumber
)

// String returns the name that Lua's type function gives.
func (k Kind) String() string {
	return [...]string{"nil", "boolean", "string", "table", "function", "thread", "userdata", "cell", "number"}[k]
}

// Value is any Lua value. The zero Value is nil. Compare values with RawEqual, not ==.
//
// It is two words, so that making a number, or a string from bytes that exist,
// allocates nothing, as it would in an interface:
//
//	            pointer      bits
//	nil, false  nil          the kind
//	true        &tags.truth  the kind
//	number      &tags.number the float64
//	string      its bytes    length<<32 | hash<<4 | counted<<3 | the kind
//	others      the object   the kind
//
// A number's bits can look like anything, so its pointer is checked first. This
// file is the only one that uses package unsafe.
type Value struct {
	_       [0]func() // forbids ==
	pointer unsafe.Pointer
	bits    uint64
}

var tags struct{ number, truth, emptyString, null byte }

const (
	kindMask = 1<<3 - 1
	// countedBit marks a string that a State has been charged for. Its bytes are
	// followed by one more, which is its mark in a census.
	countedBit = 1 << 3
	// hashMask covers a string's hash, which is 0 until something needs it.
	hashMask    = 1<<32 - 1<<hashShift
	hashShift   = 4
	lengthShift = 32
)

// Nil returns nil.
func Nil() Value { return Value{} }

// Null returns a userdata that has no use but to differ from every other value.
func Null() Value { return Value{pointer: unsafe.Pointer(&tags.null), bits: uint64(KindUserdata)} }

// Bool returns true or false.
func Bool(b bool) Value {
	if b {
		return Value{pointer: unsafe.Pointer(&tags.truth), bits: uint64(KindBoolean)}
	}
	return Value{bits: uint64(KindBoolean)}
}

// Number returns a number.
func Number(x float64) Value {
	return Value{pointer: unsafe.Pointer(&tags.number), bits: math.Float64bits(x)}
}

// Int returns a number.
func Int(n int) Value { return Number(float64(n)) }

// Literal returns a string that is neither copied nor charged to a State. It is
// for text that exists anyway; Thread.String makes the others.
func Literal(s string) Value { return textValue(s, 0).hashed() }

func textValue(s string, flags uint64) Value {
	if s == "" {
		return Value{pointer: unsafe.Pointer(&tags.emptyString), bits: uint64(KindString)}
	}
	return Value{pointer: unsafe.Pointer(unsafe.StringData(s)), bits: uint64(len(s))<<lengthShift | flags | uint64(KindString)}
}

// countedText returns the string of all but the last of these bytes.
func countedText(b []byte) Value { return textValue(view(b[:len(b)-1]), countedBit) }

// view returns b as a string, which is valid until b changes.
func view(b []byte) string { return unsafe.String(unsafe.SliceData(b), len(b)) }

// Value returns the table as a value, or nil if there is none.
func (t *Table) Value() Value {
	if t == nil {
		return Nil()
	}
	return Value{pointer: unsafe.Pointer(t), bits: uint64(KindTable)}
}

// Value returns the function as a value.
func (f *Function) Value() Value {
	return Value{pointer: unsafe.Pointer(f), bits: uint64(KindFunction)}
}

// Value returns the thread as a value.
func (t *Thread) Value() Value { return Value{pointer: unsafe.Pointer(t), bits: uint64(KindThread)} }

func (c *cell) asValue() Value { return Value{pointer: unsafe.Pointer(c), bits: uint64(kindCell)} }

// Kind returns the value's type.
func (v Value) Kind() Kind {
	if v.isNumber() {
		return KindNumber
	}
	return Kind(v.bits & kindMask)
}

// IsNil reports whether v is nil.
func (v Value) IsNil() bool { return v.pointer == nil && v.bits == 0 }

// IsTrue reports whether v is neither nil nor false.
func (v Value) IsTrue() bool { return v.pointer != nil }

func (v Value) isNumber() bool       { return v.pointer == unsafe.Pointer(&tags.number) }
func (v Value) isText() bool         { return v.bits&kindMask == uint64(KindString) && !v.isNumber() }
func (v Value) isObject(k Kind) bool { return v.bits == uint64(k) && !v.isNumber() }

// These four trust the caller to know the kind.

func (v Value) number() float64 { return math.Float64frombits(v.bits) }
func (v Value) text() string    { return unsafe.String((*byte)(v.pointer), v.bits>>lengthShift) }
func (v Value) table() *Table   { return (*Table)(v.pointer) }
func (v Value) cell() *cell     { return (*cell)(v.pointer) }

// textMark returns the mark of a counted string.
func (v Value) textMark() *mark { return (*mark)(unsafe.Add(v.pointer, v.bits>>lengthShift)) }

// setNumber is *v = Number(x), without a write barrier if v is a number already.
func (v *Value) setNumber(x float64) {
	if !v.isNumber() {
		v.pointer = unsafe.Pointer(&tags.number)
	}
	v.bits = math.Float64bits(x)
}

// AsNumber returns v if it is a number.
func (v Value) AsNumber() (x float64, ok bool) { return v.number(), v.isNumber() }

// AsString returns v if it is a string.
func (v Value) AsString() (s string, ok bool) {
	if !v.isText() {
		return "", false
	}
	return v.text(), true
}

// AsTable returns nil unless v is a table.
func (v Value) AsTable() *Table {
	if !v.isObject(KindTable) {
		return nil
	}
	return v.table()
}

// AsFunction returns nil unless v is a function.
func (v Value) AsFunction() *Function {
	if !v.isObject(KindFunction) {
		return nil
	}
	return (*Function)(v.pointer)
}

// AsThread returns nil unless v is a coroutine.
func (v Value) AsThread() *Thread {
	if !v.isObject(KindThread) {
		return nil
	}
	return (*Thread)(v.pointer)
}

// ToNumber returns a number, or the one that a string spells.
func (v Value) ToNumber() (x float64, ok bool) {
	if v.isText() {
		return number.Parse(v.text())
	}
	return v.AsNumber()
}

// ToString returns a string, or the text of a number.
func (v Value) ToString() (s string, ok bool) {
	if v.isNumber() {
		return number.Format(v.number()), true
	}
	return v.AsString()
}

// String returns what Lua's tostring does for a value with no metatable.
func (v Value) String() string {
	switch kind := v.Kind(); kind {
	case KindNil:
		return "nil"
	case KindBoolean:
		return strconv.FormatBool(v.IsTrue())
	case KindNumber, KindString:
		s, _ := v.ToString()
		return s
	case KindUserdata:
		return "userdata: (nil)"
	default:
		return fmt.Sprintf("%s: %p", kind, v.pointer)
	}
}

// RawEqual is Lua's == without metamethods.
func RawEqual(a, b Value) bool {
	switch {
	case a.isNumber():
		return b.isNumber() && a.number() == b.number()
	case a.isText():
		return b.isText() && a.text() == b.text()
	}
	return a.pointer == b.pointer && a.bits == b.bits
}

// hashSeed keeps anyone from choosing keys that collide.
var hashSeed = maphash.MakeSeed()

// hashed returns a string with its hash filled in.
func (v Value) hashed() Value {
	if v.bits&hashMask == 0 {
		v.bits |= maphash.String(hashSeed, v.text())&hashMask | 1<<31
	}
	return v
}

// asKey returns the form in which a table holds v, which for a string is hashed.
func (v Value) asKey() Value {
	if v.isText() {
		return v.hashed()
	}
	return v
}

// sameKey is RawEqual for the results of asKey.
func sameKey(a, b Value) bool {
	if a.isText() {
		return sameText(a, b)
	}
	return a.pointer == b.pointer && (a.bits == b.bits || a.isNumber() && a.number() == b.number())
}

// sameText compares a hashed string with any key.
func sameText(text, key Value) bool {
	return (text.bits^key.bits)&^countedBit == 0 && !key.isNumber() && text.text() == key.text()
}

// keyHash takes the result of asKey.
func (v Value) keyHash() uint32 {
	if v.isText() {
		return uint32(v.bits) >> hashShift
	}
	if v.isNumber() && v.number() == 0 {
		return 0 // whatever its sign
	}
	return uint32(maphash.Comparable(hashSeed, v.bits^uint64(uintptr(v.pointer))))
}

// What a State is charged for each object, apart from what the object points to.
const (
	valueBytes     = int(unsafe.Sizeof(Value{}))
	entryBytes     = int(unsafe.Sizeof(entry{}))
	tableBytes     = int(unsafe.Sizeof(Table{}))
	cellBytes      = int(unsafe.Sizeof(cell{}))
	functionBytes  = int(unsafe.Sizeof(Function{}))
	prototypeBytes = int(unsafe.Sizeof(prototype{}))
	threadBytes    = int(unsafe.Sizeof(Thread{}))
	frameBytes     = int(unsafe.Sizeof(frame{}))
	pointerBytes   = int(unsafe.Sizeof(uintptr(0)))
)
