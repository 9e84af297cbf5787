// Package pattern matches the patterns of Lua 5.1, which its manual describes in section 5.4.1.
//
// A pattern is read as it is matched, so a fault in it is reported only if the
// match gets that far, as scripts expect. Matching does not recurse, takes
// bounded memory, and can be interrupted.
package pattern

import (
	"errors"
	"strings"
)

const (
	// MaxCaptures bounds the captures of a pattern.
	MaxCaptures = 32
	// maxChoices bounds the repetitions that may have to be tried again at one time.
	maxChoices = 1 << 18
	// pollEvery is about how many bytes are looked at between calls of Poll.
	pollEvery = 1 << 12
)

// The faults of a pattern, in Lua's words.
var (
	ErrCaptureIndex    = errors.New("invalid capture index")
	errUnfinished      = errors.New("unfinished capture")
	errTooManyCaptures = errors.New("too many captures")
	errUnopened        = errors.New("invalid pattern capture")
	errTrailingEscape  = errors.New("malformed pattern (ends with '%')")
	errUnclosedSet     = errors.New("malformed pattern (missing ']')")
	errBalance         = errors.New("unbalanced pattern")
	errFrontier        = errors.New("missing '[' after '%f' in pattern")
	errTooComplex      = errors.New("pattern too complex")
)

// A Poller is called now and then during a match, which it may stop by panicking.
type Poller interface{ Poll() }

// Matcher matches one pattern against one subject.
//
// A pattern has no alternatives, so the only decisions in a match are how much
// each repetition takes. The matcher goes forward through the pattern, and notes
// a choice at each repetition that could have taken another amount. When an item
// fails it returns to the latest choice.
type Matcher struct {
	subject, pattern string
	poller           Poller
	work             int

	progress
	captures [MaxCaptures]Capture
	choices  []choice
}

// progress is how far a match has come.
type progress struct {
	// at is a position in the subject, and item one in the pattern.
	at, item int
	// count is how many captures have begun, and open has a bit for each that has not ended.
	count int32
	open  uint32
}

// A choice is a repetition that can be tried again. progress is that just after it.
type choice struct {
	progress
	// A greedy repetition gives bytes back, down to the position least. A lazy one
	// takes more that are in the class which starts at lazyClass in the pattern.
	least, lazyClass int
}

// greedy is the lazyClass of a greedy repetition.
const greedy = -1

// Capture is a part of the subject, or a position in it.
type Capture struct {
	Start, End int
	IsPosition bool
}

// Reset prepares the matcher. A leading ^ is the caller's to remove: here it stands for itself.
func (m *Matcher) Reset(subject, pattern string, poller Poller) {
	m.subject, m.pattern, m.poller = subject, pattern, poller
}

// IsPlain reports whether a pattern has no special character.
func IsPlain(pattern string) bool { return !strings.ContainsAny(pattern, "^$*+?.([%-") }

// Find returns the first match that starts at or after from, or if anchored only at from. start is -1 if there is none.
func (m *Matcher) Find(from int, anchored bool) (start, end int, err error) {
	for start = from; start <= len(m.subject); start++ {
		if matched, err := m.matchAt(start); matched || err != nil {
			return start, m.at, err
		}
		if anchored {
			break
		}
	}
	return -1, -1, nil
}

// Captures returns how many captures the latest match has.
func (m *Matcher) Captures() int { return int(m.count) }

// Capture returns one of them, counting from 0.
func (m *Matcher) Capture(i int) (Capture, error) {
	switch {
	case i >= int(m.count):
		return Capture{}, ErrCaptureIndex
	case m.open&(1<<i) != 0:
		return Capture{}, errUnfinished
	}
	return m.captures[i], nil
}

func (m *Matcher) matchAt(start int) (bool, error) {
	m.progress, m.choices = progress{at: start}, m.choices[:0]
	for m.item < len(m.pattern) {
		m.spend(1)
		matched, err := m.step()
		if err != nil || !matched && !m.backtrack() {
			return false, err
		}
	}
	return true, nil
}

func (m *Matcher) spend(work int) {
	if m.work += work; m.work > pollEvery {
		m.work = 0
		m.poller.Poll()
	}
}

// backtrack takes the next way out of the latest choice, if any is left.
func (m *Matcher) backtrack() bool {
	for ; len(m.choices) > 0; m.choices = m.choices[:len(m.choices)-1] {
		c := &m.choices[len(m.choices)-1]
		switch {
		case c.lazyClass == greedy && c.at > c.least:
			c.at--
		case c.lazyClass != greedy && m.hasAt(c.at, m.pattern[c.lazyClass:c.item-1]):
			c.at++
		default:
			continue
		}
		m.progress = c.progress
		return true
	}
	return false
}
