package stdlib

import (
	"bytes"
	"math"
	"strconv"
	"strings"

	"ebb/internal/lua"
	"ebb/internal/lua/number"
)

// A directive is one conversion of a format, as C's printf reads it.
type directive struct {
	flags string
	// precision is negative if there is none.
	width, precision int
	verb             byte
}

const formatFlags = "-+ #0"

// string.format(format, ...)
func format(t *lua.Thread) int {
	rest, out := t.StringArg(1), t.NewBuffer()
	for n := 1; ; {
		plain, after, found := strings.Cut(rest, "%")
		if out.Add(plain); !found {
			return t.Return(out.Finish())
		}
		if rest, found = strings.CutPrefix(after, "%"); found {
			out.AddByte('%')
			continue
		}
		if n++; n > t.Args() {
			t.ArgError(n, "no value")
		}
		var d directive
		rest = d.read(t, rest)
		d.write(t, out, n)
	}
}

// read takes what follows a %, and returns what follows the directive.
func (d *directive) read(t *lua.Thread, text string) (rest string) {
	rest = strings.TrimLeft(text, formatFlags)
	if d.flags = text[:len(text)-len(rest)]; len(d.flags) > len(formatFlags) {
		t.Errorf("invalid format (repeated flags)")
	}
	d.width, rest = twoDigits(rest)
	d.precision = -1
	if digits, ok := strings.CutPrefix(rest, "."); ok {
		d.precision, rest = twoDigits(digits)
	}
	if rest == "" {
		return ""
	}
	if d.verb = rest[0]; isDigit(d.verb) {
		t.Errorf("invalid format (width or precision too long)")
	}
	return rest[1:]
}

func isDigit(c byte) bool { return '0' <= c && c <= '9' }

func twoDigits(text string) (n int, rest string) {
	for i := 0; i < 2 && text != "" && isDigit(text[0]); i++ {
		n, text = n*10+int(text[0]-'0'), text[1:]
	}
	return n, text
}

func (d *directive) has(flag byte) bool { return strings.IndexByte(d.flags, flag) >= 0 }

// write formats argument n.
func (d *directive) write(t *lua.Thread, out *lua.Buffer, n int) {
	switch d.verb {
	case 'd', 'i':
		i := number.Truncate(t.NumberArg(n))
		d.integer(out, d.sign(i < 0), uint64(max(i, -i)), 10)
	case 'u':
		d.integer(out, "", number.TruncateUnsigned(t.NumberArg(n)), 10)
	case 'o':
		d.integer(out, "", number.TruncateUnsigned(t.NumberArg(n)), 8)
	case 'x', 'X':
		u, prefix := number.TruncateUnsigned(t.NumberArg(n)), ""
		if d.has('#') && u != 0 {
			prefix = "0" + string(d.verb)
		}
		d.integer(out, prefix, u, 16)
	case 'e', 'E', 'f', 'g', 'G':
		d.float(out, t.NumberArg(n))
	case 'c':
		d.character(out, t.NumberArg(n))
	case 's':
		d.text(out, t.StringArg(n))
	case 'q':
		quote(out, t.StringArg(n))
	default:
		t.Errorf("invalid option '%%%s' to 'format'", lua.CString(string([]byte{d.verb})))
	}
}

func (d *directive) sign(negative bool) string {
	switch {
	case negative:
		return "-"
	case d.has('+'):
		return "+"
	case d.has(' '):
		return " "
	}
	return ""
}

// pad writes a prefix, so many zeros and a body, with spaces to fill the width.
func (d *directive) pad(out *lua.Buffer, prefix string, zeros int, body []byte) {
	spaces := d.width - len(prefix) - zeros - len(body)
	if !d.has('-') {
		fill(out, ' ', spaces)
	}
	out.Add(prefix)
	fill(out, '0', zeros)
	out.AddBytes(body)
	if d.has('-') {
		fill(out, ' ', spaces)
	}
}

func fill(out *lua.Buffer, c byte, count int) {
	for range count {
		out.AddByte(c)
	}
}

// zerosToFill returns how many zeros the 0 flag adds to so many bytes.
func (d *directive) zerosToFill(length int) int {
	if !d.has('0') || d.has('-') {
		return 0
	}
	return max(d.width-length, 0)
}

func (d *directive) integer(out *lua.Buffer, prefix string, magnitude uint64, base int) {
	var scratch [24]byte
	digits := scratch[:0]
	if magnitude != 0 || d.precision != 0 {
		digits = d.inCase(strconv.AppendUint(digits, magnitude, base))
	}
	zeros := max(d.precision-len(digits), 0)
	if d.precision < 0 {
		zeros = d.zerosToFill(len(prefix) + len(digits))
	}
	if base == 8 && d.has('#') && !bytes.HasPrefix(digits, []byte("0")) {
		zeros = max(zeros, 1)
	}
	d.pad(out, prefix, zeros, digits)
}

// inCase gives letters the case of the verb.
func (d *directive) inCase(text []byte) []byte {
	if d.verb < 'a' {
		return bytes.ToUpper(text)
	}
	return text
}

func (d *directive) float(out *lua.Buffer, x float64) {
	sign, verb, precision := d.sign(math.Signbit(x)), d.verb|0x20, d.precision
	if x = math.Abs(x); precision < 0 {
		precision = 6
	}
	if verb == 'g' {
		precision = max(precision, 1)
	}
	var scratch [64]byte
	digits, zeros := number.AppendFormat(scratch[:0], x, verb, precision), 0
	if number.IsFinite(x) {
		if d.has('#') {
			digits = withPoint(x, verb, precision)
		}
		zeros = d.zerosToFill(len(sign) + len(digits))
	}
	d.pad(out, sign, zeros, d.inCase(digits))
}

// withPoint formats as the # flag asks: always with a point, and with the zeros that %g drops.
func withPoint(x float64, verb byte, precision int) []byte {
	if verb == 'g' {
		verb, precision = 'e', precision-1
		_, suffix, _ := strings.Cut(strconv.FormatFloat(x, 'e', precision, 64), "e")
		if exponent, _ := strconv.Atoi(suffix); exponent >= -4 && exponent <= precision {
			verb, precision = 'f', precision-exponent
		}
	}
	text := strconv.FormatFloat(x, verb, precision, 64)
	switch {
	case precision > 0:
	case verb == 'f':
		text += "."
	default:
		text = strings.Replace(text, "e", ".e", 1)
	}
	return []byte(text)
}

// character writes %c. As in Lua 5.1, a zero byte is lost, with any padding after it.
func (d *directive) character(out *lua.Buffer, code float64) {
	var c byte
	if math.Abs(code) < 1<<31 {
		c = byte(int(code))
	}
	if c != 0 {
		d.pad(out, "", 0, []byte{c})
	} else if !d.has('-') {
		fill(out, ' ', d.width-1)
	}
}

// text writes %s. As in Lua 5.1, it stops at a zero byte unless it is long and has no precision.
func (d *directive) text(out *lua.Buffer, s string) {
	const long = 100
	if d.precision >= 0 {
		s = s[:min(len(s), d.precision)]
	} else if len(s) >= long {
		out.Add(s)
		return
	}
	d.pad(out, lua.CString(s), 0, nil)
}

// quote writes %q.
func quote(out *lua.Buffer, s string) {
	out.AddByte('"')
	for i := range len(s) {
		switch c := s[i]; c {
		case '"', '\\', '\n':
			out.AddByte('\\')
			out.AddByte(c)
		case '\r':
			out.Add(`\r`)
		case 0:
			out.Add(`\000`)
		default:
			out.AddByte(c)
		}
	}
	out.AddByte('"')
}
