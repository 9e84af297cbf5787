package zsets

import (
	"math"

	"ebb/internal/resp"
	"ebb/keyspace"
	"ebb/keyspace/value"
	"ebb/node/internal/command"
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
		return nil, command.ErrSyntax
	case o.nx && o.xx:
		return nil, command.Errorf("XX and NX options at the same time are not compatible")
	case o.nx && (o.gt || o.lt), o.gt && o.lt:
		return nil, command.Errorf("GT, LT, and/or NX options at the same time are not compatible")
	case o.incr && len(args) > 2:
		return nil, command.Errorf("INCR option supports a single increment-element pair")
	}
	return args, nil
}

func (o *zaddOptions) accept(arg []byte) bool {
	switch {
	case command.Is(arg, "nx"):
		o.nx = true
	case command.Is(arg, "xx"):
		o.xx = true
	case command.Is(arg, "gt"):
		o.gt = true
	case command.Is(arg, "lt"):
		o.lt = true
	case command.Is(arg, "ch"):
		o.ch = true
	case command.Is(arg, "incr"):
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
func zadd(preset zaddOptions) func(*command.Call) error {
	return func(c *command.Call) error {
		opts := preset
		pairs, err := opts.parse(c.Args[2:])
		if err != nil {
			return err
		}
		scores := make([]float64, 0, 16) // most calls fit, and so allocate nothing
		for i := 0; i < len(pairs); i += 2 {
			score, ok := resp.ParseFloat(pairs[i])
			if !ok {
				return command.ErrNotFloat
			}
			scores = append(scores, score)
		}
		if opts.incr {
			return incrementScore(c, opts, pairs[1], scores[0])
		}
		return setScores(c, opts, pairs, scores)
	}
}

func setScores(c *command.Call, opts zaddOptions, pairs [][]byte, scores []float64) error {
	return editZSet(c, c.Args[1], func(z *value.ZSet) keyspace.Event {
		counted, changed := 0, false
		for i, score := range scores {
			member := pairs[2*i+1]
			old, exists := z.Score(member)
			if !opts.allow(exists, old, score) || exists && old == score {
				continue
			}
			if z.Set(member, score, c.Limits()) || opts.ch {
				counted++
			}
			changed = true
		}
		c.Reply.Int(int64(counted))
		return zsetEventIf(changed, "zadd")
	})
}

// incrementScore is replicated as given, as in Redis: unlike INCRBYFLOAT's
// long double, a sum of two doubles is the same on every machine.
func incrementScore(c *command.Call, opts zaddOptions, member []byte, score float64) error {
	return c.Edit(c.Args[1], value.TypeZSet, func(v *value.Value, _ bool) (keyspace.Event, error) {
		old, exists := v.ZSet().Score(member)
		if exists {
			score += old
		}
		switch {
		case !opts.allow(exists, old, score):
			return keyspace.Event{}, c.Null()
		case math.IsNaN(score):
			return keyspace.Event{}, command.Errorf("resulting score is not a number (NaN)")
		}
		v.ZSet().Set(member, score, c.Limits())
		c.Reply.Double(score)
		return zsetEventIf(!exists || score != old, "zincr"), nil
	})
}
