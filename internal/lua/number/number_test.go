package number

import (
	"math"
	"math/rand/v2"
	"strconv"
	"testing"
)

func TestParse(t *testing.T) {
	for text, want := range map[string]string{
		"0017": "17", " -1.5e3\n": "-1500", "5.": "5", ".5": "0.5", "0xfF": "255", "0x1p4": "16", "1e999": "inf", "-INFINITY": "-inf",
		"nan(1)": "nan", "-0": "-0", "7\x00junk": "7", "1234567890123456789": "1.2345678901235e+18",
		"": "", ".": "", "1e": "", "0x": "", "1 2": "", "1_0": "", "- 1": "", "0b1": "",
	} {
		got := ""
		if x, ok := Parse(text); ok {
			got = Format(x)
		}
		if got != want {
			t.Errorf("Parse(%q) gives %q, want %q", text, got, want)
		}
	}
}

func TestPowersOfTenAndTheirLogarithmsAreExact(t *testing.T) {
	for n := -307; n <= 308; n++ {
		want, err := strconv.ParseFloat("1e"+strconv.Itoa(n), 64)
		if got := Pow(10, float64(n)); err != nil || got != want {
			t.Errorf("Pow(10, %d) = %v", n, got)
		}
		if got := Log10(want); got != float64(n) {
			t.Errorf("Log10(%v) = %v", want, got)
		}
	}
}

func TestHalfPowerIsTheSquareRoot(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 10_000 {
		x := math.Ldexp(random.Float64(), random.IntN(200)-100)
		if got, want := Pow(x, 0.5), math.Sqrt(x); got != want {
			t.Fatalf("Pow(%v, 0.5) = %v, want %v", x, got, want)
		}
	}
}

func TestFunctionsAreNearGos(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for name, pair := range map[string][2]func(float64) float64{
		"exp": {Exp, math.Exp}, "log": {Log, math.Log}, "sin": {Sin, math.Sin}, "cos": {Cos, math.Cos}, "tan": {Tan, math.Tan},
		"asin": {Asin, math.Asin}, "acos": {Acos, math.Acos}, "atan": {Atan, math.Atan},
		"sinh": {Sinh, math.Sinh}, "cosh": {Cosh, math.Cosh}, "tanh": {Tanh, math.Tanh},
	} {
		for range 1000 {
			x := math.Ldexp(random.NormFloat64(), random.IntN(16)-10)
			if got, want := pair[0](x), pair[1](x); math.IsNaN(got) != math.IsNaN(want) || math.Abs(got-want) > 1e-12*math.Abs(want) {
				t.Fatalf("%s(%v) = %v, and in Go %v", name, x, got, want)
			}
		}
	}
}
