package zsets

import (
	"cmp"
	"math"
	"slices"

	"ebb/internal/resp"
	"ebb/keyspace/value"
	"ebb/node/internal/command"
)

var (
	zsetSources          = command.KeySpec{CountAt: 1}
	zsetTargetAndSources = command.KeySpec{First: 1, Last: 1, Step: 1, CountAt: 2}
)

// zsetSource is a sorted set, or a set whose members all score 1.
type zsetSource struct {
	value.Value
	size   int
	weight float64
}

func readZSetSource(c *command.Call, key []byte) (zsetSource, error) {
	s := zsetSource{Value: c.DB.Get(key).Value, weight: 1}
	switch s.Type {
	case value.TypeSet:
		s.size = s.Set().Len()
	case value.TypeZSet, value.None:
		s.size = s.ZSet().Len()
	default:
		return s, command.ErrWrongType
	}
	return s, nil
}

func (s *zsetSource) score(member []byte) (float64, bool) {
	if s.Type == value.TypeSet {
		return 1, s.Set().Has(member)
	}
	return s.ZSet().Score(member)
}

func (s *zsetSource) has(member []byte) bool {
	_, ok := s.score(member)
	return ok
}

func (s *zsetSource) all(yield func([]byte, float64) bool) {
	if s.Type != value.TypeSet {
		s.ZSet().All()(yield)
		return
	}
	for member := range s.Set().All() {
		if !yield(member, 1) {
			return
		}
	}
}

// weigh rounds the product. Otherwise some processors would fuse it with the
// sum that follows, and a replica could get another score.
func (s *zsetSource) weigh(score float64) float64 { return float64(score * s.weight) }

// zeroIfNaN makes inf - inf and 0 * inf zero, as Redis does.
func zeroIfNaN(score float64) float64 {
	if math.IsNaN(score) {
		return 0
	}
	return score
}

// zsetAggregate folds a member's next score, which may be NaN, into its total.
type zsetAggregate func(total, next float64) float64

func sumOfScores(total, next float64) float64 { return zeroIfNaN(total + next) }

func lowerScore(total, next float64) float64 {
	if next < total {
		return next
	}
	return total
}

func higherScore(total, next float64) float64 {
	if next > total {
		return next
	}
	return total
}

func parseAggregate(arg []byte) (zsetAggregate, error) {
	switch {
	case command.Is(arg, "sum"):
		return sumOfScores, nil
	case command.Is(arg, "min"):
		return lowerScore, nil
	case command.Is(arg, "max"):
		return higherScore, nil
	}
	return nil, command.ErrSyntax
}

// zsetOperands is the arguments of a command that combines sorted sets.
type zsetOperands struct {
	sources    []zsetSource
	aggregate  zsetAggregate
	withScores bool
	limit      int64
}

// zsetOptions is the options that such a command takes.
type zsetOptions uint8

const (
	takesWeights zsetOptions = 1 << iota // and AGGREGATE
	takesWithScores
	takesLimit
)

// zsetOperation yields the members of its result, once each and in any order.
type zsetOperation struct {
	members func(*zsetOperands, func([]byte, float64) bool)
	options zsetOptions
}

var (
	zsetUnion        = zsetOperation{(*zsetOperands).union, takesWeights}
	zsetIntersection = zsetOperation{(*zsetOperands).intersection, takesWeights}
	zsetDifference   = zsetOperation{members: (*zsetOperands).difference}
)

func (op zsetOperation) of(o *zsetOperands) zsetMembers {
	return func(yield func([]byte, float64) bool) { op.members(o, yield) }
}

// readOperands takes the arguments from numkeys on.
func readOperands(c *command.Call, args [][]byte, allowed zsetOptions) (*zsetOperands, error) {
	n, err := command.ParseInt(args[0])
	switch args = args[1:]; {
	case err != nil:
		return nil, err
	case n < 1:
		return nil, command.Errorf("at least 1 input key is needed for '%s' command", c.Spec.Name)
	case n > int64(len(args)):
		return nil, command.ErrSyntax
	}
	o := &zsetOperands{sources: make([]zsetSource, n), aggregate: sumOfScores}
	for i, key := range args[:n] {
		if o.sources[i], err = readZSetSource(c, key); err != nil {
			return nil, err
		}
	}
	for args = args[n:]; len(args) > 0 && err == nil; {
		args, err = o.parseOption(args[0], args[1:], allowed)
	}
	return o, err
}

func (o *zsetOperands) parseOption(name []byte, args [][]byte, allowed zsetOptions) (rest [][]byte, err error) {
	var ok bool
	switch {
	case allowed&takesWeights != 0 && command.Is(name, "weights") && len(args) >= len(o.sources):
		for i := range o.sources {
			if o.sources[i].weight, ok = resp.ParseFloat(args[i]); !ok {
				return nil, command.Errorf("weight value is not a float")
			}
		}
		return args[len(o.sources):], nil
	case allowed&takesWeights != 0 && command.Is(name, "aggregate") && len(args) > 0:
		o.aggregate, err = parseAggregate(args[0])
		return args[1:], err
	case allowed&takesWithScores != 0 && command.Is(name, "withscores"):
		o.withScores = true
		return args, nil
	case allowed&takesLimit != 0 && command.Is(name, "limit") && len(args) > 0:
		if o.limit, ok = resp.ParseInt(args[0]); !ok || o.limit < 0 {
			return nil, command.Errorf("LIMIT can't be negative")
		}
		return args[1:], nil
	}
	return nil, command.ErrSyntax
}

// sortBySize puts the sources in the order in which Redis adds their scores,
// on which the rounding of a sum depends.
func (o *zsetOperands) sortBySize() {
	slices.SortStableFunc(o.sources, func(a, b zsetSource) int { return cmp.Compare(a.size, b.size) })
}

func (o *zsetOperands) union(yield func([]byte, float64) bool) {
	o.sortBySize()
	totals := make(map[string]float64, o.sources[len(o.sources)-1].size)
	for i := range o.sources {
		source := &o.sources[i]
		for member, score := range source.all {
			score = zeroIfNaN(source.weigh(score))
			if total, seen := totals[string(member)]; seen {
				score = o.aggregate(total, score)
			}
			totals[string(member)] = score
		}
	}
	var buf []byte
	for member, total := range totals {
		if buf = append(buf[:0], member...); !yield(buf, total) {
			return
		}
	}
}

func (o *zsetOperands) intersection(yield func([]byte, float64) bool) {
	o.sortBySize()
	smallest := &o.sources[0]
members:
	for member, score := range smallest.all {
		total := zeroIfNaN(smallest.weigh(score))
		for i := 1; i < len(o.sources); i++ {
			next, ok := o.sources[i].score(member)
			if !ok {
				continue members
			}
			total = o.aggregate(total, o.sources[i].weigh(next))
		}
		if !yield(member, total) {
			return
		}
	}
}

func (o *zsetOperands) difference(yield func([]byte, float64) bool) {
	first := &o.sources[0]
	excluded := anySourceHas(o.sources[1:], first.size)
	for member, score := range first.all {
		if !excluded(member) && !yield(member, score) {
			return
		}
	}
}

// anySourceHas returns a test that will be run so many times. It merges the
// sources first if that is less work than asking each of them every time.
func anySourceHas(sources []zsetSource, times int) func(member []byte) bool {
	members := 0
	for i := range sources {
		members += sources[i].size
	}
	if times*len(sources) <= 2*(times+members) {
		return func(member []byte) bool {
			for i := range sources {
				if sources[i].has(member) {
					return true
				}
			}
			return false
		}
	}
	merged := make(map[string]bool, members)
	for i := range sources {
		for member := range sources[i].all {
			merged[string(member)] = true
		}
	}
	return func(member []byte) bool { return merged[string(member)] }
}

// ZUNION numkeys key [key ...] [WEIGHTS weight ...] [AGGREGATE SUM | MIN | MAX] [WITHSCORES],
// ZINTER and ZDIFF
func zcombine(op zsetOperation) func(*command.Call) error {
	return func(c *command.Call) error {
		operands, err := readOperands(c, c.Args[1:], op.options|takesWithScores)
		if err != nil {
			return err
		}
		z := collectZSet(c, op.of(operands))
		replySpan(c, z, zsetSpan{0, z.Len()}, lowestFirst, scoredShape(c, operands.withScores))
		return nil
	}
}

// ZUNIONSTORE destination numkeys key [key ...] [WEIGHTS weight ...] [AGGREGATE SUM | MIN | MAX],
// ZINTERSTORE and ZDIFFSTORE
func zstore(op zsetOperation) func(*command.Call) error {
	return func(c *command.Call) error {
		operands, err := readOperands(c, c.Args[2:], op.options)
		if err != nil {
			return err
		}
		return storeZSet(c, c.Args[1], op.of(operands))
	}
}

// ZINTERCARD numkeys key [key ...] [LIMIT limit]
func zintercard(c *command.Call) error {
	operands, err := readOperands(c, c.Args[1:], takesLimit)
	if err != nil {
		return err
	}
	var n int64
	for range operands.intersection {
		if n++; n == operands.limit {
			break
		}
	}
	return c.Int(n)
}
