package command

import (
	"crypto/sha1" //nolint:gosec // Redis's choice, and it guards no secret
	"crypto/subtle"
	"encoding/binary"
	"encoding/hex"

	"ebb/keyspace"
	"ebb/keyspace/value"
)

// digest is a hash of data that equals Redis's for the same data, so that the
// two can be compared. The digest of nothing is all zeros.
type digest [sha1.Size]byte

// typeDigests say how to hash each type of value. The code is Redis's number
// for the type.
var typeDigests = map[value.Type]struct {
	code uint32
	add  func(*digest, value.Value)
}{
	value.TypeHash:   {4, (*digest).addHash},
	value.TypeSet:    {2, (*digest).addSet},
	value.TypeString: {0, func(d *digest, v value.Value) { d.addInOrder(v.Packed) }},
	value.TypeZSet:   {3, (*digest).addZSet},
	value.TypeList:   {1, digestList},
}

func (d *digest) String() string { return hex.EncodeToString(d[:]) }

// addUnordered adds a member of a set: the order of such calls does not matter.
func (d *digest) addUnordered(b []byte) {
	sum := sha1.Sum(b) //nolint:gosec // see the import
	subtle.XORBytes(d[:], d[:], sum[:])
}

// addInOrder adds the next part of a sequence.
func (d *digest) addInOrder(b []byte) {
	d.addUnordered(b)
	*d = sha1.Sum(d[:]) //nolint:gosec // see the import
}

func (d *digest) addNumber(n uint32) { d.addInOrder(binary.BigEndian.AppendUint32(nil, n)) }

func (d *digest) addDatabase(db keyspace.DB) {
	if db.Len() == 0 {
		return
	}
	d.addNumber(uint32(db.Index()))
	for key, entry := range db.All() {
		var pair digest
		pair.addInOrder(key)
		pair.addEntry(entry)
		d.addUnordered(pair[:])
	}
}

// addEntry covers whether there is a deadline, but not which.
func (d *digest) addEntry(entry keyspace.Entry) {
	how, ok := typeDigests[entry.Type]
	if !ok {
		panic("command: no digest for the type " + entry.Type.String())
	}
	d.addNumber(how.code)
	how.add(d, entry.Value)
	if entry.Deadline != keyspace.NoDeadline {
		d.addUnordered([]byte("!!expire!!"))
	}
}
