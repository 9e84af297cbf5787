package resp

import (
	"fmt"
	"strings"
)

var shortEscapes = map[byte]byte{'"': '"', '\\': '\\', '\n': 'n', '\r': 'r', '\t': 't', '\a': 'a', '\b': 'b'}

// AppendQuoted appends text in double quotes, so that SplitArgs reads it back.
func AppendQuoted(dst, text []byte) []byte {
	dst = append(dst, '"')
	for _, b := range text {
		switch escape, ok := shortEscapes[b]; {
		case ok:
			dst = append(dst, '\\', escape)
		case b < ' ' || b > '~':
			dst = fmt.Appendf(dst, `\x%02x`, b)
		default:
			dst = append(dst, b)
		}
	}
	return append(dst, '"')
}

// QuoteArg returns word, in quotes if SplitArgs would not otherwise read it back.
func QuoteArg(word string) string {
	if word != "" && !strings.ContainsFunc(word, func(r rune) bool { return r <= ' ' || r > '~' || strings.ContainsRune(`"'\`, r) }) {
		return word
	}
	return string(AppendQuoted(nil, []byte(word)))
}
