package rdb

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"sync"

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

// payloadCompressors spare each payload 32 KB of garbage, which costs more than a small value's encoding.
var payloadCompressors = sync.Pool{New: func() any { return new(lzfCompressor) }}

// makePayload returns what write encodes, as a payload.
func makePayload(version int, write func(*encoder)) []byte {
	var body bytes.Buffer
	compressor := payloadCompressors.Get().(*lzfCompressor)
	defer func() {
		*compressor = lzfCompressor{} // so that a value's payload is always the same
		payloadCompressors.Put(compressor)
	}()
	out := encoder{sink: &body, compressor: compressor, version: version}
	write(&out)
	out.flush()
	payload := binary.LittleEndian.AppendUint16(body.Bytes(), uint16(version))
	return binary.LittleEndian.AppendUint64(payload, updateCRC(0, payload))
}

// openPayload verifies a payload, and returns a decoder of its size bytes of contents.
func openPayload(payload []byte) (in *decoder, size int64, err error) {
	summed := len(payload) - payloadChecksumSize
	end := summed - payloadVersionSize
	if end < 0 || binary.LittleEndian.Uint64(payload[summed:]) != updateCRC(0, payload[:summed]) {
		return nil, 0, ErrPayload
	}
	dialect, known := dialectOf(payloadVersion(payload))
	if !known {
		return nil, 0, ErrPayload
	}
	source := bufio.NewReaderSize(bytes.NewReader(payload[:end]), min(end, bufferSize))
	return &decoder{source: source, dialect: dialect}, int64(end), nil
}

func payloadVersion(payload []byte) int {
	return int(binary.LittleEndian.Uint16(payload[len(payload)-payloadChecksumSize-payloadVersionSize:]))
}

// Dump returns the reply to DUMP, in the oldest version that holds the value, which must exist.
func Dump(v value.Value) []byte {
	version := versionFor(v.Traits())
	form := valueWriters[v.Type](v, version)
	return makePayload(version, func(out *encoder) {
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
	form, err := in.form(in.byte())
	if err != nil {
		in.fail(err)
		return value.Value{}, in.err
	}
	v := (&builder{in: in, limits: limits}).read(form)
	switch {
	case in.err != nil:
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

// Portable reports whether a valid payload is one that Redis 7.0, and so every
// server that loads any of Ebb's RDB files, can restore.
func Portable(payload []byte) bool {
	const lastBaseType = 19
	// Servers take a record of any type that they know, whatever version it claims.
	return payloadVersion(payload) <= baseVersion && (payload[0] <= lastBaseType || payload[0] == opFunction)
}
