package scenario

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/agnivade/levenshtein"
)

const (
	maxFixed    = time.Minute
	maxTimeouts = 20
	maxOffset   = 100_000 * time.Hour
)

func oneOf[T ~string](kind, word string, known []T) (T, error) {
	if !slices.Contains(known, T(word)) {
		return "", unknown(kind, T(word), known)
	}
	return T(word), nil
}

// unknown names the nearest known word if there is a near one, and otherwise all.
func unknown[T ~string](kind string, word T, known []T) error {
	const maxTypos = 2
	var nearest T
	least := maxTypos + 1
	choices := make([]string, len(known))
	for i, k := range known {
		choices[i] = string(k)
		// Any digit is one typo from any other, so "n4" would suggest "n1".
		if distance := levenshtein.ComputeDistance(strings.ToLower(string(word)), string(k)); distance < min(least, len(k)-1) {
			nearest, least = k, distance
		}
	}
	if nearest != "" {
		return fmt.Errorf("unknown %s %q; did you mean %q?", kind, word, nearest)
	}
	return fmt.Errorf("unknown %s %q; the choices are %s", kind, word, strings.Join(choices, ", "))
}

func parseCount(what, word string, most int) (int, error) {
	n, err := strconv.Atoi(word)
	if err != nil || n < 1 || n > most {
		return 0, fmt.Errorf("the number of %s must be from 1 to %d, not %q", what, most, word)
	}
	return n, nil
}

// parseSpan reads "500ms", "2 s" or "1.5 timeouts".
func parseSpan(text string) (Span, error) {
	word := text
	if number, unit, _ := strings.Cut(text, " "); !strings.ContainsAny(unit, "0123456789") {
		word = number + unit
	}
	if number, ok := strings.CutSuffix(strings.TrimSuffix(word, "s"), "timeout"); ok {
		if n, err := strconv.ParseFloat(number, 64); err == nil && n > 0 && n <= maxTimeouts {
			return Span{Timeouts: n}, nil
		}
	} else if d, err := time.ParseDuration(word); err == nil && d > 0 && d <= maxFixed {
		return Span{Fixed: d}, nil
	}
	return Span{}, fmt.Errorf(`%q is not a time such as "500ms", "2s" or "1.5 timeouts", above 0 and at most %gs or %d timeouts`,
		text, maxFixed.Seconds(), maxTimeouts)
}

// parseOffset reads "+1h", "-90s" or "ok".
func parseOffset(word string) (time.Duration, error) {
	if word == "ok" {
		return 0, nil
	}
	if d, err := time.ParseDuration(word); err == nil && d.Abs() <= maxOffset && d%time.Millisecond == 0 {
		return d, nil
	}
	return 0, fmt.Errorf(`%q is not "ok" or an offset such as "+1h" or "-90s", in whole milliseconds and at most %gh`, word, maxOffset.Hours())
}
