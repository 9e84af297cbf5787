package command

import (
	"math"

	"ebb/internal/resp"
	"ebb/keyspace"
	"ebb/keyspace/value"
)

// zaddOptions are ZADD's flags.
type zaddOptions struct{ nx, xx, gt, lt, ch, incr bool }

// parse reads the leading flags, and returns the scores and members after them.
func (o *zaddOptions) parse(args [][]byte) (pairs [][]byte, err error) {
	for len(args) > 0 && o.accept(args[0]) {
		args = args[1:]
	}
	switch {
	case len(args) == 0 || len(args)%2 != 0:
		return nil, errSyntax
	case o.nx && o.xx:
		return nil, errorf("XX and NX options at the same time are not compatible")
	case o.nx && (o.gt || o.lt), o.gt && o.lt:
		return nil, errorf("GT, LT, and/or NX options at the same time are not compatible")
	case o.incr && len(args) > 2:
		return nil, errorf("INCR option supports a single increment-element pair")
	}
	return args, nil
}

func (o *zaddOptions) accept(arg []byte) bool {
	switch {
	case is(arg, "nx"):
		o.nx = true
	case is(arg, "xx"):
		o.xx = true
	case is(arg, "gt"):
		o.gt = true
	case is(arg, "lt"):
		o.lt = true
	case is(arg, "ch"):
		o.ch = true
	case is(arg, "incr"):
		o.incr = true
	default:
		return false
	}
	return true
}

// allow reports whether a member's score may go from old to score.
func (o *zaddOptions) allow(exists bool, old, score float64) bool {
	if !exists {
		return !o.xx
	}
	refused := o.nx || o.gt && score <= old || o.lt && score >= old
	return !refused
}

// ZADD key [NX | XX] [GT | LT] [CH] [INCR] score member [score member ...]
// ZINCRBY key increment member
func zadd(preset zaddOptions) func(*call) error {
	return func(c *call) error {
		opts := preset
		pairs, err := opts.parse(c.args[2:])
		if err != nil {
			return err
		}
		scores := make([]float64, 0, 16) // most calls fit, and so allocate nothing
		for i := 0; i < len(pairs); i += 2 {
			score, ok := resp.ParseFloat(pairs[i])
			if !ok {
				return errNotFloat
			}
			scores = append(scores, score)
		}
		if opts.incr {
			return c.incrementScore(opts, pairs[1], scores[0])
		}
		return c.setScores(opts, pairs, scores)
	}
}

func (c *call) setScores(opts zaddOptions, pairs [][]byte, scores []float64) error {
	return c.editZSet(c.args[1], func(z *value.ZSet) keyspace.Event {
		counted, changed := 0, false
		for i, score := range scores {
			member := pairs[2*i+1]
			old, exists := z.Score(member)
			if !opts.allow(exists, old, score) || exists && old == score {
				continue
			}
			if z.Set(member, score, c.limits()) || opts.ch {
				counted++
			}
			changed = true
		}
		c.reply.Int(int64(counted))
		return zsetEventIf(changed, "zadd")
	})
}

// incrementScore is replicated as given, as in Redis: unlike INCRBYFLOAT's
// long double, a sum of two doubles is the same on every machine.
func (c *call) incrementScore(opts zaddOptions, member []byte, score float64) error {
	return c.edit(c.args[1], value.TypeZSet, func(v *value.Value, _ bool) (keyspace.Event, error) {
		old, exists := v.ZSet().Score(member)
		if exists {
			score += old
		}
		switch {
		case !opts.allow(exists, old, score):
			return keyspace.Event{}, c.null()
		case math.IsNaN(score):
			return keyspace.Event{}, errorf("resulting score is not a number (NaN)")
		}
		v.ZSet().Set(member, score, c.limits())
		c.reply.Double(score)
		return zsetEventIf(!exists || score != old, "zincr"), nil
	})
}
