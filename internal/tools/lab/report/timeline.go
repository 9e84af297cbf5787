package report

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"ebb/internal/tools/lab/history"
	"ebb/internal/tools/lab/judge"
)

// The layout, in pixels. report.html draws bands 20 high.
const (
	pageWidth   = 1160
	leftMargin  = 62
	rightMargin = 14
	laneHeight  = 24
	plotHeight  = 64
	chartGap    = 36 // holds a chart's title
	axisHeight  = 22
)

// timeline is the picture of one run: lanes and charts over one time axis.
type timeline struct {
	axis
	Width, Height float64
	Bottom        float64 // of the last chart
	Ticks         []tick
	Faults        []band // shaded behind everything
	Lanes         []lane
	Charts        []chart
}

type tick struct {
	At    float64
	Label string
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

// axis maps time to the space between Left and Right.
type axis struct {
	Left, Right float64
	slots       slots
}

func (a axis) x(at time.Duration) float64 { return a.slot(float64(at) / float64(a.slots.width)) }

func (a axis) slot(i float64) float64 {
	return pixels(a.Left + (a.Right-a.Left)*max(0, min(1, i/float64(a.slots.count))))
}

func (a axis) ticks() []tick {
	const spacing = 50 // pixels, at least
	step := time.Duration(roundUp(float64(a.slots.end()) * spacing / (a.Right - a.Left)))
	var ticks []tick
	for at := time.Duration(0); at <= a.slots.end(); at += step {
		ticks = append(ticks, tick{a.x(at), fmt.Sprintf("%g s", float64(at.Milliseconds())/1000)})
	}
	return ticks
}

// band labels a period with the first of labels that fits.
func (a axis) band(from, to time.Duration, class string, labels ...string) band {
	b := band{X: a.x(from), Width: max(1, pixels(a.x(to)-a.x(from))), Class: class}
	b.Tooltip = fmt.Sprintf("%s: %.2f s to %.2f s (%s)", labels[0], from.Seconds(), to.Seconds(), judge.Span(to-from))
	if i := slices.IndexFunc(labels, func(l string) bool { return textWidth(l)+8 <= b.Width }); i >= 0 {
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
	x := axis{Left: leftMargin, Right: width - rightMargin, slots: slotsFor(max(end, time.Second))}

	timelines := make([]timeline, len(entries))
	var top float64
	for i, e := range entries {
		timelines[i] = drawLanes(e, x)
		top = max(top, float64(laneHeight*len(timelines[i].Lanes)))
	}
	for _, m := range measures {
		values := make([][]series, len(entries))
		for i, e := range entries {
			values[i] = m.series(e, x.slots)
		}
		y := m.scaleFor(slices.Concat(values...))
		for i := range timelines {
			c := m.draw(values[i], x, y)
			c.Top = top + chartGap
			timelines[i].Charts = append(timelines[i].Charts, c)
		}
		top += chartGap + plotHeight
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

// textWidth is a generous estimate for the picture's font.
func textWidth(text string) float64 { return 6.5 * float64(utf8.RuneCountInString(text)) }

// pixels rounds a coordinate to what can be seen.
func pixels(v float64) float64 { return math.Round(v*10) / 10 }
