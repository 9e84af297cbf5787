package streams

import (
	"math"

	"ebb/internal/stream"
	"ebb/node/internal/command"
)

// unlimited is the count of a read that was given none.
const unlimited = math.MaxInt64

// XLEN key
func xlen(c *command.Call) error {
	s, err := read(c, c.Args[1])
	if err != nil {
		return err
	}
	if s == nil {
		return c.Count(0)
	}
	return c.Count(s.Len())
}

// XRANGE key start end [COUNT count]
func xrange(c *command.Call) error { return replyInterval(c, c.Args[2], c.Args[3], false) }

// XREVRANGE key end start [COUNT count]
func xrevrange(c *command.Call) error { return replyInterval(c, c.Args[3], c.Args[2], true) }

func replyInterval(c *command.Call, start, end []byte, backward bool) error {
	from, to, err := parseInterval(start, end)
	count := int64(unlimited)
	for args := c.Args[4:]; err == nil && len(args) > 0; args = args[2:] {
		if len(args) < 2 || !command.Is(args[0], "count") {
			return command.ErrSyntax
		}
		count, err = command.ParseInt(args[1])
	}
	if err != nil {
		return err
	}
	switch s, err := read(c, c.Args[1]); {
	case err != nil:
		return err
	case s == nil:
		c.Reply.Array(0)
	case count <= 0:
		c.Reply.NullArray()
	default:
		replyRange(c, s, from, to, count, backward)
	}
	return nil
}

// replyRange writes an array of up to count entries, which is at least 1, and returns its length and its last ID.
func replyRange(c *command.Call, s *stream.Stream, from, to stream.ID, count int64, backward bool) (n int, last stream.ID) {
	mark := c.Reply.Mark()
	add := func(e stream.Entry) bool {
		replyEntry(c, &e, 0)
		n, last = n+1, e.ID
		return int64(n) < count
	}
	if backward {
		s.Backward(from, to)(add)
	} else {
		s.Range(from, to)(add)
	}
	c.Reply.InsertArray(mark, n)
	return n, last
}
