package resp

import (
	"fmt"
	"strconv"
	"strings"
)

// Kind is the type of a reply. The zero Kind is that of no reply at all.
type Kind uint8

// The kinds of reply. Null covers RESP3's null and both of RESP2's.
const (
	Simple Kind = iota + 1
	Error
	Int
	Bulk
	Null
	Array
	Map
	Set
	Push
	Double
	Bool
	BigNumber
	Verbatim
)

var kindNames = [...]string{
	"none", "simple string", "error", "integer", "bulk string", "null", "array",
	"map", "set", "push", "double", "boolean", "big number", "verbatim string",
}

// String names the kind.
func (k Kind) String() string {
	if int(k) < len(kindNames) {
		return kindNames[k]
	}
	return "kind " + strconv.Itoa(int(k))
}

// Reply is one decoded value. It owns its memory.
type Reply struct {
	Kind   Kind
	Text   string  // Simple, Error, Bulk, Verbatim; Double and BigNumber as sent
	Int    int64   // Int; 1 or 0 for Bool
	Float  float64 // Double
	Format string  // Verbatim: "txt" or "mkd"
	Elems  []Reply // Array, Set, Push; for Map, keys and values in turn
	Attrs  []Reply // keys and values of the attribute sent before it, if any
}

// ServerError is an error reply, code included.
type ServerError string

// Error returns the text the server sent.
func (e ServerError) Error() string { return string(e) }

// Err returns an error reply as a ServerError, and nil for any other.
func (r Reply) Err() error {
	if r.Kind == Error {
		return ServerError(r.Text)
	}
	return nil
}

// String renders the reply as redis-cli does, a value to a line, with no final
// line break.
func (r Reply) String() string {
	switch r.Kind {
	case Simple, Verbatim:
		return r.Text
	case Error, Double, BigNumber:
		return "(" + r.Kind.String() + ") " + r.Text
	case Int:
		return "(integer) " + strconv.FormatInt(r.Int, 10)
	case Bulk:
		return quote(r.Text)
	case Null:
		return "(nil)"
	case Bool:
		return "(" + strconv.FormatBool(r.Int != 0) + ")"
	case Array, Push:
		return r.list(")", 1, "(empty "+r.Kind.String()+")")
	case Set:
		return r.list("~", 1, "(empty set)")
	case Map:
		return r.list("#", 2, "(empty hash)")
	}
	return "(" + r.Kind.String() + ")"
}

// list numbers the entries of an aggregate, each made of perEntry elements.
func (r Reply) list(mark string, perEntry int, empty string) string {
	lines := make([]string, len(r.Elems)/perEntry)
	if len(lines) == 0 {
		return empty
	}
	width := len(strconv.Itoa(len(lines)))
	for i := range lines {
		label := fmt.Sprintf("%*d%s ", width, i+1, mark)
		entry := r.Elems[i*perEntry].String()
		if perEntry == 2 {
			entry += " => " + r.Elems[2*i+1].String()
		}
		lines[i] = label + strings.ReplaceAll(entry, "\n", "\n"+strings.Repeat(" ", len(label)))
	}
	return strings.Join(lines, "\n")
}

// quote writes s in double quotes, in ASCII, so that SplitArgs reads it back.
func quote(s string) string {
	const special, letters = "\"\\\n\r\t\a\b", `"\nrtab`
	out := []byte{'"'}
	for _, c := range []byte(s) {
		switch i := strings.IndexByte(special, c); {
		case i >= 0:
			out = append(out, '\\', letters[i])
		case c < ' ' || c > '~':
			out = fmt.Appendf(out, `\x%02x`, c)
		default:
			out = append(out, c)
		}
	}
	return string(append(out, '"'))
}
