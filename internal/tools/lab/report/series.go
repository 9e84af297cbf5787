package report

import (
	"cmp"
	"math"
	"slices"
	"time"

	"ebb/internal/tools/chart"
	"ebb/internal/tools/lab/history"
	"ebb/internal/tools/lab/judge"
	"ebb/internal/tools/percentile"
)

// maxSlots bounds the points of a line, and so the size of the page.
const maxSlots = 200

// slots divides the time axis into equal parts.
type slots struct {
	width time.Duration
	count int
}

// slotsFor covers the time up to end with slots that each span a few samples.
func slotsFor(end time.Duration) slots {
	width := max(100*time.Millisecond, time.Duration(chart.RoundUp(float64(end/maxSlots))))
	return slots{width, max(1, int((end+width-1)/width))}
}

func (s slots) end() time.Duration { return s.width * time.Duration(s.count) }

func (s slots) of(at time.Duration) int { return max(0, min(int(at/s.width), s.count-1)) }

// blank returns a value for each slot, all of them NaN, which stands for none.
func (s slots) blank() []float64 { return slices.Repeat([]float64{math.NaN()}, s.count) }

// measure is one of the quantities that are plotted under the roles.
type measure struct {
	title       string
	series      func(Entry, slots) []chart.Series
	style       chart.Style
	logarithmic bool
}

var measures = []measure{
	{title: "Throughput, operations/s", series: throughput},
	{title: "Write latency, ms", series: latency, logarithmic: true},
	{title: "Replica lag, bytes", series: lag},
	{title: "Lost writes, by when acknowledged", series: lostWrites, style: chart.Columns},
}

// throughput counts successful operations a second. It leaves out the slot in
// which the clients stopped, which would look like an outage.
func throughput(e Entry, s slots) []chart.Series {
	writes, reads := make([]float64, s.count), make([]float64, s.count)
	for _, op := range e.Run.Ops {
		switch {
		case op.Outcome != history.OK:
		case op.Kind.Writes():
			writes[s.of(op.Return)] += 1 / s.width.Seconds()
		default:
			reads[s.of(op.Return)] += 1 / s.width.Seconds()
		}
	}
	whole := s.of(e.Run.Duration)
	return []chart.Series{{Name: "writes", Class: "blue", Values: writes[:whole]}, {Name: "reads", Class: "grey", Values: reads[:whole]}}
}

// latency gives percentiles of acknowledged writes, in milliseconds.
func latency(e Entry, s slots) []chart.Series {
	taken := make([][]time.Duration, s.count)
	for _, op := range e.Run.Ops {
		if op.Outcome == history.OK && op.Kind.Writes() {
			i := s.of(op.Return)
			taken[i] = append(taken[i], op.Return-op.Call)
		}
	}
	median, p99 := s.blank(), s.blank()
	for i, times := range taken {
		if len(times) > 0 {
			slices.Sort(times)
			median[i] = percentile.Of(times, 50).Seconds() * 1000
			p99[i] = percentile.Of(times, 99).Seconds() * 1000
		}
	}
	return []chart.Series{{Name: "median", Class: "blue", Values: median}, {Name: "p99", Class: "violet", Values: p99}}
}

var nodeClasses = []string{"blue", "teal", "violet", "amber", "grey"}

// lag gives the most bytes by which each replica trailed the last sample of
// the master.
func lag(e Entry, s slots) []chart.Series {
	var all []chart.Series
	byNode := map[string][]float64{}
	for i, node := range e.Run.Nodes {
		byNode[node] = s.blank()
		all = append(all, chart.Series{Name: node, Class: nodeClasses[i%len(nodeClasses)], Values: byNode[node]})
	}
	masters := reigning{}
	for _, sample := range samplesInOrder(e.Run) {
		masters = masters.after(sample)
		values := byNode[sample.Node]
		if values == nil || len(masters) == 0 || sample.Role != history.Replica || sample.At > s.end() {
			continue
		}
		behind := float64(max(0, masters[len(masters)-1].Offset-sample.Offset))
		if i := s.of(sample.At); math.IsNaN(values[i]) || behind > values[i] {
			values[i] = behind
		}
	}
	return all
}

// reigning holds the last sample of each node that takes itself for the master,
// in order of promotion. In a partition there may be two, and the last counts.
type reigning []history.Sample

func (r reigning) after(sample history.Sample) reigning {
	i := slices.IndexFunc(r, func(m history.Sample) bool { return m.Node == sample.Node })
	switch master := sample.Role == history.Master; {
	case master && i < 0:
		return append(r, sample)
	case master:
		r[i] = sample
	case i >= 0:
		return slices.Delete(r, i, i+1)
	}
	return r
}

// lostWrites counts lost writes by when they were acknowledged.
func lostWrites(e Entry, s slots) []chart.Series {
	lost := make([]float64, s.count)
	for _, write := range e.Verdict.Writes.Lost {
		lost[s.of(write.At)]++
	}
	return []chart.Series{{Name: judge.Count(len(e.Verdict.Writes.Lost)) + " in all", Class: "red", Values: lost}}
}

func samplesInOrder(run *history.Run) []history.Sample {
	return slices.SortedStableFunc(slices.Values(run.Samples), func(a, b history.Sample) int { return cmp.Compare(a.At, b.At) })
}
