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

// firstDialectType is the first record type that Redis and Valkey do not share.
const firstDialectType = 22

// valueReaders and lackingTypes have every record type of Redis.
var valueReaders = [256]valueReader{
	typeString: {value.TypeString, wholeString},

	6: {value.None, moduleValue},
	7: {value.None, moduleValue},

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

	typeTimedHash:            {value.TypeHash, timedHash},
	typeTimedListpack:        {value.TypeHash, earliestAndTimedListpack},
	typeTimedHashPreview:     {value.TypeHash, counted(deadlineFirst)},
	typeTimedListpackPreview: {value.TypeHash, timedListpack},

	typeStream:            {value.TypeStream, streamOf(typeStream)},
	typeStreamCounts:      {value.TypeStream, streamOf(typeStreamCounts)},
	typeStreamActivity:    {value.TypeStream, streamOf(typeStreamActivity)},
	typeStreamIdempotence: {value.TypeStream, streamOf(typeStreamIdempotence)},
	typeStreamReturns:     {value.TypeStream, streamOf(typeStreamReturns)},
}

// valkeyReaders has Valkey's record types from firstDialectType on.
var valkeyReaders = [256]valueReader{
	typeValkeyTimedHash: {value.TypeHash, counted(deadlineLast)},
}

var lackingTypes = map[byte]string{

	28: "arrays", 29: "GCRA rate limiters",
}

// form returns the reader of the value that a record of this type holds, or
// why Ebb cannot hold it. The caller reports that, once it knows the key.
func (d *decoder) form(recordType byte) (form *valueReader, refusal error) {
	if recordType == opKeyMetadata && d.dialect == redis {
		refusal = d.keyMetadata()
		recordType = d.byte()
	}
	form = &valueReaders[recordType]
	if d.dialect == valkey && recordType >= firstDialectType {
		form = &valkeyReaders[recordType]
	}
	if form.layout != nil {
		return form, refusal
	}
	if name, ok := lackingTypes[recordType]; ok && (d.dialect == redis || recordType < firstDialectType) {
		return nil, fmt.Errorf("%s are %w", name, ErrUnsupported)
	}
	d.corrupt("unknown record type %d", recordType)
	return nil, d.err
}

// A valueWriter writes a value in one stored form.
type valueWriter struct {
	recordType byte
	write      func(*encoder, value.Value)
}

// A writerChoice picks the form of a value in an RDB of some version, which is
// at least versionFor(v.Traits()).
type writerChoice func(v value.Value, version int) valueWriter

// always is the choice of a type that has one form.
func always(recordType byte, write func(*encoder, value.Value)) writerChoice {
	return func(value.Value, int) valueWriter { return valueWriter{recordType, write} }
}

var valueWriters = [256]writerChoice{
	value.TypeString: always(typeString, writeString),
	value.TypeList:   always(typeList, writeList),
	value.TypeSet:    always(typeSet, writeSet),
	value.TypeZSet:   always(typeZSet, writeZSet),
	value.TypeHash:   hashWriter,
	value.TypeStream: streamWriter,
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
