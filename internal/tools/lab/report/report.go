// Package report draws judged runs as one self-contained HTML page.
//
// The page has no scripts and loads nothing. All markup is in report.html, so
// html/template escapes every name; the Go code only computes numbers.
// series.go reduces a run to values over time, and timeline.go places those
// in a picture, with package chart.
package report

import (
	_ "embed" // for the page's template
	"errors"
	"fmt"
	"html/template"
	"io"

	"ebb/internal/tools/lab/history"
	"ebb/internal/tools/lab/judge"
)

//go:embed report.html
var markup string

var pageTemplate = template.Must(template.New("report").Parse(markup))

// Entry is a run with its verdict.
type Entry struct {
	Run     *history.Run
	Verdict *judge.Verdict
}

// page is what the template sees.
type page struct {
	First   Entry // gives the scenario and the names of the checks
	Columns []column
}

type column struct {
	Entry
	Timeline timeline
}

// Write draws runs of one scenario side by side, on the same scales.
func Write(w io.Writer, entries ...Entry) error {
	if len(entries) == 0 {
		return errors.New("write report: no runs")
	}
	p := page{First: entries[0]}
	for i, t := range drawTimelines(entries) {
		p.Columns = append(p.Columns, column{entries[i], t})
	}
	if err := pageTemplate.Execute(w, p); err != nil {
		return fmt.Errorf("write report: %w", err)
	}
	return nil
}
