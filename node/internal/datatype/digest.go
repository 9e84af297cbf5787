package datatype

import (
	"crypto/sha1" //nolint:gosec // Redis's choice, and it guards no secret
	"crypto/subtle"
	"encoding/binary"
	"encoding/hex"

	"ebb/keyspace"
)

// Digest is a hash of data that equals Redis's for the same data, so that the
// two can be compared. The digest of nothing is all zeros.
type Digest [sha1.Size]byte

func (d *Digest) String() string { return hex.EncodeToString(d[:]) }

// AddUnordered adds a member of a set: the order of such calls does not matter.
func (d *Digest) AddUnordered(b []byte) {
	sum := sha1.Sum(b) //nolint:gosec // see the import
	subtle.XORBytes(d[:], d[:], sum[:])
}

// addInOrder adds the next part of a sequence.
func (d *Digest) addInOrder(b []byte) {
	d.AddUnordered(b)
	*d = sha1.Sum(d[:]) //nolint:gosec // see the import
}

// pairOf returns the digest of a field and its value, or of a member and its score.
func pairOf(name, held []byte) (pair Digest) {
	pair.addInOrder(name)
	pair.addInOrder(held)
	return pair
}

func (d *Digest) addNumber(n uint32) { d.addInOrder(binary.BigEndian.AppendUint32(nil, n)) }

// AddDatabase adds every key of db, with every shard held.
func (d *Digest) AddDatabase(db keyspace.DB) {
	if db.Len() == 0 {
		return
	}
	d.addNumber(uint32(db.Index()))
	for key, entry := range db.All() {
		var pair Digest
		pair.addInOrder(key)
		pair.AddEntry(entry)
		d.AddUnordered(pair[:])
	}
}

// AddEntry adds a value. It covers whether there is a deadline, but not which.
func (d *Digest) AddEntry(entry keyspace.Entry) {
	how := factsOf(entry.Type)
	d.addNumber(how.code)
	how.digest(d, &entry.Value)
	if entry.Deadline != keyspace.NoDeadline {
		d.AddUnordered([]byte("!!expire!!"))
	}
}
