package command

import (
	"slices"

	"ebb/keyspace/value"
)

// LCS key1 key2 [LEN] [IDX] [MINMATCHLEN length] [WITHMATCHLEN]
func lcs(c *call) error {
	a, errA := expect(c.db.Get(c.args[1]), value.TypeString)
	b, errB := expect(c.db.Get(c.args[2]), value.TypeString)
	if errA != nil || errB != nil {
		return errorf("The specified keys must contain string values")
	}
	opts, err := parseLCSOptions(c.args[3:])
	if err != nil {
		return err
	}
	const cellBytes = 4
	if int64(len(a.Packed)+1) > c.engine.Config().ProtoMaxBulkLen/cellBytes/int64(len(b.Packed)+1) {
		return errorf("Insufficient memory, transient memory for LCS exceeds proto-max-bulk-len")
	}
	runs, length := commonRuns(a.Packed, b.Packed)
	switch {
	case opts.length:
		return c.count(length)
	case opts.indexes:
		c.replyRuns(runs, length, opts)
		return nil
	}
	common := make([]byte, 0, length)
	for _, r := range slices.Backward(runs) {
		common = append(common, a.Packed[r.inA:r.inA+r.length]...)
	}
	return c.bulk(common)
}

type lcsOptions struct {
	length, indexes, withLengths bool
	shortest                     int64
}

func parseLCSOptions(args [][]byte) (opts lcsOptions, err error) {
	for i := 0; i < len(args); i++ {
		switch {
		case is(args[i], "len"):
			opts.length = true
		case is(args[i], "idx"):
			opts.indexes = true
		case is(args[i], "withmatchlen"):
			opts.withLengths = true
		case is(args[i], "minmatchlen") && i+1 < len(args):
			i++
			if opts.shortest, err = parseInt(args[i]); err != nil {
				return opts, err
			}
		default:
			return opts, errSyntax
		}
	}
	if opts.length && opts.indexes {
		return opts, errorf("If you want both the length and indexes, please just use IDX.")
	}
	return opts, nil
}

// commonRun is a stretch of the subsequence that is unbroken in both strings.
type commonRun struct{ inA, inB, length int }

// commonRuns returns a longest common subsequence, last run first, and its length.
func commonRuns(a, b []byte) (runs []commonRun, length int) {
	// best[i*width+j] is the answer for a[:i] and b[:j].
	width := len(b) + 1
	best := make([]uint32, (len(a)+1)*width)
	for i := 1; i <= len(a); i++ {
		above, row := best[(i-1)*width:], best[i*width:]
		for j := 1; j <= len(b); j++ {
			if a[i-1] == b[j-1] {
				row[j] = above[j-1] + 1
			} else {
				row[j] = max(above[j], row[j-1])
			}
		}
	}
	for i, j := len(a), len(b); i > 0 && j > 0; {
		n := 0
		for ; i > 0 && j > 0 && a[i-1] == b[j-1]; n++ {
			i, j = i-1, j-1
		}
		switch {
		case n > 0:
			runs = append(runs, commonRun{i, j, n})
		case best[(i-1)*width+j] > best[i*width+j-1]:
			i--
		default:
			j--
		}
	}
	return runs, int(best[len(best)-1])
}

func (c *call) replyRuns(runs []commonRun, length int, opts lcsOptions) {
	runs = slices.DeleteFunc(runs, func(r commonRun) bool { return int64(r.length) < opts.shortest })
	c.reply.Map(2)
	c.reply.BulkString("matches")
	c.reply.Array(len(runs))
	for _, r := range runs {
		if opts.withLengths {
			c.reply.Array(3)
		} else {
			c.reply.Array(2)
		}
		for _, start := range []int{r.inA, r.inB} {
			c.reply.Array(2)
			c.reply.Int(int64(start))
			c.reply.Int(int64(start + r.length - 1))
		}
		if opts.withLengths {
			c.reply.Int(int64(r.length))
		}
	}
	c.reply.BulkString("len")
	c.reply.Int(int64(length))
}
