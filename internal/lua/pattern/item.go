package pattern

import (
	"math/bits"
	"strings"
)

// step matches the next item of the pattern.
func (m *Matcher) step() (matched bool, err error) {
	switch rest := m.pattern[m.item:]; {
	case rest[0] == '(':
		return true, m.openCapture(strings.HasPrefix(rest, "()"))
	case rest[0] == ')':
		return true, m.closeCapture()
	case rest == "$":
		m.item++
		return m.at == len(m.subject), nil
	case rest[0] != '%' || len(rest) == 1:
	case rest[1] == 'b':
		return m.balanced(rest[2:])
	case rest[1] == 'f':
		return m.frontier(rest[2:])
	case '0' <= rest[1] && rest[1] <= '9':
		return m.again(int(rest[1]) - '1')
	}
	return m.repetition()
}

func (m *Matcher) openCapture(isPosition bool) error {
	if m.count == MaxCaptures {
		return errTooManyCaptures
	}
	m.captures[m.count] = Capture{m.at, m.at, isPosition}
	if m.item++; isPosition {
		m.item++
	} else {
		m.open |= 1 << m.count
	}
	m.count++
	return nil
}

func (m *Matcher) closeCapture() error {
	if m.open == 0 {
		return errUnopened
	}
	innermost := bits.Len32(m.open) - 1
	m.open &^= 1 << innermost
	m.captures[innermost].End = m.at
	m.item++
	return nil
}

// balanced matches %bxy.
func (m *Matcher) balanced(pair string) (bool, error) {
	if len(pair) < 2 {
		return false, errBalance
	}
	m.item += len("%bxy")
	if m.at == len(m.subject) || m.subject[m.at] != pair[0] {
		return false, nil
	}
	depth := 1
	for m.at++; m.at < len(m.subject) && depth > 0; m.at++ {
		m.spend(1)
		switch m.subject[m.at] {
		case pair[1]:
			depth--
		case pair[0]:
			depth++
		}
	}
	return depth == 0, nil
}

// frontier matches %f[set]. Beyond either end of the subject it sees a zero byte.
func (m *Matcher) frontier(rest string) (bool, error) {
	if !strings.HasPrefix(rest, "[") {
		return false, errFrontier
	}
	set, err := firstClass(rest)
	if err != nil {
		return false, err
	}
	m.item += len("%f") + len(set)
	m.spend(len(set))
	var before, after byte
	if m.at > 0 {
		before = m.subject[m.at-1]
	}
	if m.at < len(m.subject) {
		after = m.subject[m.at]
	}
	return !inSet(set, before) && inSet(set, after), nil
}

// again matches %1 to %9: the text of an earlier capture.
func (m *Matcher) again(i int) (bool, error) {
	if i < 0 || i >= int(m.count) || m.open&(1<<i) != 0 {
		return false, ErrCaptureIndex
	}
	c := m.captures[i]
	text := m.subject[c.Start:c.End]
	m.spend(len(text))
	if c.IsPosition || !strings.HasPrefix(m.subject[m.at:], text) {
		return false, nil
	}
	m.item, m.at = m.item+len("%1"), m.at+len(text)
	return true, nil
}

// repetition matches a class, and the *, +, - or ? after it if there is one.
func (m *Matcher) repetition() (bool, error) {
	start := m.item
	class, err := firstClass(m.pattern[start:])
	if err != nil {
		return false, err
	}
	m.item += len(class)
	least, most := m.at, len(m.subject)
	switch suffix := m.pattern[m.item:min(m.item+1, len(m.pattern))]; suffix {
	case "-":
		m.item++
		return true, m.note(choice{m.progress, least, start})
	case "?":
		most = min(most, m.at+1)
	case "+":
		least++
	case "*":
	default:
		m.at++
		return m.hasAt(m.at-1, class), nil
	}
	m.item++
	for m.at < most && m.hasAt(m.at, class) {
		m.at++
	}
	if m.at <= least {
		return m.at == least, nil
	}
	return true, m.note(choice{m.progress, least, greedy})
}

func (m *Matcher) note(c choice) error {
	if len(m.choices) == maxChoices {
		return errTooComplex
	}
	if m.item < len(m.pattern) { // nothing can fail after the last item
		m.choices = append(m.choices, c)
	}
	return nil
}

// hasAt reports whether the subject has a byte of the class at a position.
func (m *Matcher) hasAt(at int, class string) bool {
	m.spend(len(class))
	if at >= len(m.subject) {
		return false
	}
	switch c := m.subject[at]; class[0] {
	case '.':
		return true
	case '%':
		return inEscape(class[1], c)
	case '[':
		return inSet(class, c)
	default:
		return c == class[0]
	}
}
