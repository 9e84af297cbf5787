package strings

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"

	"github.com/zeebo/xxh3"

	"ebb/keyspace"
	"ebb/keyspace/value"
	"ebb/node/internal/command"
)

// test is what a write asks of its key first.
type test uint8

const (
	always test = iota
	ifMissing
	ifExists
	// The tests from here on compare the key's string with an operand.
	ifEqual
	ifUnequal
	ifDigestEqual
	ifDigestUnequal
)

var testNames = [...]string{
	ifMissing: "nx", ifExists: "xx", ifEqual: "ifeq", ifUnequal: "ifne", ifDigestEqual: "ifdeq", ifDigestUnequal: "ifdne",
}

// testNamed returns always for a word that names no test.
func testNamed(word []byte) test {
	for t := ifMissing; t <= ifDigestUnequal; t++ {
		if command.Is(word, testNames[t]) {
			return t
		}
	}
	return always
}

func (t test) compares() bool { return t >= ifEqual }

// condition is a test with its operand.
type condition struct {
	test    test
	operand []byte
}

// parse takes a condition from the front of args, and returns how many words it
// used: none if it is not one, or conflicts with an earlier one.
func (cond *condition) parse(args [][]byte) (used int) {
	t := testNamed(args[0])
	switch {
	case t == always, cond.test != always && cond.test != t, t.compares() && len(args) < 2:
		return 0
	case t.compares():
		*cond = condition{t, args[1]}
		return 2
	}
	cond.test = t
	return 1
}

// holds judges a key's entry. A missing key is unequal to everything.
func (cond *condition) holds(entry keyspace.Entry) (bool, error) {
	wantsEqual := cond.test == ifEqual || cond.test == ifDigestEqual
	switch {
	case !cond.test.compares():
		return cond.test == always || entry.Exists() == (cond.test == ifExists), nil
	case !entry.Exists():
		return !wantsEqual, nil
	case entry.Type != value.TypeString:
		return false, command.ErrWrongType
	case cond.test == ifEqual || cond.test == ifUnequal:
		return bytes.Equal(entry.Packed, cond.operand) == wantsEqual, nil
	case len(cond.operand) != digestLength:
		return false, command.Errorf("must be exactly %d hexadecimal characters", digestLength)
	}
	sum := digestOf(entry.Packed)
	return bytes.EqualFold(sum[:], cond.operand) == wantsEqual, nil
}

const digestLength = 16

// digestOf returns a string's 64-bit XXH3, in hexadecimal.
func digestOf(text []byte) (digits [digestLength]byte) {
	hex.Encode(digits[:], binary.BigEndian.AppendUint64(make([]byte, 0, 8), xxh3.Hash(text)))
	return digits
}

// DIGEST key
func digest(c *command.Call) error {
	entry, err := command.Expect(c.DB.Get(c.Args[1]), value.TypeString)
	if err != nil {
		return err
	}
	if !entry.Exists() {
		return c.Null()
	}
	sum := digestOf(entry.Packed)
	return c.Bulk(sum[:])
}

// DELEX key [IFEQ value | IFNE value | IFDEQ digest | IFDNE digest]
func delex(c *command.Call) error {
	if len(c.Args) != 2 && len(c.Args) != 4 {
		return command.ErrArity(c.Spec)
	}
	if len(c.Args) == 2 {
		return deleteIf(c, condition{}, keyspace.Entry{})
	}
	var cond condition
	entry := c.DB.Get(c.Args[1])
	if entry.Exists() {
		if entry.Type != value.TypeString {
			return command.Errorf("Key should be of string type if conditions are specified")
		}
		if cond.parse(c.Args[2:]) != 2 {
			return command.Errorf("Invalid condition. Use IFEQ, IFNE, IFDEQ, or IFDNE")
		}
	}
	return deleteIf(c, cond, entry)
}

// DELIFEQ key value
func delifeq(c *command.Call) error {
	return deleteIf(c, condition{ifEqual, c.Args[2]}, c.DB.Peek(c.Args[1]))
}

func deleteIf(c *command.Call, cond condition, entry keyspace.Entry) error {
	holds, err := cond.holds(entry)
	if err != nil {
		return err
	}
	deleted := holds && c.DB.Delete(c.Args[1], command.EventDel)
	if deleted {
		c.DeleteEffect(c.Args[1])
	}
	return c.Flag(deleted)
}
