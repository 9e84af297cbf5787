package command

import (
	"iter"
	"math"
	"math/rand/v2"
)

// randomCount is the "count [WITH...]" of HRANDFIELD and its kin.
type randomCount struct {
	N int64
	// repeats means that the count was negative: exactly n picks, each independent.
	repeats bool
	// Pairs means that each pick comes with its value or score.
	Pairs bool
}

// ParseRandomCount parses args, which start at the count. pairsOption is the
// lower-case keyword that may follow it.
func ParseRandomCount(args [][]byte, pairsOption string) (randomCount, error) {
	n, err := ParseInt(args[0])
	pairs := len(args) > 1
	switch {
	case err != nil:
		return randomCount{}, err
	case n == math.MinInt64:
		return randomCount{}, Errorf("value is out of range, value must between %d and %d", n+1, -(n + 1))
	case len(args) > 2 || pairs && !Is(args[1], pairsOption):
		return randomCount{}, ErrSyntax
	case pairs && max(n, -n) > math.MaxInt64/2:
		return randomCount{}, Errorf("value is out of range")
	}
	return randomCount{N: max(n, -n), repeats: n < 0, Pairs: pairs}, nil
}

// ReplyRandom replies with picks from a collection of size elements. write
// writes the element at a position, and then its value if count.pairs.
func (c *Call) ReplyRandom(count randomCount, size int, write func(position int)) error {
	if count.Pairs && c.Reply.RESP3 {
		writePair := write
		write = func(position int) { c.Reply.Array(2); writePair(position) }
	}
	if count.repeats && size > 0 {
		return c.replyRepeatedPicks(count, size, write)
	}
	n := int(min(count.N, int64(size)))
	c.beginPicks(n, count.Pairs)
	for position := range distinctPositions(c.Random(), n, size) {
		write(position)
	}
	return nil
}

func (c *Call) beginPicks(n int, pairs bool) {
	if pairs && !c.Reply.RESP3 {
		n *= 2
	}
	c.Reply.Array(n)
}

// replyRepeatedPicks has a limit, because the data does not bound this reply.
func (c *Call) replyRepeatedPicks(count randomCount, size int, write func(position int)) error {
	const shortestPick = int64(len("$0\r\n\r\n"))
	cfg := c.env.Host.Config()
	limit, directive := cfg.ProtoMaxBulkLen, "proto-max-bulk-len"
	if hard := cfg.OutputLimits.Normal.Hard; hard > 0 && hard < limit {
		limit, directive = hard, "client-output-buffer-limit"
	}
	start := c.Reply.Mark()
	c.beginPicks(int(count.N), count.Pairs)
	for left := count.N; ; left-- {
		if room := limit - int64(c.Reply.Mark()-start); room < 0 || left > room/shortestPick {
			return Errorf("value is out of range, the reply would exceed %d bytes (%s)", limit, directive)
		}
		if left == 0 {
			return nil
		}
		write(c.Random().IntN(size))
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
