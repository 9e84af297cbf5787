package syntax

import (
	"fmt"
	"strings"

	"ebb/internal/lua/number"
)

// A kind is a keyword or symbol as it is spelt, or one of the constants below.
type kind string

const (
	nameToken   kind = "<name>"
	numberToken kind = "<number>"
	stringToken kind = "<string>"
	endOfSource kind = "<eof>"
)

var keywords = map[string]bool{
	"and": true, "break": true, "do": true, "else": true, "elseif": true, "end": true, "false": true,
	"for": true, "function": true, "if": true, "in": true, "local": true, "nil": true, "not": true,
	"or": true, "repeat": true, "return": true, "then": true, "true": true, "until": true, "while": true,
}

type token struct {
	kind kind
	// text is a name, a numeral, or the value of a string.
	text string
	// opener and closer are the delimiters of a string.
	opener, closer string
	number         float64
	// line is where the token ends.
	line int
}

// maxQuoted bounds how much of a token an error message quotes.
const maxQuoted = 64 << 10

// String returns the token as an error message quotes it.
func (t token) String() string {
	switch {
	case t.kind == nameToken || t.kind == numberToken || t.kind == stringToken:
		return clip(t.opener) + clip(t.text) + clip(t.closer)
	case t.kind[0] != 0 && (t.kind[0] < ' ' || t.kind[0] == 0x7f):
		return fmt.Sprintf("char(%d)", t.kind[0])
	}
	return string(t.kind)
}

func clip(text string) string { return text[:min(len(text), maxQuoted)] }

// scanner splits source into tokens. It panics with an *Error at a bad one.
type scanner struct {
	source string
	at     int
	line   int
	meter  Meter
}

func (s *scanner) failNear(message, near string) {
	if near != "\x00" {
		near, _, _ = strings.Cut(near, "\x00")
		message += " near '" + near + "'"
	}
	panic(&Error{s.line, message})
}

// peek returns the byte that is so far ahead, or 0 past the end.
func (s *scanner) peek(ahead int) byte {
	if s.at+ahead >= len(s.source) {
		return 0
	}
	return s.source[s.at+ahead]
}

func (s *scanner) atEnd() bool { return s.at == len(s.source) }

func (s *scanner) skipWhile(holds func(byte) bool) {
	for !s.atEnd() && holds(s.source[s.at]) {
		s.at++
	}
}

func isDigit(c byte) bool    { return '0' <= c && c <= '9' }
func isWordByte(c byte) bool { return isDigit(c) || c == '_' || 'a' <= c|0x20 && c|0x20 <= 'z' }
func isNewline(c byte) bool  { return c == '\n' || c == '\r' }

// newline passes one line ending, which is CR, LF, or both in either order.
func (s *scanner) newline() {
	if isNewline(s.peek(1)) && s.peek(1) != s.peek(0) {
		s.at++
	}
	s.at++
	s.line++
}

func (s *scanner) skipSpace() {
	for {
		switch c := s.peek(0); {
		case isNewline(c):
			s.newline()
		case c == ' ' || '\t' <= c && c <= '\f':
			s.at++
		case c == '-' && s.peek(1) == '-':
			s.at += 2
			if opener := s.longOpener(); isLongOpener(opener) {
				s.longText(opener, "comment")
			} else {
				s.skipWhile(func(c byte) bool { return !isNewline(c) })
			}
		default:
			return
		}
	}
}

func (s *scanner) next() token {
	s.skipSpace()
	t := s.scan()
	t.line = s.line
	s.meter(bytesPerToken + len(t.text))
	return t
}

func (s *scanner) scan() token {
	start := s.at
	switch c := s.peek(0); {
	case s.atEnd():
		return token{kind: endOfSource}
	case isDigit(c) || c == '.' && isDigit(s.peek(1)):
		return s.numeral()
	case isWordByte(c):
		s.skipWhile(isWordByte)
		word := s.source[start:s.at]
		if keywords[word] {
			return token{kind: kind(word)}
		}
		return token{kind: nameToken, text: word}
	case c == '"' || c == '\'':
		return s.quoted()
	case c == '[' && (s.peek(1) == '[' || s.peek(1) == '='):
		opener := s.longOpener()
		if !isLongOpener(opener) {
			s.failNear("invalid long string delimiter", clip(opener))
		}
		text, closer := s.longText(opener, "string")
		return token{kind: stringToken, text: text, opener: opener, closer: closer}
	}
	return token{kind: s.symbol()}
}

func (s *scanner) symbol() kind {
	start := s.at
	s.at++
	switch c := s.source[start]; {
	case c == '.' && s.skipAny("."):
		if s.skipAny(".") {
			return "..."
		}
		return ".."
	case strings.IndexByte("=~<>", c) >= 0 && s.peek(0) == '=':
		s.at++
	}
	return kind(s.source[start:s.at])
}

// skipAny passes the next byte if it is one of these. As in Lua 5.1, a zero byte counts as any of them.
func (s *scanner) skipAny(bytes string) bool {
	found := !s.atEnd() && (s.peek(0) == 0 || strings.IndexByte(bytes, s.peek(0)) >= 0)
	if found {
		s.at++
	}
	return found
}

func (s *scanner) numeral() token {
	start := s.at
	s.skipWhile(func(c byte) bool { return isDigit(c) || c == '.' })
	if s.skipAny("eE") {
		s.skipAny("+-")
	}
	s.skipWhile(isWordByte)
	text := s.source[start:s.at]
	value, ok := number.Parse(text)
	if !ok {
		s.failNear("malformed number", clip(text))
	}
	return token{kind: numberToken, text: text, number: value}
}
