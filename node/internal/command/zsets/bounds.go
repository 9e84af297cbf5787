package zsets

import (
	"bytes"
	"errors"
	"strconv"

	"ebb/internal/resp"
	"ebb/keyspace/value"
	"ebb/node/internal/command"
)

// zsetSpan is the ranks [from, to). Every kind of range resolves to one.
type zsetSpan struct{ from, to int }

func (s zsetSpan) len() int { return s.to - s.from }

// limit skips offset members and keeps count, or all if count is negative.
func (s zsetSpan) limit(order zsetOrder, offset, count int64) zsetSpan {
	if offset < 0 || offset >= int64(s.len()) {
		return zsetSpan{}
	}
	if left := int64(s.len()) - offset; count < 0 || count > left {
		count = left
	}
	if order == highestFirst {
		return zsetSpan{s.to - int(offset+count), s.to - int(offset)}
	}
	return zsetSpan{s.from + int(offset), s.from + int(offset+count)}
}

func (s zsetSpan) members(z *value.ZSet, order zsetOrder) zsetMembers {
	return func(yield func([]byte, float64) bool) {
		if order == highestFirst {
			z.Descend(s.from, s.to)(yield)
		} else {
			z.Ascend(s.from, s.to)(yield)
		}
	}
}

func replySpan(c *command.Call, z *value.ZSet, span zsetSpan, order zsetOrder, shape zsetShape) {
	shape.begin(c.Reply, span.len())
	for member, score := range span.members(z, order) {
		shape.add(c.Reply, member, score)
	}
}

// zsetAxis is what the bounds of a range are compared with.
type zsetAxis uint8

const (
	byRank zsetAxis = iota
	byScore
	byLex
)

// zsetBound is one end of a range. Its axis says which fields are in use.
type zsetBound struct {
	rank   int64
	score  float64
	member []byte
	// infinite is -1 for the bound "-", and 1 for "+".
	infinite  int
	exclusive bool
}

type zsetRange struct {
	by        zsetAxis
	low, high zsetBound
}

func (by zsetAxis) parseRange(low, high []byte) (r zsetRange, err error) {
	r.by = by
	if r.low, err = by.parseBound(low); err == nil {
		r.high, err = by.parseBound(high)
	}
	return r, err
}

func (by zsetAxis) parseBound(arg []byte) (zsetBound, error) {
	switch by {
	case byScore:
		return parseScoreBound(arg)
	case byLex:
		return parseLexBound(arg)
	default:
		rank, err := command.ParseInt(arg)
		return zsetBound{rank: rank}, err
	}
}

// parseScoreBound is laxer than ZADD, as Redis is: it takes leading spaces,
// nothing at all for zero, and too large a number for infinity.
func parseScoreBound(arg []byte) (b zsetBound, _ error) {
	if arg, b.exclusive = bytes.CutPrefix(arg, []byte("(")); len(arg) == 0 {
		return b, nil
	}
	arg = bytes.TrimLeft(arg, " \t\n\v\f\r")
	var ok bool
	if b.score, ok = resp.ParseFloat(arg); ok {
		return b, nil
	}
	score, err := strconv.ParseFloat(string(arg), 64)
	if underflows := err == nil && score == 0; !underflows && !errors.Is(err, strconv.ErrRange) {
		return b, command.Errorf("min or max is not a float")
	}
	b.score = score
	return b, nil
}

func parseLexBound(arg []byte) (zsetBound, error) {
	switch {
	case string(arg) == "-":
		return zsetBound{infinite: -1}, nil
	case string(arg) == "+":
		return zsetBound{infinite: 1}, nil
	case len(arg) > 0 && (arg[0] == '[' || arg[0] == '('):
		return zsetBound{member: arg[1:], exclusive: arg[0] == '('}, nil
	}
	return zsetBound{}, command.Errorf("min or max not valid string range item")
}

// span finds the range in z. The order is that in which ranks are counted.
func (r *zsetRange) span(z *value.ZSet, order zsetOrder) zsetSpan {
	if r.by == byRank {
		return r.rankSpan(z.Len(), order)
	}
	from := r.by.search(z, &r.low, !r.low.exclusive)
	return zsetSpan{from, max(from, r.by.search(z, &r.high, r.high.exclusive))}
}

func (r *zsetRange) rankSpan(length int, order zsetOrder) zsetSpan {
	first, last := r.low.rank, r.high.rank
	if first < 0 {
		first = max(first+int64(length), 0)
	}
	if last < 0 {
		last += int64(length)
	}
	if last = min(last, int64(length)-1); first > last {
		return zsetSpan{}
	}
	return zsetSpan{0, length}.limit(order, first, last-first+1)
}

// search returns the rank of the first member past b, or at b if orAt is set.
func (by zsetAxis) search(z *value.ZSet, b *zsetBound, orAt bool) int {
	return z.Search(func(member []byte, score float64) bool {
		switch {
		case by == byScore:
			return score > b.score || orAt && score == b.score
		case b.infinite != 0:
			return b.infinite < 0
		}
		order := bytes.Compare(member, b.member)
		return order > 0 || orAt && order == 0
	})
}

// ambiguous reports whether r is a range of members in a set whose scores
// differ. What it covers then depends on the encoding, which a replica need
// not share, so a write must be replicated by rank.
func (r *zsetRange) ambiguous(z *value.ZSet) bool {
	if r.by != byLex || z.Len() == 0 {
		return false
	}
	_, lowest := z.At(0)
	_, highest := z.At(z.Len() - 1)
	return lowest != highest
}
