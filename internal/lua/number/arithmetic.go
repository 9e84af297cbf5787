package number

import "math"

// NaN returns the NaN that is written "nan".
func NaN() float64 { return math.Float64frombits(0x7ff8 << 48) }

// Invalid returns the NaN that an invalid operation gives on x86-64, which is written "-nan".
func Invalid() float64 { return math.Float64frombits(0xfff8 << 48) }

// Truncate drops the fraction. Go leaves the conversion of a number out of
// range to the processor; here it gives on all of them what x86-64 does.
func Truncate(x float64) int64 {
	if x >= -(1<<63) && x < 1<<63 {
		return int64(x)
	}
	return math.MinInt64
}

// TruncateUnsigned is Truncate for C's conversion to an unsigned long.
func TruncateUnsigned(x float64) uint64 {
	if x >= 1<<63 {
		return uint64(Truncate(x-(1<<63))) ^ 1<<63
	}
	return uint64(Truncate(x))
}

// Mod is Lua's % operator.
func Mod(x, y float64) float64 {
	// The conversion keeps the compiler from fusing the two steps, which would round differently.
	return x - float64(math.Floor(x/y)*y)
}
