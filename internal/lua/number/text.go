// Package number reads, writes and computes Lua's numbers, which are float64s.
//
// Lua 5.1 leaves all three to the C library, so scripts depend on what strtod,
// printf and pow do. Go's strconv and math differ from them in small ways, and
// this package closes the gaps. It keeps no state.
package number

import (
	"math"
	"strconv"
	"strings"
)

// Digits is the precision with which Lua writes a number.
const Digits = 14

// MaxText is the most bytes that Append writes.
const MaxText = 24

// Append writes x as Lua does, which is as C's %.14g.
func Append(dst []byte, x float64) []byte {
	if i := int64(x); float64(i) == x && i != 0 && -1e14 < x && x < 1e14 {
		return strconv.AppendInt(dst, i, 10)
	}
	return AppendFormat(dst, x, 'g', Digits)
}

// Format returns what Append writes.
func Format(x float64) string {
	var text [MaxText]byte
	return string(Append(text[:0], x))
}

// AppendFormat writes x as printf's %e, %f or %g does.
func AppendFormat(dst []byte, x float64, verb byte, precision int) []byte {
	if IsFinite(x) {
		return strconv.AppendFloat(dst, x, verb, precision, 64)
	}
	if math.Signbit(x) {
		dst = append(dst, '-')
	}
	if math.IsNaN(x) {
		return append(dst, "nan"...)
	}
	return append(dst, "inf"...)
}

// IsFinite reports whether x is neither infinite nor NaN.
func IsFinite(x float64) bool { return math.Abs(x) <= math.MaxFloat64 }

const spaces = " \t\n\v\f\r"

// Parse reads a string that Lua takes for a number: one numeral, with any
// space around it. As in C, a zero byte ends the string.
func Parse(text string) (x float64, ok bool) {
	x, n := Scan(text)
	if n == 0 {
		text = strings.TrimLeft(text, spaces)
		x, n = Scan(text)
	}
	return x, n > 0 && isBlank(text[n:])
}

func isBlank(text string) bool {
	if text == "" {
		return true
	}
	text = strings.TrimLeft(text, spaces)
	return text == "" || text[0] == 0
}

// Scan reads the longest numeral that text starts with, as strtod does, and
// returns its length, which is 0 if there is none.
func Scan(text string) (x float64, length int) {
	negative, unsigned := cutSign(text)
	if x, length = scanUnsigned(unsigned); length == 0 {
		return 0, 0
	}
	if negative {
		x = -x
	}
	return x, len(text) - len(unsigned) + length
}

func cutSign(text string) (negative bool, rest string) {
	if text != "" && (text[0] == '-' || text[0] == '+') {
		return text[0] == '-', text[1:]
	}
	return false, text
}

func scanUnsigned(text string) (x float64, length int) {
	if x, length = scanSmallInteger(text); length > 0 {
		return x, length
	}
	// ParseFloat can fail below only for range, and then gives the infinity that C does.
	if hasPrefixFold(text, "0x") {
		if n := mantissaLength(text[2:], 16); n > 0 {
			length = 2 + n + exponentLength(text[2+n:], 'p')
			numeral := text[:length]
			if length == 2+n {
				numeral += "p0"
			}
			x, _ = strconv.ParseFloat(numeral, 64)
			return x, length
		}
	}
	if n := mantissaLength(text, 10); n > 0 {
		length = n + exponentLength(text[n:], 'e')
		x, _ = strconv.ParseFloat(text[:length], 64)
		return x, length
	}
	return scanWord(text)
}

// scanSmallInteger takes the usual case: digits that a float64 holds exactly.
func scanSmallInteger(text string) (x float64, length int) {
	const exactDigits = 15
	var n int64
	for ; length < len(text) && text[length]-'0' <= 9; length++ {
		n = n*10 + int64(text[length]-'0')
	}
	if length > exactDigits || length < len(text) && (text[length] == '.' || digitValue(text[length]) < maxBase) {
		return 0, 0
	}
	return float64(n), length
}

func scanWord(text string) (x float64, length int) {
	switch {
	case hasPrefixFold(text, "infinity"):
		return math.Inf(1), len("infinity")
	case hasPrefixFold(text, "inf"):
		return math.Inf(1), len("inf")
	case !hasPrefixFold(text, "nan"):
		return 0, 0
	}
	length = len("nan")
	if note, ok := strings.CutPrefix(text[length:], "("); ok {
		if n := digitsLength(note, maxBase); strings.HasPrefix(note[n:], ")") {
			length += n + len("()")
		}
	}
	return NaN(), length
}

func hasPrefixFold(text, prefix string) bool {
	return len(text) >= len(prefix) && strings.EqualFold(text[:len(prefix)], prefix)
}

func mantissaLength(text string, base int) int {
	whole := digitsLength(text, base)
	if !strings.HasPrefix(text[whole:], ".") {
		return whole
	}
	if digits := whole + digitsLength(text[whole+1:], base); digits > 0 {
		return digits + 1
	}
	return 0
}

func exponentLength(text string, letter byte) int {
	if text == "" || text[0]|0x20 != letter {
		return 0
	}
	_, digits := cutSign(text[1:])
	if n := digitsLength(digits, 10); n > 0 {
		return len(text) - len(digits) + n
	}
	return 0
}

func digitsLength(text string, base int) (n int) {
	for n < len(text) && digitValue(text[n]) < base {
		n++
	}
	return n
}

const maxBase = 36

// digitValue returns maxBase for a byte that is no digit in any base.
func digitValue(c byte) int {
	switch lower := c | 0x20; {
	case '0' <= c && c <= '9':
		return int(c - '0')
	case 'a' <= lower && lower <= 'z':
		return int(lower-'a') + 10
	}
	return maxBase
}

// ParseBase reads an integer in a base from 2 to 36, as strtoul does: a minus
// sign wraps it around 2^64, and one that is too large becomes 2^64-1.
func ParseBase(text string, base int) (x float64, ok bool) {
	negative, text := cutSign(strings.TrimLeft(text, spaces))
	if base == 16 && hasPrefixFold(text, "0x") {
		text = text[2:]
	}
	length := digitsLength(text, base)
	if length == 0 || !isBlank(text[length:]) {
		return 0, false
	}
	n, err := strconv.ParseUint(text[:length], base, 64)
	if negative && err == nil {
		n = -n
	}
	return float64(n), true
}
