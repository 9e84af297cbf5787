package chart

import (
	"fmt"
	"math"
	"slices"
	"strings"
)

// PlotHeight is the height of every plot.
const PlotHeight = 64

// Axis spreads equal slots of time over the space between Left and Right.
type Axis struct {
	Left, Right float64
	Slots       int
}

// X returns the place at which i slots have passed.
func (a Axis) X(i float64) float64 {
	return Pixels(a.Left + (a.Right-a.Left)*max(0, min(1, i/float64(a.Slots))))
}

// Series is a value for each slot of an Axis. NaN stands for none.
type Series struct {
	// Name is for the legend, and Class for the page's style sheet.
	Name, Class string
	Values      []float64
}

// Plot is series that are ready for a page's template. Heights count down from its top.
type Plot struct {
	Grid   []Tick
	Traces []Trace
}

// Tick is a labelled place on an axis.
type Tick struct {
	At    float64
	Label string
}

// Trace is a series as an SVG path.
type Trace struct {
	Name, Class, Path string
	Filled            bool
	LegendX           float64
}

// Style is how a plot shows its series.
type Style int

// The styles.
const (
	Lines Style = iota
	Columns
)

// NewPlot draws series over an axis.
func NewPlot(all []Series, style Style, x Axis, y Scale) (p Plot) {
	for _, v := range y.marks() {
		p.Grid = append(p.Grid, Tick{y.height(v), abbreviate(v)})
	}
	path := linePath
	if style == Columns {
		path = columnPath
	}
	legendX := x.Right
	for _, s := range slices.Backward(all) { // so that the first is leftmost, and on top
		legendX -= TextWidth(s.Name) + 22
		p.Traces = append(p.Traces, Trace{Name: s.Name, Class: s.Class, Path: path(s.Values, x, y), Filled: style == Columns, LegendX: legendX + 8})
	}
	return p
}

func (s Scale) height(v float64) float64 { return Pixels(PlotHeight - s.length(v, PlotHeight)) }

// linePath breaks where there is no value. A lone point shows as a dot.
func linePath(values []float64, x Axis, y Scale) string {
	var path strings.Builder
	for i, v := range values {
		switch {
		case math.IsNaN(v):
		case i == 0 || math.IsNaN(values[i-1]):
			fmt.Fprintf(&path, "M%g %gh0", x.X(float64(i)+0.5), y.height(v))
		default:
			fmt.Fprintf(&path, "L%g %g", x.X(float64(i)+0.5), y.height(v))
		}
	}
	return path.String()
}

// columnPath gives even the smallest column some height, so that it cannot pass for zero.
func columnPath(values []float64, x Axis, y Scale) string {
	var path strings.Builder
	for i, v := range values {
		if v > 0 {
			fmt.Fprintf(&path, "M%g %dV%gH%gV%[2]dz", x.X(float64(i)+0.1), PlotHeight, min(y.height(v), PlotHeight-2), x.X(float64(i)+0.9))
		}
	}
	return path.String()
}
