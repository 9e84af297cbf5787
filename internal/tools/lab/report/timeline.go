package report

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"ebb/internal/tools/chart"
	"ebb/internal/tools/lab/history"
	"ebb/internal/tools/lab/judge"
)

// The layout, in pixels. report.html draws bands 20 high.
const (
	pageWidth   = 1160
	leftMargin  = 62
	rightMargin = 14
	laneHeight  = 24
	chartGap    = 36 // holds a chart's title
	axisHeight  = 22
)

// timeline is the picture of one run: lanes and charts over one time axis.
type timeline struct {
	axis
	Width, Height float64
	Bottom        float64 // of the last chart
	Ticks         []chart.Tick
	Faults        []band // shaded behind everything
	Lanes         []lane
	Charts        []titledPlot
}

type titledPlot struct {
	chart.Plot
	Title string
	Top   float64
}

type lane struct {
	Name  string
	Top   float64
	Bands []band
}

// band is a period. Its Label is what fits inside, and its Tooltip says it all.
type band struct {
	X, Width              float64
	Class, Label, Tooltip string
}

// axis maps time to a place in the picture.
type axis struct {
	chart.Axis
	slots slots
}

func (a axis) x(at time.Duration) float64 { return a.X(float64(at) / float64(a.slots.width)) }

func (a axis) ticks() []chart.Tick {
	const spacing = 50 // pixels, at least
	step := time.Duration(chart.RoundUp(float64(a.slots.end()) * spacing / (a.Right - a.Left)))
	var ticks []chart.Tick
	for at := time.Duration(0); at <= a.slots.end(); at += step {
		ticks = append(ticks, chart.Tick{At: a.x(at), Label: fmt.Sprintf("%g s", float64(at.Milliseconds())/1000)})
	}
	return ticks
}

// band labels a period with the first of labels that fits.
func (a axis) band(from, to time.Duration, class string, labels ...string) band {
	b := band{X: a.x(from), Width: max(1, chart.Pixels(a.x(to)-a.x(from))), Class: class}
	b.Tooltip = fmt.Sprintf("%s: %.2f s to %.2f s (%s)", labels[0], from.Seconds(), to.Seconds(), judge.Span(to-from))
	if i := slices.IndexFunc(labels, func(l string) bool { return chart.TextWidth(l)+8 <= b.Width }); i >= 0 {
		b.Label = labels[i]
	}
	return b
}

// drawTimelines gives all runs the same axes and the same room for lanes, so
// that equal heights and widths mean equal values.
func drawTimelines(entries []Entry) []timeline {
	var end time.Duration
	for _, e := range entries {
		end = max(end, e.Run.Duration)
	}
	width := float64(pageWidth / len(entries))
	x := axis{slots: slotsFor(max(end, time.Second))}
	x.Axis = chart.Axis{Left: leftMargin, Right: width - rightMargin, Slots: x.slots.count}

	timelines := make([]timeline, len(entries))
	var top float64
	for i, e := range entries {
		timelines[i] = drawLanes(e, x)
		top = max(top, float64(laneHeight*len(timelines[i].Lanes)))
	}
	for _, m := range measures {
		values := make([][]chart.Series, len(entries))
		for i, e := range entries {
			values[i] = m.series(e, x.slots)
		}
		y := chart.ScaleFor(slices.Concat(values...), m.logarithmic)
		for i := range timelines {
			plot := titledPlot{Plot: chart.NewPlot(values[i], m.style, x.Axis, y), Title: m.title, Top: top + chartGap}
			timelines[i].Charts = append(timelines[i].Charts, plot)
		}
		top += chartGap + chart.PlotHeight
	}
	for i := range timelines {
		timelines[i].Width, timelines[i].Bottom, timelines[i].Height = width, top, top+axisHeight
	}
	return timelines
}

func drawLanes(e Entry, x axis) timeline {
	t := timeline{axis: x, Ticks: x.ticks(), Faults: faultBands(e.Run, x)}
	t.Lanes = packLanes("faults", t.Faults)
	samples := samplesInOrder(e.Run)
	for _, node := range e.Run.Nodes {
		t.Lanes = append(t.Lanes, lane{Name: node, Bands: roleBands(samples, node, x)})
	}
	a := e.Verdict.Availability
	gap := x.band(a.GapStart, a.GapStart+a.Gap, "gap", "no writes for "+judge.Span(a.Gap), judge.Span(a.Gap))
	t.Lanes = append(t.Lanes, lane{Name: "write gap", Bands: []band{gap}})
	for i := range t.Lanes {
		t.Lanes[i].Top = float64(i * laneHeight)
	}
	return t
}

func faultBands(run *history.Run, x axis) []band {
	var bands []band
	for _, f := range run.Faults {
		bands = append(bands, x.band(f.Start, f.End, "fault", strings.TrimSpace(f.Kind+" "+strings.Join(f.Nodes, ", ")), f.Kind))
	}
	slices.SortStableFunc(bands, func(a, b band) int { return cmp.Compare(a.X, b.X) })
	return bands
}

// packLanes spreads bands, which are in order, over as few lanes as keep them apart.
func packLanes(name string, bands []band) []lane {
	lanes := []lane{{Name: name}}
	for _, b := range bands {
		i := slices.IndexFunc(lanes, func(l lane) bool {
			n := len(l.Bands)
			return n == 0 || l.Bands[n-1].X+l.Bands[n-1].Width <= b.X+1
		})
		if i < 0 {
			i, lanes = len(lanes), append(lanes, lane{})
		}
		lanes[i].Bands = append(lanes[i].Bands, b)
	}
	return lanes
}

// roleBands has a band for each period in which a node kept its role and epoch.
func roleBands(samples []history.Sample, node string, x axis) []band {
	samples = slices.DeleteFunc(slices.Clone(samples), func(s history.Sample) bool { return s.Node != node })
	var bands []band
	for len(samples) > 0 && samples[0].At < x.slots.end() {
		first := samples[0]
		n := slices.IndexFunc(samples, func(s history.Sample) bool { return s.Role != first.Role || s.Epoch != first.Epoch })
		until := samples[len(samples)-1].At
		if n < 0 {
			n = len(samples)
		} else {
			until = samples[n].At
		}
		if role := string(first.Role); first.Reachable {
			epoch := fmt.Sprint(first.Epoch)
			bands = append(bands, x.band(first.At, until, role, role+", epoch "+epoch, role+" "+epoch, epoch))
		} else {
			bands = append(bands, x.band(first.At, until, "down", "no answer"))
		}
		samples = samples[n:]
	}
	return bands
}
