package rdb

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"

	"ebb/keyspace/value"
)

// A payload, as DUMP and FUNCTION DUMP give it, is a piece of an RDB followed
// by a version and a checksum of all that precedes it.
const (
	payloadVersionSize  = 2
	payloadChecksumSize = 8
)

// ErrPayload means that a payload's checksum is wrong, or its version too new.
var ErrPayload = errors.New("payload version or checksum are wrong")

// makePayload returns what write encodes, as a payload.
func makePayload(write func(*encoder)) []byte {
	var body bytes.Buffer
	out := encoder{sink: &body, compressor: new(lzfCompressor)}
	write(&out)
	out.flush()
	payload := binary.LittleEndian.AppendUint16(body.Bytes(), writtenVersion)
	return binary.LittleEndian.AppendUint64(payload, updateCRC(0, payload))
}

// openPayload verifies a payload, and returns a decoder of its size bytes of contents.
func openPayload(payload []byte) (in *decoder, size int64, err error) {
	summed := len(payload) - payloadChecksumSize
	end := summed - payloadVersionSize
	if end < 0 || binary.LittleEndian.Uint16(payload[end:]) > newestVersion ||
		binary.LittleEndian.Uint64(payload[summed:]) != updateCRC(0, payload[:summed]) {
		return nil, 0, ErrPayload
	}
	return &decoder{source: bufio.NewReaderSize(bytes.NewReader(payload[:end]), min(end, bufferSize))}, int64(end), nil
}

// Dump returns the reply to DUMP. The value must exist.
func Dump(v value.Value) []byte {
	form := &valueWriters[v.Type]
	return makePayload(func(out *encoder) {
		out.byte(form.recordType)
		form.write(out, v)
	})
}

// Restore returns the value in a payload from DUMP, packed if it is within
// limits. An error is ErrPayload or an *Error.
func Restore(payload []byte, limits *value.Limits) (value.Value, error) {
	in, size, err := openPayload(payload)
	if err != nil {
		return value.Value{}, err
	}
	form, err := readerFor(in.byte())
	if err != nil {
		in.fail(err)
		return value.Value{}, in.err
	}
	v := (&builder{in: in, limits: limits}).read(form)
	switch {
	case v.Empty():
		in.corrupt("an empty %s", v.Type)
	case in.offset() < size:
		in.corrupt("%d bytes follow the value", size-in.offset())
	}
	if in.err != nil {
		return value.Value{}, in.err
	}
	return v, nil
}

// Portable reports whether a valid payload is of a version that every server
// which loads Ebb's RDB files can restore.
func Portable(payload []byte) bool {
	return binary.LittleEndian.Uint16(payload[len(payload)-payloadChecksumSize-payloadVersionSize:]) <= writtenVersion
}
