package cjson

import (
	"strconv"
	"strings"
	"unicode/utf16"
	"unicode/utf8"

	"ebb/internal/lua"
	"ebb/internal/lua/number"
)

// A token is a mark of punctuation, a kind of scalar, or a fault.
type token uint8

const (
	badToken token = iota
	badNumber
	badEscape
	badUnicode
	unfinishedString
	tokenEnd
	tokenComma
	tokenColon
	tokenObjectBegin
	tokenObjectEnd
	tokenArrayBegin
	tokenArrayEnd
	tokenString
	tokenNumber
	tokenBoolean
	tokenNull
)

// String returns what an error message calls the token.
func (t token) String() string {
	return [...]string{
		"invalid token", "invalid number", "invalid escape code", "invalid unicode escape code", "unexpected end of string",
		"T_END", "T_COMMA", "T_COLON", "T_OBJ_BEGIN", "T_OBJ_END", "T_ARR_BEGIN", "T_ARR_END",
		"T_STRING", "T_NUMBER", "T_BOOLEAN", "T_NULL",
	}[t]
}

var punctuation = [256]token{
	',': tokenComma, ':': tokenColon, '{': tokenObjectBegin, '}': tokenObjectEnd, '[': tokenArrayBegin, ']': tokenArrayEnd,
}

type scanner struct {
	t *lua.Thread
	*settings
	text string
	at   int

	token token
	// start is where the token starts, or where its fault is.
	start  int
	scalar lua.Value
}

// peek returns 0 at the end of the text.
func (s *scanner) peek() byte {
	if s.at >= len(s.text) {
		return 0
	}
	return s.text[s.at]
}

func (s *scanner) skip(prefix string) bool {
	found := strings.HasPrefix(s.text[s.at:], prefix)
	if found {
		s.at += len(prefix)
	}
	return found
}

func (s *scanner) advance() {
	c := s.peek()
	for ; c == ' ' || c == '\n' || c == '\t' || c == '\r'; c = s.peek() {
		s.at++
	}
	s.start = s.at
	switch {
	case punctuation[c] != badToken:
		s.token = punctuation[c]
		s.at++
	case c == '"':
		s.token = s.quoted()
	case c == 0:
		s.token = tokenEnd
	case s.skip("true"), s.skip("false"):
		s.token, s.scalar = tokenBoolean, lua.Bool(c == 't')
	case s.skip("null"):
		s.token, s.scalar = tokenNull, lua.Null()
	default:
		s.token = s.numeral(c)
	}
}

func isDigit(c byte) bool { return '0' <= c && c <= '9' }

func (s *scanner) numeral(first byte) token {
	invalid := isInvalidNumber(s.text[s.at:])
	allowed := !invalid || s.decodeInvalid == on
	if first != '-' && !isDigit(first) && (!invalid || !allowed) {
		return badToken
	}
	x, length := number.Scan(s.text[s.at:])
	if length == 0 || !allowed {
		return badNumber
	}
	s.at, s.scalar = s.at+length, lua.Number(x)
	return tokenNumber
}

// isInvalidNumber reports whether text starts with a spelling that only decode_invalid_numbers allows.
func isInvalidNumber(text string) bool {
	if text[0] == '+' {
		return true
	}
	text = strings.TrimPrefix(text, "-")
	if len(text) >= 2 && isDigit(text[0]) {
		return text[0] == '0' && (text[1]|0x20 == 'x' || isDigit(text[1]))
	}
	word := text[:min(len(text), 3)]
	return strings.EqualFold(word, "inf") || strings.EqualFold(word, "nan")
}

// plainRun passes the bytes of a string that stand for themselves.
func (s *scanner) plainRun() string {
	rest, n := s.text[s.at:], 0
	for n < len(rest) && rest[n] != '"' && rest[n] != '\\' && rest[n] != 0 {
		n++
	}
	s.at += n
	return rest[:n]
}

func (s *scanner) quoted() token {
	s.at++
	run := s.plainRun()
	if s.skip(`"`) {
		s.scalar = s.t.String(run)
		return tokenString
	}
	out := s.t.NewBuffer()
	for out.Add(run); !s.skip(`"`); out.Add(s.plainRun()) {
		at := s.at
		if result := s.escape(out); result != tokenString {
			out.Close()
			s.start = at
			return result
		}
	}
	s.scalar = out.Finish()
	return tokenString
}

// escape reads what ended a plain run. It returns tokenString, or a fault.
func (s *scanner) escape(out *lua.Buffer) token {
	switch {
	case s.peek() == 0:
		return unfinishedString
	case strings.HasPrefix(s.text[s.at:], `\u`):
		r := s.codePoint()
		if !utf8.ValidRune(r) {
			return badUnicode
		}
		out.Add(string(r))
		return tokenString
	}
	s.at++
	short := strings.IndexByte(escapeLetters, s.peek())
	if short < 0 {
		return badEscape
	}
	out.AddByte(escapedBytes[short])
	s.at++
	return tokenString
}

// codePoint reads a \u escape, or a surrogate pair of them. A bad one gives no valid rune.
func (s *scanner) codePoint() rune {
	first := s.codeUnit()
	if utf16.IsSurrogate(first) {
		if r := utf16.DecodeRune(first, s.codeUnit()); r != utf8.RuneError {
			return r
		}
	}
	return first
}

func (s *scanner) codeUnit() rune {
	const digits = 4
	if !s.skip(`\u`) || s.at+digits > len(s.text) {
		return -1
	}
	unit, err := strconv.ParseUint(s.text[s.at:s.at+digits], 16, 16)
	if err != nil {
		return -1
	}
	s.at += digits
	return rune(unit)
}
