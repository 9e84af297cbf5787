// Package digest hashes data as Redis's DEBUG DIGEST does.
package digest

import (
	"crypto/sha1" //nolint:gosec // Redis's choice, and it guards no secret
	"crypto/subtle"
	"encoding/binary"
	"encoding/hex"

	"ebb/internal/resp"
	"ebb/keyspace"
	"ebb/keyspace/value"
)

// Sum is a hash of data that equals Redis's for the same data, so that the
// two can be compared. The digest of nothing is all zeros.
type Sum [sha1.Size]byte

// typeDigests say how to hash each type of value. The code is Redis's number
// for the type.
var typeDigests = map[value.Type]struct {
	code uint32
	add  func(*Sum, value.Value)
}{
	value.TypeHash:   {4, (*Sum).addHash},
	value.TypeSet:    {2, (*Sum).addSet},
	value.TypeString: {0, func(d *Sum, v value.Value) { d.addInOrder(v.Packed) }},
	value.TypeZSet:   {3, (*Sum).addZSet},
	value.TypeList:   {1, digestList},
}

func (d *Sum) String() string { return hex.EncodeToString(d[:]) }

// AddUnordered adds a member of a set: the order of such calls does not matter.
func (d *Sum) AddUnordered(b []byte) {
	sum := sha1.Sum(b) //nolint:gosec // see the import
	subtle.XORBytes(d[:], d[:], sum[:])
}

// addInOrder adds the next part of a sequence.
func (d *Sum) addInOrder(b []byte) {
	d.AddUnordered(b)
	*d = sha1.Sum(d[:]) //nolint:gosec // see the import
}

func (d *Sum) addNumber(n uint32) { d.addInOrder(binary.BigEndian.AppendUint32(nil, n)) }

// AddDatabase adds every key of db, with every shard held.
func (d *Sum) AddDatabase(db keyspace.DB) {
	if db.Len() == 0 {
		return
	}
	d.addNumber(uint32(db.Index()))
	for key, entry := range db.All() {
		var pair Sum
		pair.addInOrder(key)
		pair.AddEntry(entry)
		d.AddUnordered(pair[:])
	}
}

// AddEntry covers whether there is a deadline, but not which.
func (d *Sum) AddEntry(entry keyspace.Entry) {
	how, ok := typeDigests[entry.Type]
	if !ok {
		panic("command: no digest for the type " + entry.Type.String())
	}
	d.addNumber(how.code)
	how.add(d, entry.Value)
	if entry.Deadline != keyspace.NoDeadline {
		d.AddUnordered([]byte("!!expire!!"))
	}
}

func (d *Sum) addHash(v value.Value) {
	for field, held := range v.Hash().All() {
		var pair Sum
		pair.addInOrder(field)
		pair.addInOrder(held)
		d.AddUnordered(pair[:])
	}
}

func (d *Sum) addSet(v value.Value) {
	for member := range v.Set().All() {
		d.AddUnordered(member)
	}
}

// addZSet hashes each member with its score.
func (d *Sum) addZSet(v value.Value) {
	for member, score := range v.ZSet().All() {
		var pair Sum
		pair.addInOrder(member)
		pair.addInOrder(resp.AppendFloat(nil, score))
		d.AddUnordered(pair[:])
	}
}

func digestList(d *Sum, v value.Value) {
	for elem := range v.List().All() {
		d.addInOrder(elem)
	}
}
