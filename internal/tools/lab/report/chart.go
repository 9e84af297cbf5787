package report

import (
	"fmt"
	"math"
	"slices"
	"strings"
)

// measure is one of the quantities that are charted under the roles.
type measure struct {
	title       string
	series      func(Entry, slots) []series
	logarithmic bool
	bars        bool
}

var measures = []measure{
	{title: "Throughput, operations/s", series: throughput},
	{title: "Write latency, ms", series: latency, logarithmic: true},
	{title: "Replica lag, bytes", series: lag},
	{title: "Lost writes, by when acknowledged", series: lostWrites, bars: true},
}

// chart is a measure of one run, in pixels from the top of its plot.
type chart struct {
	Title  string
	Top    float64
	Grid   []tick
	Traces []trace
}

// trace is a series as an SVG path.
type trace struct {
	Name, Class, Path string
	Filled            bool
	LegendX           float64
}

// scale maps values to heights in a plot.
type scale struct {
	low, high   float64
	logarithmic bool
}

// scaleFor fits a scale around all the values of a measure.
func (m measure) scaleFor(all []series) scale {
	least, most := 1.0, 2.0
	for _, s := range all {
		for _, v := range s.values {
			if v > 0 {
				least, most = min(least, v), max(most, v)
			}
		}
	}
	if m.logarithmic {
		return scale{math.Pow(10, math.Floor(math.Log10(least))), math.Pow(10, math.Ceil(math.Log10(most))), true}
	}
	return scale{high: 2 * roundUp(most/2)}
}

func (s scale) y(v float64) float64 {
	share := v / s.high
	if s.logarithmic {
		share = math.Log(max(v, s.low)/s.low) / math.Log(s.high/s.low)
	}
	return pixels(plotHeight * (1 - share))
}

func (s scale) grid() []tick {
	values := []float64{0, s.high / 2, s.high}
	if s.logarithmic {
		values = nil
		for v := s.low; v < 2*s.high; v *= 10 {
			values = append(values, v)
		}
	}
	var grid []tick
	for _, v := range values {
		grid = append(grid, tick{s.y(v), abbreviate(v)})
	}
	return grid
}

func (m measure) draw(all []series, x axis, y scale) chart {
	c := chart{Title: m.title, Grid: y.grid()}
	legendX := x.Right
	for _, s := range slices.Backward(all) { // so that the first is leftmost, and on top
		legendX -= textWidth(s.name) + 22
		t := trace{Name: s.name, Class: s.class, Filled: m.bars, LegendX: legendX + 8}
		if m.bars {
			t.Path = barPath(s.values, x, y)
		} else {
			t.Path = linePath(s.values, x, y)
		}
		c.Traces = append(c.Traces, t)
	}
	return c
}

// linePath breaks where there is no value. A lone point shows as a dot.
func linePath(values []float64, x axis, y scale) string {
	var path strings.Builder
	for i, v := range values {
		switch {
		case math.IsNaN(v):
		case i == 0 || math.IsNaN(values[i-1]):
			fmt.Fprintf(&path, "M%g %gh0", x.slot(float64(i)+0.5), y.y(v))
		default:
			fmt.Fprintf(&path, "L%g %g", x.slot(float64(i)+0.5), y.y(v))
		}
	}
	return path.String()
}

// barPath gives even the smallest bar some height, since one lost write matters.
func barPath(values []float64, x axis, y scale) string {
	var path strings.Builder
	for i, v := range values {
		if v > 0 {
			fmt.Fprintf(&path, "M%g %dV%gH%gV%[2]dz", x.slot(float64(i)+0.1), plotHeight, min(y.y(v), plotHeight-2), x.slot(float64(i)+0.9))
		}
	}
	return path.String()
}

// roundUp returns the least of 1, 2 or 5 times a power of ten that reaches v.
func roundUp(v float64) float64 {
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
