package lists

import (
	"bytes"
	"iter"
	"math"

	"ebb/keyspace/value"
	"ebb/node/internal/command"
)

// listSearch is the options of LPOS.
type listSearch struct {
	// rank is the first match to report, counted from the back if negative.
	rank int64
	// count and maxLen bound the matches and the comparisons, unless zero.
	count, maxLen int
	counted       bool
}

// LPOS key element [RANK rank] [COUNT matches] [MAXLEN length]
func lpos(c *command.Call) error {
	search, err := parseListSearch(c.Args[3:])
	if err != nil {
		return err
	}
	v, err := c.Read(c.Args[1], value.TypeList)
	if err != nil {
		return err
	}
	mark, found := c.Reply.Mark(), 0
	for index := range search.matches(v.List(), c.Args[2]) {
		c.Reply.Int(int64(index))
		if found++; found == search.count {
			break
		}
	}
	if search.counted {
		c.Reply.InsertArray(mark, found)
	} else if found == 0 {
		c.Reply.Null()
	}
	return nil
}

func parseListSearch(options [][]byte) (s listSearch, err error) {
	s = listSearch{rank: 1, count: 1}
	for ; len(options) > 0 && err == nil; options = options[2:] {
		switch name := options[0]; {
		case len(options) < 2:
			return s, command.ErrSyntax
		case command.Is(name, "rank"):
			s.rank, err = parseListRank(options[1])
		case command.Is(name, "count"):
			s.count, err = parseListBound(options[1], 0, "ERR COUNT can't be negative")
			s.counted = true
		case command.Is(name, "maxlen"):
			s.maxLen, err = parseListBound(options[1], 0, "ERR MAXLEN can't be negative")
		default:
			err = command.ErrSyntax
		}
	}
	return s, err
}

func parseListRank(arg []byte) (int64, error) {
	const most int64 = math.MaxInt64
	switch rank, err := command.ParseInt(arg); {
	case err != nil:
		return 0, err
	case rank < -most:
		return 0, command.Errorf("value is out of range, value must between %d and %d", -most, most)
	case rank == 0:
		return 0, command.Errorf("RANK can't be zero: use 1 to start from the first match, 2 from the second ... " +
			"or use negative to start from the end of the list")
	default:
		return rank, nil
	}
}

// matches yields the indexes of wanted, from the match that rank names onward.
func (s listSearch) matches(list *value.List, wanted []byte) iter.Seq[int] {
	return func(yield func(int) bool) {
		elems, index, step, skip := list.All(), 0, 1, s.rank-1
		if s.rank < 0 {
			elems, index, step, skip = list.Backward(), list.Len()-1, -1, -s.rank-1
		}
		compared := 0
		for elem := range elems {
			if bytes.Equal(elem, wanted) {
				if skip--; skip < 0 && !yield(index) {
					return
				}
			}
			if compared++; compared == s.maxLen {
				return
			}
			index += step
		}
	}
}
