package strings

import (
	"slices"

	"ebb/keyspace/value"
	"ebb/node/internal/command"
)

// LCS key1 key2 [LEN] [IDX] [MINMATCHLEN length] [WITHMATCHLEN]
func lcs(c *command.Call) error {
	a, errA := command.Expect(c.DB.Get(c.Args[1]), value.TypeString)
	b, errB := command.Expect(c.DB.Get(c.Args[2]), value.TypeString)
	if errA != nil || errB != nil {
		return command.Errorf("The specified keys must contain string values")
	}
	opts, err := parseLCSOptions(c.Args[3:])
	if err != nil {
		return err
	}
	const cellBytes = 4
	if int64(len(a.Packed)+1) > c.MaxBulkLen()/cellBytes/int64(len(b.Packed)+1) {
		return command.Errorf("Insufficient memory, transient memory for LCS exceeds proto-max-bulk-len")
	}
	runs, length := commonRuns(a.Packed, b.Packed)
	switch {
	case opts.length:
		return c.Count(length)
	case opts.indexes:
		replyRuns(c, runs, length, opts)
		return nil
	}
	common := make([]byte, 0, length)
	for _, r := range slices.Backward(runs) {
		common = append(common, a.Packed[r.inA:r.inA+r.length]...)
	}
	return c.Bulk(common)
}

type lcsOptions struct {
	length, indexes, withLengths bool
	shortest                     int64
}

func parseLCSOptions(args [][]byte) (opts lcsOptions, err error) {
	for i := 0; i < len(args); i++ {
		switch {
		case command.Is(args[i], "len"):
			opts.length = true
		case command.Is(args[i], "idx"):
			opts.indexes = true
		case command.Is(args[i], "withmatchlen"):
			opts.withLengths = true
		case command.Is(args[i], "minmatchlen") && i+1 < len(args):
			i++
			if opts.shortest, err = command.ParseInt(args[i]); err != nil {
				return opts, err
			}
		default:
			return opts, command.ErrSyntax
		}
	}
	if opts.length && opts.indexes {
		return opts, command.Errorf("If you want both the length and indexes, please just use IDX.")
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

func replyRuns(c *command.Call, runs []commonRun, length int, opts lcsOptions) {
	runs = slices.DeleteFunc(runs, func(r commonRun) bool { return int64(r.length) < opts.shortest })
	c.Reply.Map(2)
	c.Reply.BulkString("matches")
	c.Reply.Array(len(runs))
	for _, r := range runs {
		if opts.withLengths {
			c.Reply.Array(3)
		} else {
			c.Reply.Array(2)
		}
		for _, start := range []int{r.inA, r.inB} {
			c.Reply.Array(2)
			c.Reply.Int(int64(start))
			c.Reply.Int(int64(start + r.length - 1))
		}
		if opts.withLengths {
			c.Reply.Int(int64(r.length))
		}
	}
	c.Reply.BulkString("len")
	c.Reply.Int(int64(length))
}
