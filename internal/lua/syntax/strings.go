package syntax

import "strings"

// The letters that follow a backslash, and the bytes that they stand for.
const escapeLetters, escapedBytes = "abfnrtv", "\a\b\f\n\r\t\v"

// quoted reads a string between single or double quotes.
func (s *scanner) quoted() token {
	quote := s.source[s.at : s.at+1]
	s.at++
	var text strings.Builder
	for {
		start := s.at
		s.skipWhile(func(c byte) bool { return c != quote[0] && c != '\\' && !isNewline(c) })
		s.meter(s.at - start + 1)
		text.WriteString(s.source[start:s.at])
		switch {
		case s.atEnd():
			s.failNear("unfinished string", string(endOfSource))
		case isNewline(s.peek(0)):
			s.failNear("unfinished string", quote+clip(text.String()))
		case s.peek(0) == quote[0]:
			s.at++
			return token{kind: stringToken, text: text.String(), opener: quote, closer: quote}
		}
		s.at++
		code := s.escape()
		if code > 0xff {
			s.failNear("escape sequence too large", quote+clip(text.String()))
		}
		text.WriteByte(byte(code))
	}
}

// escape reads what follows a backslash.
func (s *scanner) escape() (code int) {
	c := s.peek(0)
	switch {
	case s.atEnd():
		return 0
	case isNewline(c):
		s.newline()
		return '\n'
	case isDigit(c):
		for digits := 0; digits < 3 && isDigit(s.peek(0)); digits++ {
			code = code*10 + int(s.peek(0)-'0')
			s.at++
		}
		return code
	}
	s.at++
	if i := strings.IndexByte(escapeLetters, c); i >= 0 {
		c = escapedBytes[i]
	}
	return int(c)
}

// longOpener reads as much as there is of an opening long bracket, such as "[==[".
func (s *scanner) longOpener() string {
	start := s.at
	if s.peek(0) == '[' {
		s.at++
		s.skipWhile(func(c byte) bool { return c == '=' })
		if s.peek(0) == '[' {
			s.at++
		}
	}
	return s.source[start:s.at]
}

func isLongOpener(text string) bool { return len(text) >= 2 && text[len(text)-1] == '[' }

// longText reads the rest of a long string or comment. Each line ending in it becomes LF.
func (s *scanner) longText(opener, what string) (text, closer string) {
	s.meter(len(opener))
	closer = strings.ReplaceAll(opener, "[", "]")
	if isNewline(s.peek(0)) {
		s.newline()
	}
	body, _, closed := strings.Cut(s.source[s.at:], closer)
	s.meter(len(body))
	var lines strings.Builder
	lines.Grow(len(body))
	for end := s.at + len(body); s.at < end; {
		if c := s.peek(0); isNewline(c) {
			lines.WriteByte('\n')
			s.newline()
		} else {
			lines.WriteByte(c)
			s.at++
		}
	}
	if !closed {
		s.failNear("unfinished long "+what, string(endOfSource))
	}
	s.at += len(closer)
	return lines.String(), closer
}
