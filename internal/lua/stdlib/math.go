package stdlib

import (
	"math"

	"ebb/internal/lua"
	"ebb/internal/lua/number"
)

const radiansPerDegree float64 = math.Pi / 180

func newMath(t *lua.Thread) *lua.Table {
	random := newGenerator()
	library := t.NewLibrary(lua.Natives{
		"abs": unary(math.Abs), "ceil": unary(math.Ceil), "floor": unary(math.Floor), "sqrt": unary(math.Sqrt),
		"exp": unary(number.Exp), "log": unary(number.Log), "log10": unary(number.Log10), "pow": binary(number.Pow),
		"sin": unary(number.Sin), "cos": unary(number.Cos), "tan": unary(number.Tan),
		"asin": unary(number.Asin), "acos": unary(number.Acos), "atan": unary(number.Atan), "atan2": binary(number.Atan2),
		"sinh": unary(number.Sinh), "cosh": unary(number.Cosh), "tanh": unary(number.Tanh),
		"deg":  unary(func(x float64) float64 { return x / radiansPerDegree }),
		"rad":  unary(func(x float64) float64 { return x * radiansPerDegree }),
		"fmod": binary(remainder), "modf": modf, "frexp": frexp, "ldexp": ldexp,
		"min": minimum, "max": maximum, "random": random.draw, "randomseed": random.seed,
	})
	t.SetField(library, "mod", library.Get(lua.Literal("fmod")))
	t.SetField(library, "pi", lua.Number(math.Pi))
	t.SetField(library, "huge", lua.Number(math.Inf(1)))
	return library
}

func unary(f func(float64) float64) lua.Native {
	return func(t *lua.Thread) int { return t.Return(lua.Number(f(t.NumberArg(1)))) }
}

// binary checks its second argument first, so that the same one is blamed as in Redis.
func binary(f func(x, y float64) float64) lua.Native {
	return func(t *lua.Thread) int {
		y := t.NumberArg(2)
		return t.Return(lua.Number(f(t.NumberArg(1), y)))
	}
}

func remainder(x, y float64) float64 {
	switch {
	case math.IsNaN(x) || math.IsNaN(y):
		return x + y
	case y == 0 || math.IsInf(x, 0):
		return number.Invalid()
	}
	return math.Mod(x, y)
}

// math.modf(x)
func modf(t *lua.Thread) int {
	x := t.NumberArg(1)
	whole, fraction := math.Trunc(x), 0.0
	if !math.IsInf(x, 0) {
		fraction = x - whole
	}
	return t.Return(lua.Number(whole), lua.Number(math.Copysign(fraction, x)))
}

// math.frexp(x)
func frexp(t *lua.Thread) int {
	fraction, exponent := math.Frexp(t.NumberArg(1))
	return t.Return(lua.Number(fraction), lua.Int(exponent))
}

// math.ldexp(x, exponent)
func ldexp(t *lua.Thread) int {
	exponent := t.Int32Arg(2)
	return t.Return(lua.Number(math.Ldexp(t.NumberArg(1), exponent)))
}

// math.min(x, ...)
func minimum(t *lua.Thread) int {
	least := t.NumberArg(1)
	for n := 2; n <= t.Args(); n++ {
		if x := t.NumberArg(n); x < least {
			least = x
		}
	}
	return t.Return(lua.Number(least))
}

// math.max(x, ...)
func maximum(t *lua.Thread) int {
	most := t.NumberArg(1)
	for n := 2; n <= t.Args(); n++ {
		if x := t.NumberArg(n); x > most {
			most = x
		}
	}
	return t.Return(lua.Number(most))
}
