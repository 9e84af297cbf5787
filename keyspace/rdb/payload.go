package rdb

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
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
