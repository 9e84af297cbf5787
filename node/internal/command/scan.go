package command

import (
	"math"
	"strconv"

	"ebb/internal/glob"
	"ebb/keyspace/value"
)

// ReplyScan puts the cursor ahead of the n values that write writes.
func (c *Call) ReplyScan(write func() (next uint64, n int)) {
	c.Reply.Array(2)
	mark := c.Reply.Mark()
	next, n := write()
	c.Reply.InsertArray(mark, n)
	values := append([]byte(nil), c.Reply.Buf[mark:]...)
	c.Reply.Truncate(mark)
	c.Reply.BulkString(strconv.FormatUint(next, 10))
	c.Reply.Raw(values)
}

// Matcher is a glob pattern.
type Matcher []byte

// Match lets "*" match the empty string too, as KEYS and SCAN do in Redis.
func (m Matcher) Match(s []byte) bool { return string(m) == "*" || glob.Match(m, s) }

// ScanOptions are MATCH, COUNT and TYPE. TypeName is nil without TYPE.
type ScanOptions struct {
	Matcher
	Count    int
	TypeName []byte
	// NamesOnly leaves out what goes with each element, for NOVALUES and NOSCORES.
	NamesOnly bool
}

// ParseCursor is as lenient as Redis: clients start with an empty cursor, or hold it in a signed integer.
func ParseCursor(arg []byte) (uint64, error) {
	if len(arg) == 0 {
		return 0, nil
	}
	sign, digits := arg[0], arg
	if sign == '-' || sign == '+' {
		digits = arg[1:]
	}
	cursor, err := strconv.ParseUint(string(digits), 10, 64)
	if err != nil {
		return 0, Errorf("invalid cursor")
	}
	if sign == '-' {
		return -cursor, nil
	}
	return cursor, nil
}

// ParseScanOptions reads the words after a cursor, for a scan of a collection of
// type t, or of the keys if that is None.
func ParseScanOptions(args [][]byte, t value.Type) (ScanOptions, error) {
	opts := ScanOptions{Matcher: Matcher("*"), Count: 10}
	for len(args) > 0 {
		if Is(args[0], "novalues") {
			if t != value.TypeHash {
				return opts, Errorf("NOVALUES option can only be used in HSCAN")
			}
			opts.NamesOnly, args = true, args[1:]
			continue
		}
		if Is(args[0], "noscores") {
			if t != value.TypeZSet {
				return opts, Errorf("NOSCORES option can only be used in ZSCAN")
			}
			opts.NamesOnly, args = true, args[1:]
			continue
		}
		if len(args) < 2 {
			return opts, ErrSyntax
		}
		switch name, arg := args[0], args[1]; {
		case Is(name, "match"):
			opts.Matcher = arg
		case Is(name, "type") && t == value.None:
			opts.TypeName = arg
		case Is(name, "count"):
			count, err := ParseInt(arg)
			if err != nil {
				return opts, err
			}
			if count < 1 {
				return opts, ErrSyntax
			}
			opts.Count = int(min(count, math.MaxInt32))
		default:
			return opts, ErrSyntax
		}
		args = args[2:]
	}
	return opts, nil
}

// ScanCollection runs "key cursor [MATCH pattern] [COUNT count]" on a value of
// type t. step writes the matching elements, and returns how many replies that was.
func (c *Call) ScanCollection(t value.Type, step func(v *value.Value, cursor uint64, opts ScanOptions) (next uint64, n int)) error {
	cursor, err := ParseCursor(c.Args[2])
	if err != nil {
		return err
	}
	v, err := c.Read(c.Args[1], t)
	if err != nil {
		return err
	}
	if v.Empty() {
		// Redis does not look at the options for a missing key.
		c.ReplyScan(func() (uint64, int) { return 0, 0 })
		return nil
	}
	opts, err := ParseScanOptions(c.Args[3:], t)
	if err != nil {
		return err
	}
	c.ReplyScan(func() (uint64, int) { return step(&v, cursor, opts) })
	return nil
}
