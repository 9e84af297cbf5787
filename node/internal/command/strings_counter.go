package command

import (
	"bytes"
	"math"
	"math/big"
	"strconv"
)

// INCR key
func incr(c *call) error { return c.add(1) }

// DECR key
func decr(c *call) error { return c.add(-1) }

// INCRBY key increment
func incrby(c *call) error {
	by, err := parseInt(c.args[2])
	if err != nil {
		return err
	}
	return c.add(by)
}

// DECRBY key decrement
func decrby(c *call) error {
	by, err := parseInt(c.args[2])
	if err != nil {
		return err
	}
	if by == math.MinInt64 {
		return errorf("decrement would overflow")
	}
	return c.add(-by)
}

func (c *call) add(by int64) error {
	return c.editString(c.args[1], func(s *[]byte, exists bool) (event string, err error) {
		var n int64
		if exists {
			if n, err = parseInt(*s); err != nil {
				return "", err
			}
		}
		if n, err = addInts(n, by); err != nil {
			return "", err
		}
		*s = strconv.AppendInt((*s)[:0], n, 10)
		return "incrby", c.integer(n)
	})
}

func addInts(a, b int64) (int64, error) {
	sum := a + b
	if (sum > a) != (b > 0) {
		return 0, errOverflow
	}
	return sum, nil
}

// INCRBYFLOAT key increment
func incrbyfloat(c *call) error {
	key := c.args[1]
	return c.editString(key, func(s *[]byte, exists bool) (string, error) {
		n, ok := new(big.Float), true
		if exists {
			n, ok = parseLongDouble(*s)
		}
		by, byOK := parseLongDouble(c.args[2])
		if !ok || !byOK {
			return "", errNotFloat
		}
		sum, err := addLongDoubles(n, by)
		if err != nil {
			return "", err
		}
		*s = append((*s)[:0], sum...)
		// Send the result: another server might round differently.
		c.effect("SET").Bytes(key, sum).Word("KEEPTTL")
		return "incrbyfloat", c.bulk(sum)
	})
}

// Redis adds in the x87's 80-bit format, which is why 0.1 + 0.2 is 0.3 there.
const (
	longDoubleBits      = 64
	longDoubleMaxExp    = 16384
	longDoubleMinExp    = -16445
	longDoubleMaxLength = 5 << 10
	longDoubleDecimals  = 17
)

func parseLongDouble(text []byte) (*big.Float, bool) {
	if len(text) == 0 || len(text) >= longDoubleMaxLength || bytes.ContainsRune(text, '_') {
		return nil, false
	}
	digits := bytes.TrimPrefix(bytes.TrimPrefix(text, []byte("-")), []byte("+"))
	if len(text)-len(digits) < 2 && (is(digits, "inf") || is(digits, "infinity")) {
		return new(big.Float).SetInf(text[0] == '-'), true
	}
	base := 10
	if len(digits) > 2 && is(digits[:2], "0x") {
		base = 0
	} else if bytes.ContainsAny(digits, "pP") {
		return nil, false
	}
	f, _, err := big.ParseFloat(string(text), base, longDoubleBits, big.ToNearestEven)
	return f, err == nil && !f.IsInf() && f.MantExp(nil) <= longDoubleMaxExp && f.MantExp(nil) >= longDoubleMinExp
}

// addLongDoubles returns the sum as Redis prints it: no exponent, no trailing zeros.
func addLongDoubles(a, b *big.Float) ([]byte, error) {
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
