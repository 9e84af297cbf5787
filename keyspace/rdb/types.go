package rdb

import (
	"fmt"
	"math"

	"ebb/keyspace/value"
)

// The record types that Ebb writes. They list the elements one by one, and
// leave it to whoever loads them to pack them within its own limits.
const (
	typeString = 0
	typeList   = 1
	typeSet    = 2
	typeHash   = 4
	typeZSet   = 5
)

// A valueReader reads one stored form of a value.
type valueReader struct {
	valueType value.Type
	layout    layout
}

// valueReaders and lackingTypes have every record type up to newestVersion.
var valueReaders = [256]valueReader{
	typeString: {value.TypeString, wholeString},

	typeList: {value.TypeList, counted(oneItem)},
	10:       {value.TypeList, inZiplist},
	14:       {value.TypeList, counted(inZiplist)},
	18:       {value.TypeList, counted(quicklistNode)},

	typeSet: {value.TypeSet, counted(oneItem)},
	11:      {value.TypeSet, inIntset},
	20:      {value.TypeSet, inListpack},

	typeZSet: {value.TypeZSet, counted(binaryScored)},
	3:        {value.TypeZSet, counted(textScored)},
	12:       {value.TypeZSet, inZiplist},
	17:       {value.TypeZSet, inListpack},

	typeHash: {value.TypeHash, counted(twoItems)},
	9:        {value.TypeHash, inZipmap},
	13:       {value.TypeHash, inZiplist},
	16:       {value.TypeHash, inListpack},
}

var lackingTypes = map[byte]string{
	6: "module values", 7: "module values",
	15: "streams", 19: "streams", 21: "streams",
	22: "hash-field TTLs", 23: "hash-field TTLs", 24: "hash-field TTLs", 25: "hash-field TTLs",
}

// readerFor returns the reader of a record type, or why there is none.
func readerFor(recordType byte) (*valueReader, error) {
	if form := &valueReaders[recordType]; form.layout != nil {
		return form, nil
	}
	if name, ok := lackingTypes[recordType]; ok {
		return nil, fmt.Errorf("%s are %w", name, ErrUnsupported)
	}
	return nil, fmt.Errorf("%w: unknown record type %d", ErrCorrupt, recordType)
}

// A valueWriter writes a value in the one form that Ebb uses for its type.
type valueWriter struct {
	recordType byte
	write      func(*encoder, value.Value)
}

var valueWriters = [256]valueWriter{
	value.TypeString: {typeString, writeString},
	value.TypeList:   {typeList, writeList},
	value.TypeSet:    {typeSet, writeSet},
	value.TypeZSet:   {typeZSet, writeZSet},
	value.TypeHash:   {typeHash, writeHash},
}

func writeString(e *encoder, v value.Value) { e.string(v.Packed) }

func writeList(e *encoder, v value.Value) {
	e.length(uint64(v.List().Len()))
	for element := range v.List().All() {
		e.string(element)
	}
}

func writeSet(e *encoder, v value.Value) {
	e.length(uint64(v.Set().Len()))
	for member := range v.Set().All() {
		e.string(member)
	}
}

func writeZSet(e *encoder, v value.Value) {
	e.length(uint64(v.ZSet().Len()))
	for member, score := range v.ZSet().All() {
		e.string(member)
		e.uint64(math.Float64bits(score))
	}
}

func writeHash(e *encoder, v value.Value) {
	e.length(uint64(v.Hash().Len()))
	for field, content := range v.Hash().All() {
		e.string(field)
		e.string(content)
	}
}
