package rdb

import "ebb/keyspace/value"

// typeString is the record type of a string value.
const typeString = 0

// A valueReader reads one stored form of a value.
type valueReader struct {
	// name is for error messages, in the plural.
	name string
	// read is nil for a form that Ebb lacks. It leaves its error in the decoder.
	read func(*decoder) value.Value
}

// valueReaders has every record type up to newestVersion.
var valueReaders = [256]valueReader{
	typeString: {name: "strings", read: readStringValue},

	1:  {name: "lists"},
	2:  {name: "sets"},
	3:  {name: "sorted sets"}, // scores as text
	4:  {name: "hashes"},
	5:  {name: "sorted sets"},   // binary scores
	6:  {name: "module values"}, // preview
	7:  {name: "module values"},
	9:  {name: "hashes"},      // zipmap
	10: {name: "lists"},       // ziplist
	11: {name: "sets"},        // intset
	12: {name: "sorted sets"}, // ziplist
	13: {name: "hashes"},      // ziplist
	14: {name: "lists"},       // quicklist of ziplists
	15: {name: "streams"},
	16: {name: "hashes"},      // listpack
	17: {name: "sorted sets"}, // listpack
	18: {name: "lists"},       // quicklist of listpacks
	19: {name: "streams"},
	20: {name: "sets"}, // listpack
	21: {name: "streams"},
	22: {name: "hash-field TTLs"}, // preview
	23: {name: "hash-field TTLs"}, // listpack, preview
	24: {name: "hash-field TTLs"},
	25: {name: "hash-field TTLs"}, // listpack
}

// A valueWriter writes a value in the one form that Ebb uses for its type.
type valueWriter struct {
	recordType byte
	write      func(*encoder, value.Value)
}

var valueWriters = [256]valueWriter{
	value.TypeString: {typeString, writeStringValue},
}

func readStringValue(d *decoder) value.Value { return value.String(d.string()) }

func writeStringValue(e *encoder, v value.Value) { e.string(v.Packed) }
