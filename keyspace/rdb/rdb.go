// Package rdb reads and writes Redis's snapshot format.
//
// A Writer makes the oldest version that holds its data: 10, which Redis 7.0
// and later and Valkey load, unless a value has traits. A Reader takes Redis's
// versions 1 to 14 and Valkey's 80, and refuses, by name, what Ebb cannot hold.
// Both stream, and neither is safe for concurrent use.
//
// Start with Reader and Writer, which handle records. Below them, decoder and
// encoder handle lengths, strings and the checksum. types.go joins the two
// levels: it gives each type of value its functions, which for reading are in
// collections.go. format.go has the versions and the two dialects, and
// payload.go the form that DUMP and RESTORE use.
package rdb

import (
	"errors"
	"fmt"

	"ebb/keyspace/value"
)

// Entry is one key.
type Entry struct {
	DB    int
	Key   []byte
	Value value.Value
	// Deadline is in Unix milliseconds, and 0 means none. A stored deadline at
	// or before the epoch is read as 1, so that the key is still due.
	Deadline int64
}

// The kinds of failure that errors.Is finds in an Error. Input that ends early
// is io.ErrUnexpectedEOF, and any other cause came from the underlying reader.
var (
	ErrCorrupt     = errors.New("corrupt data")
	ErrUnsupported = errors.New("not supported by Ebb")
)

// Error says where reading stopped, and why.
type Error struct {
	// Offset is the number of bytes that had been read.
	Offset int64
	Err    error
}

// Error implements error.
func (e *Error) Error() string { return fmt.Sprintf("RDB byte %d: %v", e.Offset, e.Err) }

// Unwrap returns the cause.
func (e *Error) Unwrap() error { return e.Err }

// A record starts with one of these opcodes, or with the type of a key's value.
const (
	opKeyMetadata     = 243 // in Redis
	opSlotImport      = 243 // in Valkey
	opSlotInfo        = 244
	opFunction        = 245
	opFunctionPreview = 246
	opModuleAux       = 247
	opIdle            = 248
	opFrequency       = 249
	opAux             = 250
	opResizeDB        = 251
	opDeadlineMillis  = 252
	opDeadlineSeconds = 253
	opSelectDB        = 254
	opEnd             = 255
)

// A length's first byte gives its form.
const (
	formMask = 0xc0
	length6  = 0x00 // the low six bits are the length
	length14 = 0x40 // they and the next byte are
	length32 = 0x80 // a big-endian number follows
	length64 = 0x81
)

// These stand in place of a string's length.
const (
	stringInt8  = 0xc0 // a little-endian number follows, meaning its decimal digits
	stringInt16 = 0xc1
	stringInt32 = 0xc2
	stringLZF   = 0xc3 // compressed length, plain length and LZF data follow
)
