// Package resp is Redis's wire format, RESP2 and RESP3.
//
// A server reads requests with a Parser and builds replies with a Writer;
// neither does I/O, and neither allocates once its buffers have grown. A client
// builds requests with the Append functions and reads replies with ReadReply,
// or uses Client for both. No type here is safe for concurrent use. Start with
// parser.go.
package resp

import (
	"strconv"

	"github.com/tidwall/redcon"
)

// maxIntLen is the length of the longest int64 in decimal.
const maxIntLen = len("-9223372036854775808")

// AppendArray appends the header of an array of n values.
func AppendArray(dst []byte, n int) []byte {
	return redcon.AppendArray(dst, n)
}

// AppendBulk appends b as a bulk string.
func AppendBulk(dst, b []byte) []byte {
	return append(append(AppendBulkHeader(dst, len(b)), b...), '\r', '\n')
}

// AppendBulkHeader appends the line that comes before a bulk string of n bytes.
func AppendBulkHeader(dst []byte, n int) []byte { return appendHeader(dst, '$', int64(n)) }

// AppendBulkString appends s as a bulk string.
func AppendBulkString(dst []byte, s string) []byte {
	return redcon.AppendBulkString(dst, s)
}

// AppendBulkInt appends n, in decimal, as a bulk string.
func AppendBulkInt(dst []byte, n int64) []byte {
	var digits [maxIntLen]byte
	return AppendBulk(dst, strconv.AppendInt(digits[:0], n, 10))
}

// AppendCommand appends a whole request.
func AppendCommand(dst []byte, words ...string) []byte {
	dst = AppendArray(dst, len(words))
	for _, word := range words {
		dst = AppendBulkString(dst, word)
	}
	return dst
}

// appendHeader appends a line made of a type byte and a number. Most numbers
// are lengths of one or two digits, which are not worth a call to strconv.
func appendHeader(dst []byte, prefix byte, n int64) []byte {
	switch {
	case uint64(n) < 10:
		return append(dst, prefix, '0'+byte(n), '\r', '\n')
	case uint64(n) < 100:
		return append(dst, prefix, '0'+byte(n)/10, '0'+byte(n)%10, '\r', '\n')
	}
	return append(strconv.AppendInt(append(dst, prefix), n, 10), '\r', '\n')
}
