package stdlib

import (
	"math"

	"ebb/internal/lua"
)

// generator is POSIX's lrand48, so that a seed gives the same numbers on every machine.
type generator struct{ state uint64 }

const (
	multiplier, increment = 0x5deece66d, 0xb
	// seedSuffix is the low 16 bits of the state after seeding.
	seedSuffix = 0x330e
)

func newGenerator() *generator { return &generator{0x1234abcd<<16 | seedSuffix} }

// math.randomseed(n)
func (g *generator) seed(t *lua.Thread) int {
	g.state = uint64(uint32(t.Int32Arg(1)))<<16 | seedSuffix
	return 0
}

// math.random([[least,] most])
func (g *generator) draw(t *lua.Thread) int {
	g.state = (g.state*multiplier + increment) & (1<<48 - 1)
	fraction := float64(g.state>>17%math.MaxInt32) / math.MaxInt32
	least, most := 1, 0
	switch t.Args() {
	case 0:
		return t.Return(lua.Number(fraction))
	case 1:
		most = t.Int32Arg(1)
	case 2:
		least, most = t.Int32Arg(1), t.Int32Arg(2)
	default:
		t.Errorf("wrong number of arguments")
	}
	if least > most {
		t.ArgError(t.Args(), "interval is empty")
	}
	return t.Return(lua.Number(math.Floor(fraction*float64(most-least+1)) + float64(least)))
}
