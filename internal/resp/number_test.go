package resp

import (
	"math"
	"strconv"
	"testing"
)

func TestParseInt(t *testing.T) {
	for _, want := range []int64{0, 7, -1, 10, math.MaxInt64, math.MinInt64} {
		if got, ok := ParseInt(strconv.AppendInt(nil, want, 10)); !ok || got != want {
			t.Errorf("%d: got %d, %v", want, got, ok)
		}
	}
	for _, text := range []string{
		"", "-", "-0", "00", "01", "+1", " 1", "1 ", "1.0", "1/", "1:",
		"9223372036854775808", "-9223372036854775809", "18446744073709551617",
	} {
		if got, ok := ParseInt([]byte(text)); ok {
			t.Errorf("%q: got %d", text, got)
		}
	}
}

func TestParseFloat(t *testing.T) {
	for text, want := range map[string]float64{
		"1.5": 1.5, "+.5": 0.5, "5.": 5, "-1E3": -1000, "0.0e-999": 0, "5e-324": 5e-324,
		"0x1e": 30, "0x1p-1": 0.5, "0x0": 0, "inf": math.Inf(1), "-Infinity": math.Inf(-1),
	} {
		if got, ok := ParseFloat([]byte(text)); !ok || got != want {
			t.Errorf("%q: got %v, %v", text, got, ok)
		}
	}
	for _, text := range []string{"", " 1", "1 ", "nan", "1e999", "1e-999", "0xep-9999", "1_0", "0x", "1e", ".", "1\x00"} {
		if got, ok := ParseFloat([]byte(text)); ok {
			t.Errorf("%q: got %v", text, got)
		}
	}
}

func TestAppendFloat(t *testing.T) {
	for _, want := range []string{
		"0", "-0", "inf", "-inf", "nan", "3", "-2.5", "0.1", "0.30000000000000004", "1234.5678901",
		"0.000001", "1e-7", "0.001234567", "1.234567e-4", "1.23451234567e+4", "5e-324",
		"1000000000000000000", "1e+19", "12345678901234500000", "-1.7976931348623157e+308",
	} {
		f, err := strconv.ParseFloat(want, 64)
		if got := AppendFloat([]byte("="), f); err != nil || string(got) != "="+want {
			t.Errorf("got %s, want =%s (%v)", got, want, err)
		}
	}
}
