package results

import (
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"
)

// WriteText writes the report as a table, with a column for each server.
func (r *Report) WriteText(w io.Writer) error {
	sections := []string{r.heading(), r.table(), r.legend()}
	for _, f := range r.Failures {
		sections = append(sections, fmt.Sprintf("Failed: %s on %s: %s\n", f.Workload, f.Server, f.Error))
	}
	for _, warning := range r.Warnings {
		sections = append(sections, "Warning: "+warning+"\n")
	}
	_, err := io.WriteString(w, strings.Join(sections, "\n"))
	return err
}

func (r *Report) heading() string {
	var text strings.Builder
	fmt.Fprintf(&text, "%s; %s\nkeys: %d\n", r.Machine, r.Pinning, r.Keys)
	for _, server := range r.Servers {
		fmt.Fprintf(&text, "%s: %s (%s)\n", server.Name, server.Path, server.Version)
	}
	return text.String()
}

func (r *Report) table() string {
	header := []string{"workload", "figure", "rounds"}
	for _, server := range r.Servers {
		header = append(header, server.Name)
	}
	rows := []string{strings.Join(append(header, "ratio", "target"), "\t")}
	for _, result := range r.Results {
		rows = append(rows, strings.Join(r.cells(result), "\t"))
	}
	var text strings.Builder
	table := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
	// Writing to a strings.Builder cannot fail.
	_, _ = fmt.Fprintln(table, strings.Join(rows, "\n"))
	_ = table.Flush()
	return text.String()
}

func (r *Report) cells(result Result) []string {
	rounds, servers := 0, []string{}
	for _, s := range result.Series {
		rounds = max(rounds, len(s.Rounds))
		servers = append(servers, s.cell(r.failures(result.Workload, s.Server)))
	}
	ratio := "-"
	if result.Ratio != nil {
		ratio = fmt.Sprintf("%s× %s (%s is better)", result.Ratio, result.BestPeer, result.Figure.Better)
	}
	return slices.Concat([]string{result.Workload, result.Figure.String(), strconv.Itoa(rounds)}, servers, []string{ratio, result.outcome()})
}

func (s Series) cell(failures int) string {
	text := s.Median.String()
	if len(s.Rounds) > 1 {
		text += fmt.Sprintf(" [%s, %s]", s.Min, s.Max)
	}
	switch {
	case !s.Measured() && failures > 0:
		return "failed"
	case !s.Measured():
		return "-"
	case failures > 0:
		return fmt.Sprintf("%s (%d failed)", text, failures)
	default:
		return text
	}
}

func (r *Report) legend() string {
	legend := fmt.Sprintf("Cells are median [min, max] over the rounds. The ratio is %s's median to the best peer's.\n", r.Servers[0].Name)
	cutShort := func(s Series) bool { return s.Max.Bound == AtLeast }
	if slices.ContainsFunc(r.Results, func(r Result) bool { return slices.ContainsFunc(r.Series, cutShort) }) {
		legend += "≥ and ≤ mark bounds: the wait ended before the true value was known.\n"
	}
	return legend
}

// String shows a whole number as it is and any other to at least three
// significant digits, after ≥ or ≤ for a bound.
func (e Estimate) String() string {
	decimals := 0
	if e.Value != math.Trunc(e.Value) {
		decimals = max(0, 2-int(math.Floor(math.Log10(math.Abs(e.Value)))))
	}
	digits := strconv.FormatFloat(e.Value, 'f', decimals, 64)
	switch e.Bound {
	case AtLeast:
		return "≥" + digits
	case AtMost:
		return "≤" + digits
	default:
		return digits
	}
}
