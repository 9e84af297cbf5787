package keyspace_test

import (
	"fmt"
	"math/rand/v2"

	"ebb/keyspace"
	"ebb/keyspace/value"
)

// A replica hides a due key, and only a master deletes it.
func Example() {
	tx := keyspace.New(1).NewTx(nil, rand.New(rand.NewPCG(1, 2)))
	tx.Lock(keyspace.AllShards)
	defer tx.Unlock()
	db, key := tx.DB(0), []byte("lease")

	tx.Now = 1000
	db.Set(key, value.String([]byte("held")), tx.Now+100, keyspace.Event{Class: keyspace.ClassString, Name: "set"})
	fmt.Printf("in time: %s\n", db.Get(key).Packed)

	tx.Now, tx.Due = 1101, keyspace.HideDue
	fmt.Println("replica:", db.Get(key).Exists(), db.Len())
	tx.Due = keyspace.DeleteDue
	fmt.Println("master:", db.Get(key).Exists(), db.Len())
	// Output:
	// in time: held
	// replica: false 1
	// master: false 0
}
