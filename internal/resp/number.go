package resp

import (
	"bytes"
	"math"
	"strconv"
)

// maxFloatLen is room enough for anything AppendFloat writes.
const maxFloatLen = 32

// ParseInt parses an integer in the one form Redis would print it: no plus
// sign, spaces, leading zeros or "-0".
func ParseInt(b []byte) (int64, bool) {
	if len(b) == 1 && b[0] == '0' {
		return 0, true
	}
	negative := len(b) > 0 && b[0] == '-'
	if negative {
		b = b[1:]
	}
	// Nineteen digits cannot overflow a uint64, so one check at the end will do.
	if len(b) == 0 || len(b) > 19 || b[0] == '0' {
		return 0, false
	}
	var n uint64
	for _, c := range b {
		if !isDigit(c) {
			return 0, false
		}
		n = n*10 + uint64(c-'0')
	}
	switch {
	case negative && n <= -math.MinInt64:
		return int64(-n), true
	case n <= math.MaxInt64:
		return int64(n), true
	}
	return 0, false
}

// ParseFloat parses what Redis takes for a double: C's decimal and hexadecimal
// forms and the infinities. It refuses NaN, spaces, and numbers too large or too
// close to zero to represent.
func ParseFloat(b []byte) (float64, bool) {
	if bytes.IndexByte(b, '_') >= 0 { // Go allows digit separators; C does not.
		return 0, false
	}
	text, exponentMarks := string(b), "eE"
	if bytes.ContainsAny(b, "xX") {
		exponentMarks = "pP"
		if !bytes.ContainsAny(b, exponentMarks) { // Go demands an exponent; C does not.
			text += "p0"
		}
	}
	f, err := strconv.ParseFloat(text, 64)
	if err != nil || math.IsNaN(f) || f == 0 && !spellsZero(b, exponentMarks) {
		return 0, false
	}
	return f, true
}

// spellsZero tells a true zero from a number that underflowed to it.
func spellsZero(number []byte, exponentMarks string) bool {
	if i := bytes.IndexAny(number, exponentMarks); i >= 0 {
		number = number[:i]
	}
	return len(bytes.Trim(number, "+-0.xX")) == 0
}

// AppendFloat appends f as Redis 7.2 prints a double: the fewest digits that
// read back as f, with an exponent only where many zeros would be needed.
// (Redis now and then misses the shortest digits, as in 7.999999999999999e+23
// for 8e+23. Both read back as the same double.)
func AppendFloat(dst []byte, f float64) []byte {
	switch {
	case math.IsNaN(f):
		return append(dst, "nan"...)
	case math.IsInf(f, 1):
		return append(dst, "inf"...)
	case math.IsInf(f, -1):
		return append(dst, "-inf"...)
	case f == 0 && math.Signbit(f):
		return append(dst, "-0"...)
	case f == math.Trunc(f) && math.Abs(f) <= 1<<62:
		return strconv.AppendInt(dst, int64(f), 10)
	}
	var scratch [maxFloatLen]byte
	scientific := strconv.AppendFloat(scratch[:0], f, 'e', -1, 64)
	e := bytes.IndexByte(scientific, 'e')
	exponent, _ := strconv.Atoi(string(scientific[e+1:])) // strconv has just written it.
	if printsPlain(countDigits(scientific[:e]), exponent) {
		return strconv.AppendFloat(dst, f, 'f', -1, 64)
	}
	// Go pads the exponent to two digits; Redis does not.
	dst = append(dst, scientific[:e+len("e+")]...)
	return strconv.AppendInt(dst, int64(max(exponent, -exponent)), 10)
}

// printsPlain reports whether Redis prints a number with so many significant
// digits, the first of them worth 10^exponent, without an exponent.
func printsPlain(digits, exponent int) bool {
	decimals := digits - 1 - exponent
	if decimals <= 0 {
		return -decimals <= 7 // trailing zeros
	}
	return decimals < 7 || -4 < exponent && exponent < 4
}

func countDigits(b []byte) (n int) {
	for _, c := range b {
		if isDigit(c) {
			n++
		}
	}
	return n
}

func isDigit(c byte) bool { return c-'0' <= 9 }
