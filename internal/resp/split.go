package resp

import (
	"encoding/hex"
	"errors"
)

// ErrUnbalancedQuotes reports a quote that is not closed, or is closed in the
// middle of a word.
var ErrUnbalancedQuotes = errors.New("unbalanced quotes")

// SplitArgs splits an inline command or a configuration line into words, which
// do not alias line. Between double quotes, \n, \r, \t, \b, \a and \xHH stand
// for bytes, and a backslash protects any other byte. Between single quotes only
// \' is special.
func SplitArgs(line []byte) ([][]byte, error) {
	words, _, ok := appendWords(nil, make([]byte, 0, len(line)), line)
	if !ok {
		return nil, ErrUnbalancedQuotes
	}
	return words, nil
}

// appendWords appends the words of line to words, keeping their bytes in text.
func appendWords(words [][]byte, text, line []byte) ([][]byte, []byte, bool) {
	for len(line) > 0 {
		if isSpace(line[0]) {
			line = line[1:]
			continue
		}
		start := len(text)
		var ok bool
		if text, line, ok = appendWord(text, line); !ok {
			return words, text, false
		}
		words = append(words, text[start:len(text):len(text)])
	}
	return words, text, true
}

// appendWord decodes the word at the front of line.
func appendWord(dst, line []byte) (word, rest []byte, ok bool) {
	for i, c := range line {
		switch c {
		case ' ', '\t', '\r', '\n':
			return dst, line[i:], true
		case '"', '\'':
			return appendQuoted(dst, line[i+1:], c)
		}
		dst = append(dst, c)
	}
	return dst, nil, true
}

// appendQuoted decodes line up to the closing quote, which must end the word.
func appendQuoted(dst, line []byte, quote byte) (word, rest []byte, ok bool) {
	for len(line) > 0 {
		c, width := line[0], 1
		switch {
		case c == quote:
			return dst, line[1:], len(line) == 1 || isSpace(line[1])
		case c == '\\' && len(line) > 1 && (quote == '"' || line[1] == quote):
			c, width = unescape(line)
		}
		dst, line = append(dst, c), line[width:]
	}
	return dst, nil, false
}

// unescape decodes the backslash sequence at the front of b.
func unescape(b []byte) (c byte, width int) {
	switch b[1] {
	case 'n':
		return '\n', 2
	case 'r':
		return '\r', 2
	case 't':
		return '\t', 2
	case 'b':
		return '\b', 2
	case 'a':
		return '\a', 2
	case 'x':
		var decoded [1]byte
		if n, _ := hex.Decode(decoded[:], b[2:min(4, len(b))]); n == 1 {
			return decoded[0], 4
		}
	}
	return b[1], 2
}

func isSpace(c byte) bool { return c == ' ' || '\t' <= c && c <= '\r' }
