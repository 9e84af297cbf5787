package strings

import (
	"encoding/binary"
	"math"
	"math/bits"

	"ebb/internal/resp"
	"ebb/keyspace/value"
	"ebb/node/internal/command"
)

var bitmapCommands = []command.Spec{
	{Name: "getbit", Arity: 3, Flags: command.ReadOnly | command.Fast, Keys: command.FirstArg, Run: getbit},
	{Name: "setbit", Arity: 4, Flags: command.Write | command.DenyOOM, Keys: command.FirstArg, Run: setbit},
	{Name: "bitcount", Arity: -2, Flags: command.ReadOnly, Keys: command.FirstArg, Run: bitcount},
	{Name: "bitpos", Arity: -3, Flags: command.ReadOnly, Keys: command.FirstArg, Run: bitpos},
	{
		Name: "bitop", Arity: -4, Flags: command.Write | command.DenyOOM, Keys: command.KeySpec{First: 2, Last: -1, Step: 1},
		Use: command.Overwrites, OtherUse: command.Reads, Run: bitop,
	},
	{
		Name: "bitfield", Arity: -2, Flags: command.Write | command.DenyOOM, Keys: command.FirstArg,
		Use: command.MayModify, UseFor: bitfieldKeyUse, Run: bitfield,
	},
	{Name: "bitfield_ro", Arity: -2, Flags: command.ReadOnly | command.Fast, Keys: command.FirstArg, Run: bitfield},
}

const errBitOffset command.Error = "ERR bit offset is not an integer or out of range"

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
func bitOffset(c *command.Call, arg []byte, step int64) (int64, error) {
	n, ok := resp.ParseInt(arg)
	if !ok || n < 0 || n > (math.MaxInt64-64)/step || checkStringLength(c, n*step/8, 1) != nil {
		return 0, errBitOffset
	}
	return n * step, nil
}

// GETBIT key offset
func getbit(c *command.Call) error {
	offset, err := bitOffset(c, c.Args[2], 1)
	if err != nil {
		return err
	}
	v, err := c.Read(c.Args[1], value.TypeString)
	if err != nil {
		return err
	}
	return c.Count(int(bitmap(v.Packed).bit(offset)))
}

// SETBIT key offset value
func setbit(c *command.Call) error {
	offset, err := bitOffset(c, c.Args[2], 1)
	if err != nil {
		return err
	}
	bit, ok := resp.ParseInt(c.Args[3])
	if !ok || bit&^1 != 0 {
		return command.Errorf("bit is not an integer or out of range")
	}
	return editString(c, c.Args[1], func(s *[]byte, _ bool) (string, error) {
		old, length := bitmap(*s).bit(offset), int(offset/8)+1
		if old == byte(bit) && length <= len(*s) {
			return "", c.Count(int(old))
		}
		*s = padTo(*s, length)
		c.DB.Preserve(length-1, length)
		bitmap(*s).setBit(offset, byte(bit))
		return "setbit", c.Count(int(old))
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
		return r, command.ErrSyntax
	}
	if len(args) > 0 {
		r.start, err = command.ParseInt(args[0])
	}
	if len(args) > 1 && err == nil {
		r.end, err = command.ParseInt(args[1])
	}
	if len(args) > 2 && err == nil {
		if r.inBits = command.Is(args[2], "bit"); !r.inBits && !command.Is(args[2], "byte") {
			err = command.ErrSyntax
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
func bitcount(c *command.Call) error {
	if len(c.Args) == 3 {
		return command.ErrSyntax
	}
	r, err := parseBitRange(c.Args[2:])
	if err != nil {
		return err
	}
	entry, err := command.Expect(c.DB.Get(c.Args[1]), value.TypeString)
	if err != nil {
		return err
	}
	if r.end < r.start && r.start < 0 {
		return c.Count(0)
	}
	b := bitmap(entry.Packed)
	return c.Count(b.count(r.within(b)))
}

// BITPOS key bit [start [end [BYTE | BIT]]]
func bitpos(c *command.Call) error {
	bit, err := command.ParseInt(c.Args[2])
	if err != nil {
		return err
	}
	if bit&^1 != 0 {
		return command.Errorf("The bit argument must be 1 or 0.")
	}
	if len(c.Args) == 6 && !command.Is(c.Args[5], "bit") && !command.Is(c.Args[5], "byte") {
		if _, err := command.ParseInt(c.Args[3]); err == nil {
			return command.ErrSyntax // Redis looks at the unit before the end
		}
	}
	r, err := parseBitRange(c.Args[3:])
	if err != nil {
		return err
	}
	entry, err := command.Expect(c.DB.Get(c.Args[1]), value.TypeString)
	if err != nil {
		return err
	}
	if !entry.Exists() {
		return c.Int(-bit) // a missing key is zeros without end
	}
	from, to := r.within(entry.Packed)
	found := bitmap(entry.Packed).find(byte(bit), from, to)
	if endless := len(c.Args) < 5; found < 0 && bit == 0 && endless && from < to {
		found = to // the first of the zeros past the string
	}
	return c.Int(found)
}
