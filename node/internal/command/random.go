package command

import (
	"iter"
	"math"
	"math/rand/v2"

	"ebb/keyspace/value"
)

// This file has what hashes, sets and sorted sets share: random picks and scans.

// randomCount is the "count [WITH...]" of HRANDFIELD and its kin.
type randomCount struct {
	n int64
	// repeats means that the count was negative: exactly n picks, each independent.
	repeats bool
	// pairs means that each pick comes with its value or score.
	pairs bool
}

// parseRandomCount parses args, which start at the count. pairsOption is the
// lower-case keyword that may follow it.
func parseRandomCount(args [][]byte, pairsOption string) (randomCount, error) {
	n, err := parseInt(args[0])
	pairs := len(args) > 1
	switch {
	case err != nil:
		return randomCount{}, err
	case n == math.MinInt64:
		return randomCount{}, errorf("value is out of range, value must between %d and %d", n+1, -(n + 1))
	case len(args) > 2 || pairs && !is(args[1], pairsOption):
		return randomCount{}, errSyntax
	case pairs && max(n, -n) > math.MaxInt64/2:
		return randomCount{}, errorf("value is out of range")
	}
	return randomCount{n: max(n, -n), repeats: n < 0, pairs: pairs}, nil
}

// replyRandom replies with picks from a collection of size elements. write
// writes the element at a position, and then its value if count.pairs.
func (c *call) replyRandom(count randomCount, size int, write func(position int)) error {
	if count.pairs && c.reply.RESP3 {
		writePair := write
		write = func(position int) { c.reply.Array(2); writePair(position) }
	}
	if count.repeats && size > 0 {
		return c.replyRepeatedPicks(count, size, write)
	}
	n := int(min(count.n, int64(size)))
	c.beginPicks(n, count.pairs)
	for position := range distinctPositions(c.random, n, size) {
		write(position)
	}
	return nil
}

func (c *call) beginPicks(n int, pairs bool) {
	if pairs && !c.reply.RESP3 {
		n *= 2
	}
	c.reply.Array(n)
}

// replyRepeatedPicks has a limit, because the data does not bound this reply.
func (c *call) replyRepeatedPicks(count randomCount, size int, write func(position int)) error {
	const shortestPick = int64(len("$0\r\n\r\n"))
	cfg := c.engine.Config()
	limit, directive := cfg.ProtoMaxBulkLen, "proto-max-bulk-len"
	if hard := cfg.OutputLimits.Normal.Hard; hard > 0 && hard < limit {
		limit, directive = hard, "client-output-buffer-limit"
	}
	start := c.reply.Mark()
	c.beginPicks(int(count.n), count.pairs)
	for left := count.n; ; left-- {
		if room := limit - int64(c.reply.Mark()-start); room < 0 || left > room/shortestPick {
			return errorf("value is out of range, the reply would exceed %d bytes (%s)", limit, directive)
		}
		if left == 0 {
			return nil
		}
		write(c.random.IntN(size))
	}
}

// distinctPositions yields n different positions below size, in time
// proportional to n. Every choice is equally likely, but not every order.
func distinctPositions(random *rand.Rand, n, size int) iter.Seq[int] {
	return func(yield func(int) bool) {
		// A walk is cheaper than remembering the picks, unless they are few.
		if n >= size/8 {
			for position, wanted := 0, n; wanted > 0; position++ {
				if random.IntN(size-position) >= wanted {
					continue
				}
				if wanted--; !yield(position) {
					return
				}
			}
			return
		}
		for picked := make(map[int]bool, n); len(picked) < n; {
			position := random.IntN(size)
			if picked[position] {
				continue
			}
			if picked[position] = true; !yield(position) {
				return
			}
		}
	}
}

// scanCollection runs "key cursor [MATCH pattern] [COUNT count]" on a value of
// type t. step writes the matching elements, and returns how many replies that was.
func (c *call) scanCollection(t value.Type, step func(v *value.Value, cursor uint64, opts scanOptions) (next uint64, n int)) error {
	cursor, err := parseCursor(c.args[2])
	if err != nil {
		return err
	}
	v, err := c.read(c.args[1], t)
	if err != nil {
		return err
	}
	if v.Empty() {
		// Redis does not look at the options for a missing key.
		c.replyScan(func() (uint64, int) { return 0, 0 })
		return nil
	}
	opts, err := parseScanOptions(c.args[3:], false)
	if err != nil {
		return err
	}
	c.replyScan(func() (uint64, int) { return step(&v, cursor, opts) })
	return nil
}
