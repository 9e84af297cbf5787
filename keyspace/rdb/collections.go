package rdb

import (
	"encoding/binary"
	"errors"
	"math"
	"strconv"

	"ebb/keyspace/value"
)

// A builder makes a value from the items that a layout finds. A hash or a
// sorted set takes two items for each element. Errors go to the decoder.
type builder struct {
	in     *decoder
	limits *value.Limits
	value  value.Value

	// name is a field or member, which waits for its other half if halfway is set.
	name    []byte
	halfway bool
	cursor  cursor
}

// A layout reads one stored form of a value into the builder. Most pass items
// to add. A form that is no series of items reads b.in and sets b.value itself.
type layout func(*builder)

// read returns the next value, which may be an empty collection.
func (b *builder) read(form *valueReader) value.Value {
	b.value, b.halfway = value.Value{Type: form.valueType}, false
	form.layout(b)
	if b.halfway {
		b.in.corrupt("%.100q in a %s lacks its value", b.name, form.valueType)
	}
	return b.value
}

// add takes the next item of a collection.
func (b *builder) add(item []byte) {
	if b.in.err != nil {
		return
	}
	switch t := b.value.Type; t {
	case value.TypeList:
		b.value.List().PushBack(item, b.limits)
	case value.TypeSet:
		b.requireNew(b.value.Set().Add(item, b.limits), item)
	case value.TypeHash:
		if b.completesPair(item) {
			b.requireNew(b.value.Hash().Set(b.name, item, b.limits), b.name)
		}
	case value.TypeZSet:
		if b.completesPair(item) {
			b.addScore(parseScore(item))
		}
	default:
		panic("rdb: a layout found items in a " + t.String())
	}
}

// completesPair reports whether item is the second of two, and otherwise keeps it as the name.
func (b *builder) completesPair(item []byte) bool {
	if b.halfway = !b.halfway; b.halfway {
		b.name = append(b.name[:0], item...)
	}
	return !b.halfway
}

// addScore completes the member of a sorted set that was added last.
func (b *builder) addScore(score float64) {
	b.halfway = false
	if math.IsNaN(score) {
		b.in.corrupt("the score of %.100q is not a number", b.name)
	}
	if b.in.err == nil {
		b.requireNew(b.value.ZSet().Set(b.name, score, b.limits), b.name)
	}
}

func (b *builder) requireNew(added bool, name []byte) {
	if !added {
		b.in.corrupt("%.100q is in a %s twice", name, b.value.Type)
	}
}

// parseScore returns NaN for text that is not a number.
func parseScore(text []byte) float64 {
	score, err := strconv.ParseFloat(string(text), 64)
	if errors.Is(err, strconv.ErrSyntax) {
		return math.NaN()
	}
	return score
}

// counted is the layout of a count, and that many of element.
func counted(element layout) layout {
	return func(b *builder) {
		for n := b.in.length(); n > 0 && b.in.err == nil; n-- {
			element(b)
		}
	}
}

// compact is the layout of one string that holds many items.
func compact(name string, form compactForm) layout {
	return func(b *builder) {
		b.cursor = cursor{rest: b.in.string()}
		if size := b.cursor.size(); !form(&b.cursor, b.add) {
			b.in.corrupt("a malformed %s of %d bytes", name, size)
		}
	}
}

var (
	inIntset   = compact("intset", intset)
	inZipmap   = compact("zipmap", zipmap)
	inZiplist  = compact("ziplist", ziplist)
	inListpack = compact("listpack", listpack)
)

func wholeString(b *builder) { b.value.Packed = b.in.string() }

func oneItem(b *builder) { b.add(b.in.string()) }

func twoItems(b *builder) {
	oneItem(b)
	oneItem(b)
}

func binaryScored(b *builder) {
	oneItem(b)
	b.addScore(math.Float64frombits(binary.LittleEndian.Uint64(b.in.take(8))))
}

func textScored(b *builder) {
	const notANumber, infinity, minusInfinity = 253, 254, 255
	oneItem(b)
	switch length := b.in.byte(); length {
	case notANumber:
		b.addScore(math.NaN())
	case infinity:
		b.addScore(math.Inf(1))
	case minusInfinity:
		b.addScore(math.Inf(-1))
	default:
		b.add(b.in.bytes(uint64(length)))
	}
}

func quicklistNode(b *builder) {
	const plain, packed = 1, 2
	switch container := b.in.length(); container {
	case plain:
		oneItem(b)
	case packed:
		inListpack(b)
	default:
		b.in.corrupt("unknown kind %d of quicklist node", container)
	}
}
