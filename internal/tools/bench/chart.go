package bench

import (
	"bytes"
	_ "embed" // for the template
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"text/template"
)

//go:embed chart.svg.tmpl
var chartSource string

// Lengths in a chart, in pixels.
const (
	chartMargin, chartColumns = 16, 2
	panelWidth, panelHeading  = 450, 38
	longestBar, barPitch      = 220, 19
)

// A chart is a grid of panels, each with a scale of its own that starts at zero.
type chart struct {
	Title         string
	Width, Height int
	Panels        []panel
}

type panel struct {
	Title, Note string
	X, Y        int
	Bars        []bar
}

// A bar is as long as a median, with a line from the minimum to the maximum.
type bar struct {
	Label, Value        string
	Subject             bool
	Y, Median, Min, Max int

	series Series
}

// WriteCharts draws an SVG file in dir for each topic that has been measured.
func (r *Report) WriteCharts(dir string) error {
	svg, err := template.New("chart").Parse(chartSource)
	if err != nil {
		return err
	}
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return err
	}
	for topic, panels := range r.panels() {
		var text bytes.Buffer
		if err := svg.Execute(&text, layOut(topic, panels)); err != nil {
			return err
		}
		if err := os.WriteFile(filepath.Join(dir, topic+".svg"), text.Bytes(), 0o644); err != nil {
			return err
		}
	}
	return nil
}

// panels returns, by topic, a panel for each figure with a target, and one for
// each figure that was measured in several variants.
func (r *Report) panels() map[string][]panel {
	topics := make(map[string][]panel)
	for _, result := range r.Results {
		topic, figure := workloadNamed(result.Workload).topic, result.Figure
		if topic == "" || result.Target == nil && figure.Variant == "" {
			continue
		}
		p := panel{
			Title: result.Workload + ": " + figure.Name,
			Note:  fmt.Sprintf("%s, %s is better", figure.Unit, figure.Better),
			Bars:  r.bars(result),
		}
		if result.Target != nil {
			p.Note = figure.Unit + "; target " + result.outcome()
		}
		if result.Ratio != nil {
			p.Note += fmt.Sprintf(" (%s× the best peer)", result.Ratio)
		}
		if i := slices.IndexFunc(topics[topic], func(other panel) bool { return other.Title == p.Title }); i >= 0 {
			topics[topic][i].Bars = append(topics[topic][i].Bars, p.Bars...)
		} else if len(p.Bars) > 0 {
			topics[topic] = append(topics[topic], p)
		}
	}
	return topics
}

func (r *Report) bars(result Result) (bars []bar) {
	for i, series := range result.Series {
		if !series.measured() {
			continue
		}
		label := r.Servers[i].label()
		if result.Figure.Variant != "" {
			label += ", " + result.Figure.Variant
		}
		bars = append(bars, bar{Label: label, Value: series.Median.String(), Subject: i == 0, series: series})
	}
	return bars
}

var peerVersion = regexp.MustCompile(`^(\w+) server v=(\S+)`)

// label tells two versions of a peer apart, as their file names may not.
func (s Server) label() string {
	if match := peerVersion.FindStringSubmatch(s.Version); match != nil {
		return strings.Join(match[1:], " ")
	}
	return s.Name
}

func layOut(title string, panels []panel) chart {
	c := chart{Title: title, Width: 2*chartMargin + min(len(panels), chartColumns)*panelWidth, Height: chartMargin, Panels: panels}
	for row := range slices.Chunk(panels, chartColumns) {
		top := c.Height
		for i := range row {
			row[i].X, row[i].Y = chartMargin+i*panelWidth, top
			row[i].scale()
			c.Height = max(c.Height, top+panelHeading+len(row[i].Bars)*barPitch+chartMargin)
		}
	}
	return c
}

func (p panel) scale() {
	largest := 0.0
	for _, b := range p.Bars {
		largest = max(largest, b.series.Max.Value)
	}
	length := func(e Estimate) int {
		if e.Value <= 0 {
			return 0
		}
		return max(1, int(longestBar*e.Value/largest))
	}
	for i := range p.Bars {
		b := &p.Bars[i]
		b.Y, b.Median, b.Min, b.Max = panelHeading+i*barPitch, length(b.series.Median), length(b.series.Min), length(b.series.Max)
	}
}
