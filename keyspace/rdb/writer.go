package rdb

import (
	"errors"
	"fmt"
	"io"

	"ebb/keyspace/value"
)

// WriterOptions are what Redis calls rdbcompression and rdbchecksum.
type WriterOptions struct {
	// Compress stores strings with LZF where that makes them shorter.
	Compress bool
	// Checksum ends the RDB with a CRC-64, not with the zero that means unchecked.
	Checksum bool
}

// Writer writes one RDB through a buffer of 64 KB. It keeps none of the bytes
// that it is given. An error from the underlying writer is final.
type Writer struct {
	out encoder
	db  int // of the last entry, or -1
}

var errClosed = errors.New("RDB writer is closed")

// NewWriter starts an RDB of version 10 on w. It takes values without traits.
func NewWriter(w io.Writer, opts WriterOptions) *Writer { return NewWriterFor(w, opts, 0) }

// NewWriterFor starts an RDB on w, of the oldest version that holds values with these traits.
func NewWriterFor(w io.Writer, opts WriterOptions, traits value.Traits) *Writer {
	out := encoder{sink: w, buf: make([]byte, 0, bufferSize), checksum: opts.Checksum, version: versionFor(traits)}
	if opts.Compress {
		out.compressor = new(lzfCompressor)
	}
	out.raw(appendHeader(nil, out.version))
	return &Writer{out: out, db: -1}
}

// Aux writes an auxiliary field. The next Write or Close reports any error.
func (w *Writer) Aux(key, value string) {
	w.out.byte(opAux)
	w.out.string([]byte(key))
	w.out.string([]byte(value))
}

// Function writes the source of a function library. The next Write or Close
// reports any error.
func (w *Writer) Function(code []byte) { w.out.function(code) }

// Write adds an entry. Entries of different databases may come in any order.
func (w *Writer) Write(e Entry) error {
	write, err := w.begin(&e)
	if err != nil {
		return err
	}
	write(&w.out, e.Value)
	return w.out.err
}

// WriteStringFrom is Write for a string whose length bytes come from contents, and
// not from e.Value. It holds them all at once only to compress them, up to 64 MB.
// An error from contents is final.
func (w *Writer) WriteStringFrom(e Entry, length int, contents io.Reader) error {
	if length < 0 {
		return fmt.Errorf("write key %.100q: length %d", e.Key, length)
	}
	e.Value = value.String(nil)
	if _, err := w.begin(&e); err != nil {
		return err
	}
	w.out.stringFrom(length, contents)
	return w.out.err
}

// begin writes all of an entry up to its value, and returns the function that writes that.
func (w *Writer) begin(e *Entry) (write func(*encoder, value.Value), err error) {
	choose := valueWriters[e.Value.Type]
	switch needed := versionFor(e.Value.Traits()); {
	case choose == nil:
		return nil, fmt.Errorf("write key %.100q: an RDB cannot hold a value of type %d", e.Key, uint8(e.Value.Type))
	case needed > w.out.version:
		return nil, fmt.Errorf("write key %.100q: it needs RDB version %d, and this is version %d", e.Key, needed, w.out.version)
	case e.DB < 0:
		return nil, fmt.Errorf("write key %.100q: database number %d", e.Key, e.DB)
	}
	if e.DB != w.db {
		w.out.byte(opSelectDB)
		w.out.length(uint64(e.DB))
		w.db = e.DB
	}
	if e.Deadline != 0 {
		w.out.byte(opDeadlineMillis)
		w.out.uint64(uint64(e.Deadline))
	}
	form := choose(e.Value, w.out.version)
	w.out.byte(form.recordType)
	w.out.string(e.Key)
	return form.write, nil
}

// Close ends the RDB and flushes it. It does not close the underlying writer.
func (w *Writer) Close() error {
	w.out.byte(opEnd)
	w.out.uint64(w.out.sum())
	w.out.flush()
	if w.out.err != nil {
		return w.out.err
	}
	w.out.err = errClosed
	return nil
}

// Written returns the length of the RDB so far, buffered bytes included.
func (w *Writer) Written() int64 { return w.out.sent + int64(len(w.out.buf)) }
