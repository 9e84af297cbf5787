package lualib

import (
	"math"
	"regexp"
	"strconv"
	"strings"
)

// luaDigits is the precision with which Lua 5.1 prints a number.
const luaDigits = 14

// truncate drops the fraction. Go leaves the conversion of a number out of
// range to the processor; here it gives the same on all of them.
func truncate(number float64) int64 {
	if number >= -(1<<63) && number < 1<<63 {
		return int64(number)
	}
	return math.MinInt64
}

// appendNumber formats as C's %g does.
func appendNumber(out []byte, number float64, digits int) []byte {
	switch {
	case math.IsNaN(number):
		return append(out, "nan"...)
	case math.IsInf(number, 1):
		return append(out, "inf"...)
	case math.IsInf(number, -1):
		return append(out, "-inf"...)
	}
	return strconv.AppendFloat(out, number, 'g', digits, 64)
}

var numberSyntax = regexp.MustCompile(`^(?i)[-+]?(?:0x[0-9a-f]+|(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|inf(?:inity)?|nan)`)

// scanNumber reads the number that text begins with, as C's strtod does.
// The length is 0 if there is none.
func scanNumber(text string) (number float64, length int) {
	spelling := numberSyntax.FindString(text)
	length = len(spelling)
	switch {
	case strings.ContainsAny(spelling, "xX"):
		spelling += "p0"
	case strings.EqualFold(strings.TrimLeft(spelling, "+-"), "nan"):
		return math.NaN(), length
	}
	number, _ = strconv.ParseFloat(spelling, 64) // Out of range gives the infinity we want.
	return number, length
}

func parseNumber(text string) (float64, bool) {
	text = strings.TrimSpace(text)
	number, length := scanNumber(text)
	return number, length > 0 && length == len(text)
}
