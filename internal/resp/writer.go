package resp

import (
	"slices"

	"github.com/tidwall/redcon"
)

// Writer appends replies to Buf. Where RESP2 lacks a type, it writes what Redis
// writes in its place, so most callers need not look at the protocol version.
type Writer struct {
	Buf   []byte
	RESP3 bool
	// MayGrow, if set, is asked before a bulk string makes Buf grow from its
	// present length. If it refuses, the string is left out, and Buf is unfit to send.
	MayGrow func(length int) bool
}

// Version returns the protocol's number, as HELLO gives it.
func Version(resp3 bool) int64 {
	if resp3 {
		return 3
	}
	return 2
}

// admits reports whether a bulk string of n bytes may be written.
func (w *Writer) admits(n int) bool {
	const framing = 1 + maxIntLen + 4
	return n+framing <= cap(w.Buf)-len(w.Buf) || w.MayGrow == nil || w.MayGrow(len(w.Buf))
}

// OK writes the simple string OK.
func (w *Writer) OK() { w.Buf = redcon.AppendOK(w.Buf) }

// Simple writes a simple string. CR and LF become spaces.
func (w *Writer) Simple(text string) { w.line('+', text) }

// Error writes an error, whose text starts with its code: "ERR syntax error".
// CR and LF become spaces, so the text may quote what a client sent.
func (w *Writer) Error(text string) { w.line('-', text) }

// Int writes an integer.
func (w *Writer) Int(n int64) { w.Buf = redcon.AppendInt(w.Buf, n) }

// Bulk writes a bulk string. A nil b is the empty string, not a null.
func (w *Writer) Bulk(b []byte) {
	if w.admits(len(b)) {
		w.Buf = AppendBulk(w.Buf, b)
	}
}

// BulkString writes a bulk string.
func (w *Writer) BulkString(s string) {
	if w.admits(len(s)) {
		w.Buf = AppendBulkString(w.Buf, s)
	}
}

// BulkInt writes n, in decimal, as a bulk string.
func (w *Writer) BulkInt(n int64) { w.Buf = AppendBulkInt(w.Buf, n) }

// Null writes a null; in RESP2, the null bulk string.
func (w *Writer) Null() { w.either("$-1\r\n", "_\r\n") }

// NullArray writes a null; in RESP2, the null array.
func (w *Writer) NullArray() { w.either("*-1\r\n", "_\r\n") }

// Bool writes a boolean; in RESP2, the integer 1 or 0.
func (w *Writer) Bool(b bool) {
	if b {
		w.either(":1\r\n", "#t\r\n")
	} else {
		w.either(":0\r\n", "#f\r\n")
	}
}

// Array starts an array of n values.
func (w *Writer) Array(n int) { w.Buf = AppendArray(w.Buf, n) }

// Map starts a map of n pairs; in RESP2, an array of 2n values.
func (w *Writer) Map(n int) { w.Buf = w.appendAggregate(w.Buf, '%', n) }

// Set starts a set of n values; in RESP2, an array.
func (w *Writer) Set(n int) { w.Buf = w.appendAggregate(w.Buf, '~', n) }

// Push starts an out-of-band message of n values; in RESP2, an array.
func (w *Writer) Push(n int) { w.Buf = w.appendAggregate(w.Buf, '>', n) }

// Attribute starts n pairs that annotate the reply after them. RESP2 has
// nothing like it: there it writes nothing, and the caller must leave out the
// pairs as well.
func (w *Writer) Attribute(n int) {
	if w.RESP3 {
		w.Buf = appendHeader(w.Buf, '|', int64(n))
	}
}

// Double writes a floating-point number; in RESP2, as a bulk string.
func (w *Writer) Double(f float64) {
	if w.RESP3 {
		w.Buf = append(AppendFloat(append(w.Buf, ','), f), '\r', '\n')
		return
	}
	var text [maxFloatLen]byte
	w.Bulk(AppendFloat(text[:0], f))
}

// BigNumber writes an integer of any size; in RESP2, as a bulk string.
func (w *Writer) BigNumber(digits string) {
	if w.RESP3 {
		w.line('(', digits)
	} else {
		w.BulkString(digits)
	}
}

// Verbatim writes text meant to be shown as it is; in RESP2, as a bulk string.
// The format, such as "txt", is cut or padded to the protocol's three bytes.
func (w *Writer) Verbatim(format, text string) {
	if !w.RESP3 {
		w.BulkString(text)
		return
	}
	prefix := [...]byte{' ', ' ', ' ', ':'}
	copy(prefix[:3], format)
	w.Buf = appendHeader(w.Buf, '=', int64(len(prefix)+len(text)))
	w.Buf = append(w.Buf, prefix[:]...)
	w.Buf = append(append(w.Buf, text...), '\r', '\n')
}

// Raw writes bytes that are already encoded.
func (w *Writer) Raw(b []byte) { w.Buf = append(w.Buf, b...) }

// Mark returns the current position, for Truncate and the Insert methods. An
// insertion invalidates later marks, so finish nested aggregates inside out.
func (w *Writer) Mark() int { return len(w.Buf) }

// Truncate discards what was written since mark.
func (w *Writer) Truncate(mark int) { w.Buf = w.Buf[:mark] }

// InsertArray makes an array of the n values written since mark.
func (w *Writer) InsertArray(mark, n int) { w.insert(mark, '*', n) }

// InsertMap makes a map of the n pairs written since mark.
func (w *Writer) InsertMap(mark, n int) { w.insert(mark, '%', n) }

// InsertSet makes a set of the n values written since mark.
func (w *Writer) InsertSet(mark, n int) { w.insert(mark, '~', n) }

// InsertBulk puts a short bulk string ahead of what was written since mark.
func (w *Writer) InsertBulk(mark int, b []byte) {
	w.Buf = slices.Insert(w.Buf, mark, AppendBulk(make([]byte, 0, 64), b)...)
}

func (w *Writer) insert(mark int, prefix byte, n int) {
	var header [1 + maxIntLen + 2]byte
	w.Buf = slices.Insert(w.Buf, mark, w.appendAggregate(header[:0], prefix, n)...)
}

func (w *Writer) appendAggregate(dst []byte, prefix byte, n int) []byte {
	switch {
	case w.RESP3:
		return appendHeader(dst, prefix, int64(n))
	case prefix == '%':
		return AppendArray(dst, 2*n)
	}
	return AppendArray(dst, n)
}

func (w *Writer) either(resp2, resp3 string) {
	if w.RESP3 {
		w.Buf = append(w.Buf, resp3...)
	} else {
		w.Buf = append(w.Buf, resp2...)
	}
}

// line writes a value that ends at the first line break, and so must hold none.
func (w *Writer) line(prefix byte, text string) {
	w.Buf = append(append(w.Buf, prefix), text...)
	written := w.Buf[len(w.Buf)-len(text):]
	for i, c := range written {
		if c == '\r' || c == '\n' {
			written[i] = ' '
		}
	}
	w.Buf = append(w.Buf, '\r', '\n')
}
