package rdb

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"slices"
	"strconv"
	"testing"

	"ebb/keyspace/value"
)

// fuzzSeeds are bodies of payloads: a type, then a value. They are Ebb's own
// forms, and one small example of each of Redis's compact ones.
func fuzzSeeds() (bodies [][]byte) {
	limits := value.DefaultLimits()
	values := []value.Value{
		value.String([]byte("12345")), value.String(bytes.Repeat([]byte("ab"), 40)),
		{Type: value.TypeList}, {Type: value.TypeSet}, {Type: value.TypeHash}, {Type: value.TypeZSet},
	}
	for i := range 3 {
		item := []byte(strconv.Itoa(i) + "x"[:i%2])
		values[2].List().PushBack(item, &limits)
		values[3].Set().Add(item, &limits)
		values[4].Hash().Set(item, item, &limits)
		values[5].ZSet().Set(item, float64(i), &limits)
	}
	for _, v := range values {
		payload := Dump(v)
		bodies = append(bodies, payload[:len(payload)-10])
	}
	const (
		listpack = "\x0c\x0c\x00\x00\x00\x02\x00\x81a\x02\x07\x01\xff"
		ziplist  = "\x10\x10\x00\x00\x00\x0d\x00\x00\x00\x02\x00\x00\x01a\x03\xf8\xff"
		intset   = "\x0c\x02\x00\x00\x00\x02\x00\x00\x00\x01\x00\x02\x00"
		zipmap   = "\x07\x01\x01a\x01\x00b\xff"
	)
	for _, body := range []string{
		"\x09" + zipmap, "\x0a" + ziplist, "\x0b" + intset, "\x0c" + ziplist, "\x0d" + ziplist, "\x0e\x01" + ziplist,
		"\x10" + listpack, "\x11" + listpack, "\x12\x01\x02" + listpack, "\x14" + listpack,
	} {
		bodies = append(bodies, []byte(body))
	}
	return append(bodies, streamBody(typeStreamCounts), streamBody(typeStreamIdempotence))
}

// checkUsable fails unless a value that was accepted can be written and read again.
func checkUsable(t *testing.T, v value.Value, limits *value.Limits) {
	t.Helper()
	if again, err := Restore(Dump(v), limits); err != nil || again.Type != v.Type || v.Empty() {
		t.Fatalf("an accepted %v does not survive a round trip: %v", v.Type, err)
	}
}

func FuzzReader(f *testing.F) {
	for _, body := range fuzzSeeds() {
		const header = "REDIS0010\xfa\x01a\x01b\xfe\x01\xfb\x01\x01\xfc\x01\x02\x03\x04\x05\x00\x00\x00"
		f.Add(slices.Concat([]byte(header), body[:1], []byte("\x01k"), body[1:], []byte("\xff"), make([]byte, 8)))
	}
	limits := value.DefaultLimits()
	f.Fuzz(func(t *testing.T, file []byte) {
		r := NewReader(bufio.NewReader(bytes.NewReader(file)), &limits)
		for entry, err := r.Next(); err == nil; entry, err = r.Next() {
			checkUsable(t, entry.Value, &limits)
		}
	})
}

func FuzzRestore(f *testing.F) {
	for _, body := range fuzzSeeds() {
		f.Add(body)
	}
	limits := value.DefaultLimits()
	f.Fuzz(func(t *testing.T, body []byte) {
		// With a wrong checksum nothing further would be looked at.
		payload := binary.LittleEndian.AppendUint16(slices.Clone(body), 11)
		payload = binary.LittleEndian.AppendUint64(payload, updateCRC(0, payload))
		if v, err := Restore(payload, &limits); err == nil {
			checkUsable(t, v, &limits)
		}
	})
}
