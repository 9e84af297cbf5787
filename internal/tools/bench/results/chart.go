package results

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"ebb/internal/tools/chart"
)

// WriteCharts draws an SVG file in dir for each topic that has been measured.
// A workload whose topic is empty has no chart.
func (r *Report) WriteCharts(dir string, topicOf func(workload string) string) error {
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return err
	}
	for topic, panels := range r.panels(topicOf) {
		var text bytes.Buffer
		if err := chart.WriteBars(&text, topic, panels); err != nil {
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
func (r *Report) panels(topicOf func(workload string) string) map[string][]chart.Panel {
	topics := make(map[string][]chart.Panel)
	for _, result := range r.Results {
		topic, figure := topicOf(result.Workload), result.Figure
		if topic == "" || result.Target == nil && figure.Variant == "" {
			continue
		}
		p := chart.Panel{
			Title: result.Workload + ": " + figure.Name,
			Note:  fmt.Sprintf("%s, %s is better", figure.Unit, figure.Better),
			Bars:  r.bars(result),
		}
		if result.Ratio != nil {
			p.Note += fmt.Sprintf(" (%s× the best peer)", result.Ratio)
		}
		if i := slices.IndexFunc(topics[topic], func(other chart.Panel) bool { return other.Title == p.Title }); i >= 0 {
			topics[topic][i].Bars = append(topics[topic][i].Bars, p.Bars...)
		} else if len(p.Bars) > 0 {
			topics[topic] = append(topics[topic], p)
		}
	}
	return topics
}

func (r *Report) bars(result Result) (bars []chart.Bar) {
	for i, series := range result.Series {
		if !series.Measured() {
			continue
		}
		label := r.Servers[i].label()
		if result.Figure.Variant != "" {
			label += ", " + result.Figure.Variant
		}
		bars = append(bars, chart.Bar{
			Label: label, Text: series.Median.String(), Highlighted: i == 0,
			Median: series.Median.Value, Min: series.Min.Value, Max: series.Max.Value,
		})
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
