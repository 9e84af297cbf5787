package keyspace

// A Loan is a long string that may be read after its shard has been unlocked. A
// change to the key meanwhile copies the whole string, so return it soon.
type Loan struct {
	Bytes []byte
	box   *box
}

// Borrow lends the string that Get has just found at key. It fails for a value
// that is short enough to lie in its record.
func (db DB) Borrow(key []byte) (loan Loan, ok bool) {
	s, ref := db.find(key)
	if ref == 0 || !s.record(ref).has(boxed) {
		return loan, false
	}
	b := s.box(s.record(ref))
	b.readers.Add(1)
	return Loan{b.value.Packed, b}, true
}

// Return ends the loan. It needs no shard held.
func (l Loan) Return() { l.box.readers.Add(-1) }
