package command

import (
	"math"
	"strconv"

	"ebb/internal/glob"
	"ebb/keyspace/value"
)

// KEYS pattern
func keys(c *call) error {
	matches, mark, n := matcher(c.args[1]), c.reply.Mark(), 0
	for key := range c.db.All() {
		if matches.match(key) {
			c.reply.Bulk(key)
			n++
		}
	}
	c.reply.InsertArray(mark, n)
	return nil
}

// RANDOMKEY
func randomkey(c *call) error {
	if key, ok := c.db.RandomKey(); ok {
		return c.bulk(key)
	}
	return c.null()
}

// SCAN cursor [MATCH pattern] [COUNT count] [TYPE type]
func scan(c *call) error {
	cursor, err := parseCursor(c.args[1])
	if err != nil {
		return err
	}
	opts, err := parseScanOptions(c.args[2:], true)
	if err != nil {
		return err
	}
	c.replyScan(func() (next uint64, n int) {
		next = c.db.Scan(cursor, opts.count, func(key []byte, t value.Type) {
			if opts.match(key) && (opts.typeName == nil || is(opts.typeName, t.String())) {
				c.reply.Bulk(key)
				n++
			}
		})
		return next, n
	})
	return nil
}

// replyScan puts the cursor ahead of the n values that write writes.
func (c *call) replyScan(write func() (next uint64, n int)) {
	c.reply.Array(2)
	mark := c.reply.Mark()
	next, n := write()
	c.reply.InsertArray(mark, n)
	values := append([]byte(nil), c.reply.Buf[mark:]...)
	c.reply.Truncate(mark)
	c.reply.BulkString(strconv.FormatUint(next, 10))
	c.reply.Raw(values)
}

// matcher is a glob pattern.
type matcher []byte

// match lets "*" match the empty string too, as KEYS and SCAN do in Redis.
func (m matcher) match(s []byte) bool { return string(m) == "*" || glob.Match(m, s) }

type scanOptions struct {
	matcher
	count    int
	typeName []byte
}

// parseCursor is as lenient as Redis: clients start with an empty cursor, or hold it in a signed integer.
func parseCursor(arg []byte) (uint64, error) {
	if len(arg) == 0 {
		return 0, nil
	}
	sign, digits := arg[0], arg
	if sign == '-' || sign == '+' {
		digits = arg[1:]
	}
	cursor, err := strconv.ParseUint(string(digits), 10, 64)
	if err != nil {
		return 0, errorf("invalid cursor")
	}
	if sign == '-' {
		return -cursor, nil
	}
	return cursor, nil
}

func parseScanOptions(args [][]byte, allowType bool) (scanOptions, error) {
	opts := scanOptions{matcher: matcher("*"), count: 10}
	for ; len(args) >= 2; args = args[2:] {
		switch name, arg := args[0], args[1]; {
		case is(name, "match"):
			opts.matcher = arg
		case is(name, "type") && allowType:
			opts.typeName = arg
		case is(name, "count"):
			count, err := parseInt(arg)
			if err != nil {
				return opts, err
			}
			if count < 1 {
				return opts, errSyntax
			}
			opts.count = int(min(count, math.MaxInt32))
		default:
			return opts, errSyntax
		}
	}
	if len(args) > 0 {
		return opts, errSyntax
	}
	return opts, nil
}
