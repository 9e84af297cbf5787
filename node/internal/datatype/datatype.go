// Package datatype holds what the server knows about each type of value, beyond
// its commands: the name of its encoding, its digest and its JSON.
//
// The keyspace stores any type, and COPY, MEMORY USAGE, SCAN and snapshots need
// only value.Large. The forms in a file are in keyspace/rdb. Nothing here falls
// back on another type: one that the table lacks is a bug, and panics.
package datatype

import (
	"fmt"

	"ebb/internal/resp"
	"ebb/internal/stream"
	"ebb/keyspace/value"
)

type facts struct {
	// encoding is the reply to OBJECT ENCODING.
	encoding func(*value.Value) string
	// code is Redis's number for the type, which a digest starts with.
	code   uint32
	digest func(*Digest, *value.Value)
	// json is nil for a string, which is given as it is.
	json func(*text, *value.Value)
}

var types = map[value.Type]facts{
	value.TypeString: {code: 0, digest: digestString, encoding: stringEncoding},
	value.TypeList:   {code: 1, digest: digestList, json: listJSON, encoding: func(v *value.Value) string { return v.List().Encoding() }},
	value.TypeSet:    {code: 2, digest: digestSet, json: setJSON, encoding: func(v *value.Value) string { return v.Set().Encoding() }},
	value.TypeZSet:   {code: 3, digest: digestZSet, json: zsetJSON, encoding: func(v *value.Value) string { return v.ZSet().Encoding() }},
	value.TypeHash:   {code: 4, digest: digestHash, json: hashJSON, encoding: func(v *value.Value) string { return v.Hash().Encoding() }},
	value.TypeStream: {code: 6, digest: digestStream, json: streamJSON, encoding: func(*value.Value) string { return "stream" }},
}

func factsOf(t value.Type) facts {
	f, ok := types[t]
	if !ok {
		panic("datatype: the table lacks the type " + t.String())
	}
	return f
}

// Encoding names the form that a value is held in, in Redis's terms.
func Encoding(v value.Value) string { return factsOf(v.Type).encoding(&v) }

// stringEncoding returns what Redis would say after a SET. Ebb has one form of string.
func stringEncoding(v *value.Value) string {
	const longestEmbedded = 44
	if len(v.Packed) > longestEmbedded {
		return "raw"
	}
	if _, ok := resp.ParseInt(v.Packed); ok {
		return "int"
	}
	return "embstr"
}

func digestString(d *Digest, v *value.Value) { d.addInOrder(v.Packed) }

func digestList(d *Digest, v *value.Value) {
	for elem := range v.List().All() {
		d.addInOrder(elem)
	}
}

func digestSet(d *Digest, v *value.Value) {
	for member := range v.Set().All() {
		d.AddUnordered(member)
	}
}

func digestZSet(d *Digest, v *value.Value) {
	for member, score := range v.ZSet().All() {
		pair := pairOf(member, resp.AppendFloat(nil, score))
		d.AddUnordered(pair[:])
	}
}

func digestHash(d *Digest, v *value.Value) {
	for field := range v.Hash().Fields() {
		pair := pairOf(field.Name, field.Value)
		if field.Deadline != 0 {
			pair.AddUnordered([]byte("!!hexpire!!"))
		}
		d.AddUnordered(pair[:])
	}
}

// digestStream covers the entries alone, as Redis's does.
func digestStream(d *Digest, v *value.Value) {
	var id []byte
	for e := range stream.Of(*v).Range(stream.ID{}, stream.MaxID) {
		id = fmt.Appendf(id[:0], "%d.%d", e.ID.Ms, e.ID.Seq)
		d.addInOrder(id)
		items := e.Items()
		for range items.Len {
			d.addInOrder(items.Next())
		}
	}
}
