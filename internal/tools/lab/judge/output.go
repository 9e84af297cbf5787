package judge

import (
	"encoding/json"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"
	"time"
)

// Title names the system and its mode.
func (v *Verdict) Title() string {
	if v.Mode == "" {
		return v.System
	}
	return v.System + " (" + v.Mode + ")"
}

// Blemished reports whether a run that broke no promise did harm all the same.
func (v *Verdict) Blemished() bool {
	return v.Passed() && slices.ContainsFunc(v.Checks, func(c Check) bool { return c.Result == Violated })
}

// Headline is the verdict in a few words. Only a run without a blemish has PASSED.
func (v *Verdict) Headline() string {
	lost := len(v.Writes.Lost) + v.Writes.PreloadedLost
	if v.Gateway != nil {
		lost += len(v.Gateway.Lost)
	}
	switch {
	case v.Result == Violated:
		return "FAILED"
	case v.Result != Held:
		return "UNDECIDED"
	case lost == 1:
		return "1 WRITE LOST, no promise broken"
	case lost > 1:
		return Count(lost) + " WRITES LOST, no promise broken"
	case v.Blemished():
		return "ANOMALIES, no promise broken"
	default:
		return "PASSED"
	}
}

// WriteSummary prints verdicts side by side, and below them where and when
// anything went wrong.
func WriteSummary(w io.Writer, verdicts ...*Verdict) error {
	if len(verdicts) == 0 {
		return nil
	}
	table := tabwriter.NewWriter(w, 0, 0, 3, ' ', 0)
	var text strings.Builder
	row := func(name string, cell func(*Verdict) string) {
		text.WriteString(name)
		for _, v := range verdicts {
			text.WriteString("\t" + cell(v))
		}
		text.WriteString("\n")
	}
	row(verdicts[0].Scenario, (*Verdict).Title)
	for i, c := range verdicts[0].Checks {
		row(c.Name, func(v *Verdict) string { return v.Checks[i].cell() })
	}
	row("Verdict", (*Verdict).Headline)
	for _, v := range verdicts {
		text.WriteString(v.notes())
	}
	if _, err := io.WriteString(table, text.String()); err != nil {
		return err
	}
	return table.Flush()
}

func (c Check) cell() string {
	if c.Remark() == "" {
		return c.Figure
	}
	return c.Figure + " [" + c.Remark() + "]"
}

func (v *Verdict) notes() string {
	var notes strings.Builder
	for _, omission := range v.Omissions {
		fmt.Fprintf(&notes, "  Not as in the scenario: %s\n", omission)
	}
	for _, c := range v.Checks {
		if c.Result == Violated || c.Result == Undecided {
			fmt.Fprintf(&notes, "  %s: %s\n", c.Name, c.Detail)
		}
	}
	if notes.Len() == 0 {
		return ""
	}
	return "\n" + v.Title() + "\n" + notes.String()
}

// WriteJSON writes verdicts as an array.
func WriteJSON(w io.Writer, verdicts ...*Verdict) error {
	encoder := json.NewEncoder(w)
	encoder.SetIndent("", "  ")
	return encoder.Encode(verdicts)
}

// Count formats a number that is not negative, with commas between thousands.
func Count(n int) string {
	if n < 1000 {
		return strconv.Itoa(n)
	}
	return fmt.Sprintf("%s,%03d", Count(n/1000), n%1000)
}

// Span formats a length of time to about three digits.
func Span(d time.Duration) string {
	switch {
	case d >= time.Second:
		return instant(d)
	case d >= 10*time.Millisecond || d == 0:
		return fmt.Sprintf("%.0f ms", d.Seconds()*1000)
	default:
		return fmt.Sprintf("%.1f ms", d.Seconds()*1000)
	}
}

// instant formats a time since the start of the run.
func instant(d time.Duration) string { return fmt.Sprintf("%.2f s", d.Seconds()) }
