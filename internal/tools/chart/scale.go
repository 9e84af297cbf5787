// Package chart turns numbers into SVG pictures: bars for "ebb bench", and plots
// over time for "ebb lab".
//
// It knows nothing of what the numbers measure. All lengths are in pixels.
// Start with Scale, which both kinds of picture use.
package chart

import (
	"fmt"
	"math"
	"unicode/utf8"
)

// Scale maps values to lengths. A linear scale starts at zero.
type Scale struct {
	low, high   float64
	logarithmic bool
}

// ScaleFor returns a scale that has round ends, and room for every value.
func ScaleFor(all []Series, logarithmic bool) Scale {
	least, most := 1.0, 2.0
	for _, s := range all {
		for _, v := range s.Values {
			if v > 0 {
				least, most = min(least, v), max(most, v)
			}
		}
	}
	if logarithmic {
		return Scale{math.Pow(10, math.Floor(math.Log10(least))), math.Pow(10, math.Ceil(math.Log10(most))), true}
	}
	return Scale{high: 2 * RoundUp(most/2)}
}

// length returns how far v reaches when the end of the scale is at full.
func (s Scale) length(v, full float64) float64 {
	if s.logarithmic {
		return full * math.Log(max(v, s.low)/s.low) / math.Log(s.high/s.low)
	}
	return full * v / s.high
}

// marks returns the values that get a line and a label.
func (s Scale) marks() (values []float64) {
	if !s.logarithmic {
		return []float64{0, s.high / 2, s.high}
	}
	for v := s.low; v < 2*s.high; v *= 10 {
		values = append(values, v)
	}
	return values
}

// RoundUp returns the least of 1, 2 or 5 times a power of ten that reaches v.
func RoundUp(v float64) float64 {
	power := math.Pow(10, math.Floor(math.Log10(v)))
	for _, digit := range []float64{1, 2, 5} {
		if digit*power >= v {
			return digit * power
		}
	}
	return 10 * power
}

func abbreviate(v float64) string {
	switch {
	case v >= 1e6:
		return fmt.Sprintf("%.4gM", v/1e6)
	case v >= 1e3:
		return fmt.Sprintf("%.4gk", v/1e3)
	}
	return fmt.Sprintf("%.4g", v)
}

// TextWidth is a generous estimate for the font of a plot.
func TextWidth(text string) float64 { return 6.5 * float64(utf8.RuneCountInString(text)) }

// Pixels rounds a coordinate to what can be seen.
func Pixels(v float64) float64 { return math.Round(v*10) / 10 }
