package lualib

import (
	"regexp"
	"strconv"
	"strings"
	"unicode/utf16"
	"unicode/utf8"

	lua "github.com/yuin/gopher-lua"
)

// A jsonToken is a mark of punctuation, a scalar or a fault.
type jsonToken struct {
	// kind is what an error message calls the token.
	kind   string
	scalar lua.LValue
	at     int
}

const (
	tokenEnd         = "T_END"
	tokenString      = "T_STRING"
	tokenComma       = "T_COMMA"
	tokenColon       = "T_COLON"
	tokenObjectBegin = "T_OBJ_BEGIN"
	tokenObjectEnd   = "T_OBJ_END"
	tokenArrayBegin  = "T_ARR_BEGIN"
	tokenArrayEnd    = "T_ARR_END"
)

var jsonPunctuation = [256]string{
	0: tokenEnd, ',': tokenComma, ':': tokenColon,
	'{': tokenObjectBegin, '}': tokenObjectEnd, '[': tokenArrayBegin, ']': tokenArrayEnd,
}

// jsonInvalidNumber matches the spellings that only decode_invalid_numbers allows.
var jsonInvalidNumber = regexp.MustCompile(`^(?i)(?:\+|-?(?:0[x\d]|inf|nan))`)

type jsonDecoder struct {
	call
	*jsonSettings
	text string
	at   int
}

// cjson.decode(text)
func (s *jsonSettings) decode(c call) int {
	if c.GetTop() != 1 {
		c.badArgument(1, "expected 1 argument")
	}
	d := jsonDecoder{call: c, jsonSettings: s, text: c.bytes(1)}
	if len(d.text) >= 2 && (d.text[0] == 0 || d.text[1] == 0) {
		c.RaiseError("JSON parser does not support UTF-16 or UTF-32")
	}
	value := d.value(d.next(), 0)
	d.expect(d.next(), tokenEnd, "the end")
	return c.results(value)
}

func (d *jsonDecoder) unexpected(token jsonToken, wanted string) {
	d.RaiseError("Expected %s but found %s at character %d", wanted, token.kind, token.at+1)
}

func (d *jsonDecoder) expect(token jsonToken, kind, wanted string) {
	if token.kind != kind {
		d.unexpected(token, wanted)
	}
}

func (d *jsonDecoder) value(token jsonToken, depth int) lua.LValue {
	if token.scalar != nil {
		return token.scalar
	}
	if token.kind != tokenObjectBegin && token.kind != tokenArrayBegin {
		d.unexpected(token, "value")
	}
	if depth++; depth > min(d.decodeDepth, maxJSONDepth) {
		d.RaiseError("Found too many nested data structures (%d) at character %d", depth, d.at)
	}
	table := d.CreateTable(0, 0)
	if token.kind == tokenArrayBegin {
		d.sequence(tokenArrayEnd, "comma or array end", func(first jsonToken) {
			table.Append(d.value(first, depth))
		})
		return table
	}
	d.sequence(tokenObjectEnd, "comma or object end", func(key jsonToken) {
		d.expect(key, tokenString, "object key string")
		d.expect(d.next(), tokenColon, "colon")
		table.RawSet(key.scalar, d.value(d.next(), depth))
	})
	return table
}

// sequence hands the first token of each element to read, up to the closing mark.
func (d *jsonDecoder) sequence(closing, wanted string, read func(first jsonToken)) {
	token := d.next()
	if token.kind == closing {
		return
	}
	for ; ; token = d.next() {
		read(token)
		if token = d.next(); token.kind == closing {
			return
		}
		d.expect(token, tokenComma, wanted)
	}
}

// peek returns 0 at the end of the text.
func (d *jsonDecoder) peek() byte {
	if d.at >= len(d.text) {
		return 0
	}
	return d.text[d.at]
}

func (d *jsonDecoder) skip(prefix string) bool {
	found := strings.HasPrefix(d.text[d.at:], prefix)
	if found {
		d.at += len(prefix)
	}
	return found
}

func (d *jsonDecoder) next() jsonToken {
	d.at = len(d.text) - len(strings.TrimLeft(d.text[d.at:], " \t\r\n"))
	start, first := d.at, d.peek()
	switch {
	case jsonPunctuation[first] != "":
		d.at = min(d.at+1, len(d.text))
		return jsonToken{jsonPunctuation[first], nil, start}
	case first == '"':
		return d.quoted()
	case d.skip("true"), d.skip("false"):
		return jsonToken{"T_BOOLEAN", lua.LBool(first == 't'), start}
	case d.skip("null"):
		return jsonToken{"T_NULL", d.null, start}
	}
	return d.numeral()
}

func (d *jsonDecoder) numeral() jsonToken {
	start, first := d.at, d.peek()
	invalid := jsonInvalidNumber.MatchString(d.text[start:])
	allowed := !invalid || d.decodeInvalid == on
	if first != '-' && (first < '0' || first > '9') && (!invalid || !allowed) {
		return jsonToken{"invalid token", nil, start}
	}
	number, length := scanNumber(d.text[start:])
	if length == 0 || !allowed {
		return jsonToken{"invalid number", nil, start}
	}
	d.at += length
	return jsonToken{"T_NUMBER", lua.LNumber(number), start}
}

func (d *jsonDecoder) quoted() jsonToken {
	start := d.at
	var text []byte
	for d.at++; !d.skip(`"`); {
		at := d.at
		switch b := d.peek(); {
		case b == 0:
			return jsonToken{"unexpected end of string", nil, at}
		case b != '\\':
			text = append(text, b)
			d.at++
		case strings.HasPrefix(d.text[at:], `\u`):
			r := d.codePoint()
			if !utf8.ValidRune(r) {
				return jsonToken{"invalid unicode escape code", nil, at}
			}
			text = utf8.AppendRune(text, r)
		default:
			d.at++
			short := strings.IndexByte(jsonEscapeLetters, d.peek())
			if short < 0 {
				return jsonToken{"invalid escape code", nil, at}
			}
			text = append(text, jsonEscaped[short])
			d.at++
		}
	}
	return jsonToken{tokenString, lua.LString(text), start}
}

// codePoint reads a \u escape, or a surrogate pair of them. A bad one gives no valid rune.
func (d *jsonDecoder) codePoint() rune {
	first := d.codeUnit()
	if utf16.IsSurrogate(first) {
		if r := utf16.DecodeRune(first, d.codeUnit()); r != utf8.RuneError {
			return r
		}
	}
	return first
}

func (d *jsonDecoder) codeUnit() rune {
	const digits = 4
	if !d.skip(`\u`) || d.at+digits > len(d.text) {
		return -1
	}
	unit, err := strconv.ParseUint(d.text[d.at:d.at+digits], 16, 16)
	if err != nil {
		return -1
	}
	d.at += digits
	return rune(unit)
}
