package keyspace

import (
	"bytes"
	"testing"

	"ebb/keyspace/value"
)

func TestALoanOutlastsEveryChange(t *testing.T) {
	key, other, was := []byte("k"), []byte("other"), bytes.Repeat([]byte("a"), 2<<20)
	scribble := func(db DB, key []byte) {
		_ = db.EditString(key, func(v *value.Value, _ bool) Event {
			db.Preserve(0, 1)
			v.Packed[0] = 'b'
			return eventTest
		})
	}
	for name, change := range map[string]func(DB){
		"overwrite": func(db DB) { db.Set(key, value.String(make([]byte, len(was))), NoDeadline, eventTest) },
		"edit":      func(db DB) { scribble(db, key) },
		"move":      func(db DB) { db.Move(key, db, other, eventTest, eventTest); scribble(db, other) },
	} {
		tx := New(1).NewTx(nil, nil)
		tx.Lock(AllShards)
		db := tx.DB(0)
		db.Set(key, value.String(was), NoDeadline, eventTest)
		loan, ok := db.Borrow(key)
		if change(db); !ok || !bytes.Equal(loan.Bytes, was) {
			t.Errorf("%s: the loan has changed", name)
		}
		loan.Return()
	}
}
