package chart

import (
	_ "embed" // for the template
	"io"
	"slices"
	"text/template"
)

//go:embed bars.svg.tmpl
var barsMarkup string

// LongestBar is the length of the largest value in a panel.
const LongestBar = 220

// The layout of a grid of panels.
const (
	gridMargin, gridColumns  = 16, 2
	panelWidth, panelHeading = 450, 38
	barPitch                 = 19
)

// Panel is bars that share a scale, which starts at zero.
type Panel struct {
	Title, Note string
	Bars        []Bar
}

// Bar is as long as a median, with a line from the minimum to the maximum.
type Bar struct {
	// Label stands before the bar, and Text after it.
	Label, Text      string
	Median, Min, Max float64
	Highlighted      bool
}

// WriteBars draws a grid of panels as an SVG file.
func WriteBars(w io.Writer, title string, panels []Panel) error {
	svg, err := template.New("bars").Parse(barsMarkup)
	if err != nil {
		return err
	}
	return svg.Execute(w, layOut(title, panels))
}

// grid is what the template sees.
type grid struct {
	Title         string
	Width, Height int
	Panels        []placedPanel
}

type placedPanel struct {
	Panel
	X, Y int
	Rows []placedBar
}

type placedBar struct {
	Bar
	Y, Width int
	From, To int // the ends of its line
}

func layOut(title string, panels []Panel) grid {
	g := grid{Title: title, Width: 2*gridMargin + min(len(panels), gridColumns)*panelWidth, Height: gridMargin}
	for row := range slices.Chunk(panels, gridColumns) {
		top := g.Height
		for i, p := range row {
			g.Panels = append(g.Panels, placedPanel{Panel: p, X: gridMargin + i*panelWidth, Y: top, Rows: placeBars(p.Bars)})
			g.Height = max(g.Height, top+panelHeading+len(p.Bars)*barPitch+gridMargin)
		}
	}
	return g
}

func placeBars(bars []Bar) (rows []placedBar) {
	var scale Scale
	for _, b := range bars {
		scale.high = max(scale.high, b.Max)
	}
	length := func(v float64) int {
		if v <= 0 {
			return 0
		}
		return max(1, int(scale.length(v, LongestBar)))
	}
	for i, b := range bars {
		rows = append(rows, placedBar{Bar: b, Y: panelHeading + i*barPitch, Width: length(b.Median), From: length(b.Min), To: length(b.Max)})
	}
	return rows
}
