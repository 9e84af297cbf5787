package value

import "ebb/keyspace/internal/dict"

// hashTable is the large form of a hash, and with empty values that of a set.
type hashTable struct{ dict.Dict }

func (t *hashTable) Clone() Large {
	clone := new(hashTable)
	clone.CopyFrom(&t.Dict)
	return clone
}

// asHashTable returns nil if the hash or set is packed.
func asHashTable(large Large) *hashTable {
	t, _ := large.(*hashTable)
	return t
}
