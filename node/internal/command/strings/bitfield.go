package strings

import (
	"bytes"
	"math"

	"ebb/internal/resp"
	"ebb/keyspace/value"
	"ebb/node/internal/command"
)

const errBitfieldType command.Error = "ERR Invalid bitfield type. Use something like i16 u8. " +
	"Note that u64 is not supported but i64 is."

// bitfieldType is an integer of up to 64 bits, or 63 if unsigned, so that
// every value fits an int64.
type bitfieldType struct {
	signed bool
	width  int64
}

func parseBitfieldType(arg []byte) (bitfieldType, error) {
	if len(arg) > 0 {
		width, ok := resp.ParseInt(arg[1:])
		if ok && width > 0 && (arg[0] == 'i' && width <= 64 || arg[0] == 'u' && width < 64) {
			return bitfieldType{signed: arg[0] == 'i', width: width}, nil
		}
	}
	return bitfieldType{}, errBitfieldType
}

func (t bitfieldType) bounds() (lowest, highest int64) {
	if t.signed {
		return math.MinInt64 >> (64 - t.width), math.MaxInt64 >> (64 - t.width)
	}
	return 0, math.MaxInt64 >> (63 - t.width)
}

// wrap returns the number that the low bits of n stand for.
func (t bitfieldType) wrap(n int64) int64 {
	spare := 64 - t.width
	if t.signed {
		return n << spare >> spare
	}
	return int64(uint64(n) << spare >> spare)
}

type bitfieldAction uint8

const (
	bitfieldGet bitfieldAction = iota
	bitfieldSet
	bitfieldIncrement
)

// bitfieldOverflow says what becomes of a result that does not fit.
type bitfieldOverflow uint8

const (
	overflowWraps bitfieldOverflow = iota
	overflowSaturates
	overflowFails
)

func parseBitfieldOverflow(arg []byte) (bitfieldOverflow, error) {
	switch {
	case command.Is(arg, "wrap"):
		return overflowWraps, nil
	case command.Is(arg, "sat"):
		return overflowSaturates, nil
	case command.Is(arg, "fail"):
		return overflowFails, nil
	}
	return 0, command.Errorf("Invalid OVERFLOW type specified")
}

// bitfieldStep is one GET, SET or INCRBY.
type bitfieldStep struct {
	bitfieldType
	action          bitfieldAction
	overflow        bitfieldOverflow
	offset, operand int64
}

func (s *bitfieldStep) load(b bitmap) (n int64) {
	for i := range s.width {
		n = n<<1 | int64(b.bit(s.offset+i))
	}
	return s.wrap(n)
}

func (s *bitfieldStep) store(b bitmap, n int64) {
	for i := range s.width {
		b.setBit(s.offset+i, byte(n>>(s.width-1-i)&1))
	}
}

// next returns what a field that holds old is to hold, unless the step fails.
func (s *bitfieldStep) next(old int64) (n int64, ok bool) {
	if s.action == bitfieldSet {
		old = 0
	}
	lowest, highest := s.bounds()
	n = old + s.operand
	if carried := (n < old) != (s.operand < 0); !carried && lowest <= n && n <= highest {
		return n, true
	}
	switch {
	case s.overflow != overflowSaturates:
		return s.wrap(n), s.overflow == overflowWraps
	case s.operand > 0, s.action == bitfieldSet && !s.signed: // SET reads its operand as unsigned too
		return highest, true
	default:
		return lowest, true
	}
}

// run replies for the step, and reports whether it changed b.
func (s *bitfieldStep) run(b bitmap, reply *resp.Writer) (changed bool) {
	old := s.load(b)
	if s.action == bitfieldGet {
		reply.Int(old)
		return false
	}
	n, ok := s.next(old)
	switch {
	case !ok:
		reply.Null()
		return false
	case s.action == bitfieldSet:
		reply.Int(old)
	default:
		reply.Int(n)
	}
	s.store(b, n)
	return n != old
}

func parseBitfieldSteps(c *command.Call, args [][]byte) (steps []bitfieldStep, err error) {
	var overflow bitfieldOverflow
	for len(args) > 0 && err == nil {
		step, words := bitfieldStep{overflow: overflow}, 4
		switch name := args[0]; {
		case command.Is(name, "overflow") && len(args) >= 2:
			overflow, err = parseBitfieldOverflow(args[1])
			args = args[2:]
			continue
		case command.Is(name, "get") && len(args) >= 3:
			step.action, words = bitfieldGet, 3
		case command.Is(name, "set") && len(args) >= 4:
			step.action = bitfieldSet
		case command.Is(name, "incrby") && len(args) >= 4:
			step.action = bitfieldIncrement
		default:
			return nil, command.ErrSyntax
		}
		err = parseBitfieldOperands(c, &step, args[1:words])
		steps, args = append(steps, step), args[words:]
	}
	return steps, err
}

// parseBitfieldOperands parses: type [#]offset [operand].
func parseBitfieldOperands(c *command.Call, step *bitfieldStep, args [][]byte) (err error) {
	if step.bitfieldType, err = parseBitfieldType(args[0]); err != nil {
		return err
	}
	if index, inFields := bytes.CutPrefix(args[1], []byte("#")); inFields {
		step.offset, err = bitOffset(c, index, step.width)
	} else {
		step.offset, err = bitOffset(c, args[1], 1)
	}
	if err == nil && len(args) > 2 {
		step.operand, err = command.ParseInt(args[2])
	}
	return err
}

// BITFIELD key [GET type offset | SET type offset value | INCRBY type offset increment | OVERFLOW <WRAP | SAT | FAIL>] ...
// BITFIELD_RO key [GET type offset] ...
func bitfield(c *command.Call) error {
	steps, err := parseBitfieldSteps(c, c.Args[2:])
	if err != nil {
		return err
	}
	length := 0 // that the writes need
	for _, step := range steps {
		if step.action != bitfieldGet {
			length = max(length, int((step.offset+step.width+7)/8))
		}
	}
	if length == 0 {
		v, err := c.Read(c.Args[1], value.TypeString)
		if err == nil {
			runBitfieldSteps(c, steps, v.Packed)
		}
		return err
	}
	if c.Spec.Is(command.ReadOnly) {
		return command.Errorf("BITFIELD_RO only supports the GET subcommand")
	}
	return editString(c, c.Args[1], func(s *[]byte, _ bool) (string, error) {
		grown := length > len(*s)
		*s = padTo(*s, length)
		for _, step := range steps {
			if step.action != bitfieldGet {
				c.DB.Preserve(int(step.offset/8), int((step.offset+step.width+7)/8))
			}
		}
		if runBitfieldSteps(c, steps, *s) || grown {
			return "setbit", nil
		}
		return "", nil
	})
}

// bitfieldKeyUse says what BITFIELD does with its key.
func bitfieldKeyUse(args [][]byte) command.KeyUse {
	for args = args[2:]; len(args) > 0; {
		switch {
		case command.Is(args[0], "get") && len(args) >= 3:
			args = args[3:]
		case command.Is(args[0], "overflow") && len(args) >= 2:
			args = args[2:]
		default:
			return command.Modifies
		}
	}
	return command.Reads
}

func runBitfieldSteps(c *command.Call, steps []bitfieldStep, b bitmap) (changed bool) {
	c.Reply.Array(len(steps))
	for i := range steps {
		changed = steps[i].run(b, c.Reply) || changed
	}
	return changed
}
