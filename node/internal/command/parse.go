package command

import (
	"bytes"
	"math"
	"math/big"

	"ebb/internal/resp"
)

// Is reports whether arg is the lower-case keyword, in any letter case.
func Is(arg []byte, keyword string) bool { return resp.IsKeyword(arg, keyword) }

// ParseInt reads an integer, or returns ErrNotInteger.
func ParseInt(arg []byte) (int64, error) {
	n, ok := resp.ParseInt(arg)
	if !ok {
		return 0, ErrNotInteger
	}
	return n, nil
}

// ParseInt32 is for arguments that Redis reads into a C int.
func ParseInt32(arg []byte) (int, error) {
	n, err := ParseInt(arg)
	if err == nil && (n < math.MinInt32 || n > math.MaxInt32) {
		return 0, Errorf("value is out of range, value must between %d and %d", math.MinInt32, math.MaxInt32)
	}
	return int(n), err
}

// AddInts returns the sum, or ErrOverflow.
func AddInts(a, b int64) (int64, error) {
	sum := a + b
	if (sum > a) != (b > 0) {
		return 0, errOverflow
	}
	return sum, nil
}

// Redis adds in the x87's 80-bit format, which is why 0.1 + 0.2 is 0.3 there.
const (
	longDoubleBits      = 64
	longDoubleMaxExp    = 16384
	longDoubleMinExp    = -16445
	longDoubleMaxLength = 5 << 10
	longDoubleDecimals  = 17
)

// ParseLongDouble reads a number as Redis does for INCRBYFLOAT.
func ParseLongDouble(text []byte) (*big.Float, bool) {
	if len(text) == 0 || len(text) >= longDoubleMaxLength || bytes.ContainsRune(text, '_') {
		return nil, false
	}
	digits := bytes.TrimPrefix(bytes.TrimPrefix(text, []byte("-")), []byte("+"))
	if len(text)-len(digits) < 2 && (Is(digits, "inf") || Is(digits, "infinity")) {
		return new(big.Float).SetInf(text[0] == '-'), true
	}
	base := 10
	if len(digits) > 2 && Is(digits[:2], "0x") {
		base = 0
	} else if bytes.ContainsAny(digits, "pP") {
		return nil, false
	}
	f, _, err := big.ParseFloat(string(text), base, longDoubleBits, big.ToNearestEven)
	return f, err == nil && !f.IsInf() && f.MantExp(nil) <= longDoubleMaxExp && f.MantExp(nil) >= longDoubleMinExp
}

// AddLongDoubles returns the sum as Redis prints it: no exponent, no trailing zeros.
func AddLongDoubles(a, b *big.Float) ([]byte, error) {
	if a.IsInf() || b.IsInf() {
		return nil, errNotFinite
	}
	sum := new(big.Float).SetPrec(longDoubleBits).Add(a, b)
	if sum.MantExp(nil) > longDoubleMaxExp {
		return nil, errNotFinite
	}
	text := bytes.TrimSuffix(bytes.TrimRight(sum.Append(nil, 'f', longDoubleDecimals), "0"), []byte("."))
	if string(text) == "-0" {
		text = text[1:]
	}
	return text, nil
}
