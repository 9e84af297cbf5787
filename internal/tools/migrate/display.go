package migrate

import (
	"fmt"
	"io"
	"strings"
	"time"
)

// display prints what has happened, and below it one line of progress. A terminal
// has that line redrawn, and a file gets it now and then.
type display struct {
	out      io.Writer
	terminal bool
	// drawn means that the cursor is at the end of a line of progress.
	drawn bool
	// question is waiting for its answer. On a terminal, progress is drawn on the line above it.
	question string
	// shown is when something was last printed, and preferred when showInstead was last called.
	shown, preferred time.Time
}

// What a terminal takes for an order.
const (
	clearLine     = "\r\x1b[K"
	saveAndGoUp   = "\x1b7\x1b[A"
	restoreCursor = "\x1b8"
)

func (d *display) say(format string, args ...any) {
	if d.drawn {
		fmt.Fprint(d.out, clearLine)
	}
	d.drawn = false
	question := d.question
	d.endLine()
	fmt.Fprintf(d.out, format+"\n", args...)
	if d.shown = time.Now(); question != "" {
		d.ask(question)
	}
}

func (d *display) show(format string, args ...any) {
	if time.Since(d.preferred) > time.Second {
		d.draw(format, args...)
	}
}

// showInstead is show for work that follows the stream as it goes, and has more to say than the lag.
func (d *display) showInstead(format string, args ...any) {
	d.preferred = time.Now()
	d.draw(format, args...)
}

func (d *display) draw(format string, args ...any) {
	const redrawPeriod, linePeriod = 100 * time.Millisecond, 2 * time.Second
	switch since := time.Since(d.shown); {
	case since < redrawPeriod, !d.terminal && (since < linePeriod || d.question != ""):
		return
	case !d.terminal:
		fmt.Fprintf(d.out, format+"\n", args...)
	case d.question != "":
		fmt.Fprintf(d.out, saveAndGoUp+clearLine+format+restoreCursor, args...)
	default:
		fmt.Fprintf(d.out, clearLine+format, args...)
		d.drawn = true
	}
	d.shown = time.Now()
}

func (d *display) ask(question string) {
	if d.question = question; d.terminal {
		fmt.Fprintln(d.out)
	}
	fmt.Fprint(d.out, question)
}

// answered notes that the question has been answered, on a terminal with a line break.
func (d *display) answered() {
	if d.terminal {
		d.question = ""
	}
	d.endLine()
}

// endLine leaves the cursor at the start of a line.
func (d *display) endLine() {
	if d.drawn || d.question != "" {
		fmt.Fprintln(d.out)
	}
	d.drawn, d.question = false, ""
}

// bar draws a share. total is an estimate, and may be passed.
func bar(done, total int64) string {
	const width = 30
	share := min(float64(done)/float64(max(total, 1)), 1)
	filled := int(share * width)
	return fmt.Sprintf("[%s%s] %3.0f%%", strings.Repeat("#", filled), strings.Repeat("-", width-filled), 100*share)
}

func size(bytes int64) string {
	amount, unit := float64(bytes), ""
	for _, larger := range []string{"KiB", "MiB", "GiB", "TiB"} {
		if amount >= 1024 {
			amount, unit = amount/1024, larger
		}
	}
	if unit == "" {
		return fmt.Sprintf("%d B", bytes)
	}
	return fmt.Sprintf("%.1f %s", amount, unit)
}
