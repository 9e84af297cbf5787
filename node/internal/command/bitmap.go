package command

import (
	"crypto/subtle"
	"encoding/binary"
	"math"
	"math/bits"

	"ebb/internal/resp"
	"ebb/keyspace"
	"ebb/keyspace/value"
)

var bitmapCommands = []spec{
	{name: "getbit", arity: 3, flags: readOnly | fast, keys: firstArg, run: getbit},
	{name: "setbit", arity: 4, flags: write | denyOOM, keys: firstArg, run: setbit},
	{name: "bitcount", arity: -2, flags: readOnly, keys: firstArg, run: bitcount},
	{name: "bitpos", arity: -3, flags: readOnly, keys: firstArg, run: bitpos},
	{name: "bitop", arity: -4, flags: write | denyOOM, keys: keySpec{first: 2, last: -1, step: 1}, run: bitop},
	{name: "bitfield", arity: -2, flags: write | denyOOM, keys: firstArg, run: bitfield},
	{name: "bitfield_ro", arity: -2, flags: readOnly | fast, keys: firstArg, run: bitfield},
}

const errBitOffset replyError = "ERR bit offset is not an integer or out of range"

// bitmap is a string seen as bits. Bit 0 is the highest of the first byte, and
// those past the end read as 0.
type bitmap []byte

func (b bitmap) bit(offset int64) byte {
	if offset/8 >= int64(len(b)) {
		return 0
	}
	return b[offset/8] >> (7 - offset%8) & 1
}

func (b bitmap) setBit(offset int64, bit byte) {
	shift := 7 - offset%8
	b[offset/8] = b[offset/8]&^(1<<shift) | bit<<shift
}

// count returns the number of ones in the bits [from, to).
func (b bitmap) count(from, to int64) (ones int) {
	for from < to {
		if from%8 == 0 && to-from >= 64 {
			ones += bits.OnesCount64(binary.BigEndian.Uint64(b[from/8:]))
			from += 64
		} else {
			ones += int(b.bit(from))
			from++
		}
	}
	return ones
}

// find returns the first offset in [from, to) that holds bit, or -1.
func (b bitmap) find(bit byte, from, to int64) int64 {
	without := uint64(bit) - 1 // a word that lacks the bit
	for from < to {
		switch {
		case from%8 == 0 && to-from >= 64 && binary.BigEndian.Uint64(b[from/8:]) == without:
			from += 64
		case b.bit(from) == bit:
			return from
		default:
			from++
		}
	}
	return -1
}

// bitOffset parses a position that is counted in steps of the given number of bits.
func (c *call) bitOffset(arg []byte, step int64) (int64, error) {
	n, ok := resp.ParseInt(arg)
	if !ok || n < 0 || n > (math.MaxInt64-64)/step || c.checkStringLength(n*step/8, 1) != nil {
		return 0, errBitOffset
	}
	return n * step, nil
}

// GETBIT key offset
func getbit(c *call) error {
	offset, err := c.bitOffset(c.args[2], 1)
	if err != nil {
		return err
	}
	v, err := c.read(c.args[1], value.TypeString)
	if err != nil {
		return err
	}
	return c.count(int(bitmap(v.Packed).bit(offset)))
}

// SETBIT key offset value
func setbit(c *call) error {
	offset, err := c.bitOffset(c.args[2], 1)
	if err != nil {
		return err
	}
	bit, ok := resp.ParseInt(c.args[3])
	if !ok || bit&^1 != 0 {
		return errorf("bit is not an integer or out of range")
	}
	return c.editString(c.args[1], func(s *[]byte, _ bool) (string, error) {
		old, length := bitmap(*s).bit(offset), int(offset/8)+1
		if old == byte(bit) && length <= len(*s) {
			return "", c.count(int(old))
		}
		*s = padTo(*s, length)
		bitmap(*s).setBit(offset, byte(bit))
		return "setbit", c.count(int(old))
	})
}

// bitRange is an inclusive range, whose negative bounds count from the end.
type bitRange struct {
	start, end int64
	inBits     bool
}

// parseBitRange parses [start [end [BYTE | BIT]]].
func parseBitRange(args [][]byte) (r bitRange, err error) {
	r.end = math.MaxInt64
	if len(args) > 3 {
		return r, errSyntax
	}
	if len(args) > 0 {
		r.start, err = parseInt(args[0])
	}
	if len(args) > 1 && err == nil {
		r.end, err = parseInt(args[1])
	}
	if len(args) > 2 && err == nil {
		if r.inBits = is(args[2], "bit"); !r.inBits && !is(args[2], "byte") {
			err = errSyntax
		}
	}
	return r, err
}

// within returns the bits [from, to) of b that the range covers.
func (r bitRange) within(b bitmap) (from, to int64) {
	step := int64(8)
	if r.inBits {
		step = 1
	}
	start, end := clampRange(r.start, r.end, int64(len(b))*8/step)
	if start > end {
		return 0, 0
	}
	return start * step, (end + 1) * step
}

// BITCOUNT key [start end [BYTE | BIT]]
func bitcount(c *call) error {
	entry, err := expect(c.db.Get(c.args[1]), value.TypeString)
	switch {
	case err != nil:
		return err
	case !entry.Exists():
		return c.count(0)
	case len(c.args) == 3:
		return errSyntax
	}
	r, err := parseBitRange(c.args[2:])
	if r.end < r.start && r.start < 0 { // Redis says so before it looks at the unit
		return c.count(0)
	}
	if err != nil {
		return err
	}
	b := bitmap(entry.Packed)
	return c.count(b.count(r.within(b)))
}

// BITPOS key bit [start [end [BYTE | BIT]]]
func bitpos(c *call) error {
	bit, err := parseInt(c.args[2])
	if err != nil {
		return err
	}
	if bit&^1 != 0 {
		return errorf("The bit argument must be 1 or 0.")
	}
	entry, err := expect(c.db.Get(c.args[1]), value.TypeString)
	if err != nil {
		return err
	}
	if !entry.Exists() {
		return c.integer(-bit) // a missing key is zeros without end
	}
	if len(c.args) == 6 && !is(c.args[5], "bit") && !is(c.args[5], "byte") {
		if _, err := parseInt(c.args[3]); err == nil {
			return errSyntax // Redis looks at the unit before the end
		}
	}
	r, err := parseBitRange(c.args[3:])
	if err != nil {
		return err
	}
	from, to := r.within(entry.Packed)
	found := bitmap(entry.Packed).find(byte(bit), from, to)
	if endless := len(c.args) < 5; found < 0 && bit == 0 && endless && from < to {
		found = to // the first of the zeros past the string
	}
	return c.integer(found)
}

// bitOperation folds one more source into result, which is at least as long.
type bitOperation func(result, source []byte)

func bitAnd(result, source []byte) {
	for i, b := range source {
		result[i] &= b
	}
	clear(result[len(source):])
}

func bitOr(result, source []byte) {
	for i, b := range source {
		result[i] |= b
	}
}

func bitXor(result, source []byte) { subtle.XORBytes(result, result, source) }

func bitNot(result, source []byte) {
	for i, b := range source {
		result[i] = ^b
	}
}

// BITOP <AND | OR | XOR | NOT> destkey key [key ...]
func bitop(c *call) error {
	var first, rest bitOperation = bitXor, nil // XOR into zeros is a copy
	switch name := c.args[1]; {
	case is(name, "and"):
		rest = bitAnd
	case is(name, "or"):
		rest = bitOr
	case is(name, "xor"):
		rest = bitXor
	case !is(name, "not"):
		return errSyntax
	case len(c.args) > 4:
		return errorf("BITOP NOT must be called with a single source key.")
	default:
		first = bitNot
	}
	var result []byte
	operation := first
	for _, key := range c.args[3:] {
		source, err := c.read(key, value.TypeString)
		if err != nil {
			return err
		}
		result = padTo(result, len(source.Packed))
		operation(result, source.Packed)
		operation = rest
	}
	if len(result) == 0 {
		c.db.Delete(c.args[2], eventDel)
	} else {
		c.db.Set(c.args[2], value.String(result), keyspace.NoDeadline, eventSet)
	}
	return c.count(len(result))
}
