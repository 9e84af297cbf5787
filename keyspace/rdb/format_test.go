package rdb

import (
	"encoding/binary"
	"errors"
	"strings"
	"testing"
)

const (
	plainKey  = "\x00\x01k\x01v"
	unchecked = "\xff\x00\x00\x00\x00\x00\x00\x00\x00"
	// moduleFields has one field of each kind, and their end.
	moduleFields = "\x01\x05\x02\x06\x03abcd\x04abcdefgh\x05\x02hi\x00"
)

func TestEachDialectIsRead(t *testing.T) {
	for _, file := range []string{
		"REDIS0013" + plainKey,
		"REDIS0014" + plainKey,
		"REDIS0013\xf3\x01\x01\x83\x10\x00" + moduleFields + plainKey,
		"VALKEY080" + plainKey,
		"VALKEY080\xf3\x03job\x02\x00\x05\x07\x09" + plainKey,
	} {
		got, err := decode([]byte(file + unchecked))
		if err != nil {
			t.Fatalf("%q: %v", file, err)
		}
		requireEntries(t, got, []Entry{entry(0, "k", "v", 0)})
	}
}

func TestWhatEbbCannotHoldIsNamedWithItsKey(t *testing.T) {
	for file, want := range map[string]string{
		"REDIS0014\x1c\x01k": "arrays",
		"REDIS0014\x1d\x01k": "GCRA rate limiters",
		"REDIS0013\xf3\x01\x00\x83\x10\x00" + moduleFields + plainKey: "a module's key metadata (ABCD)",
	} {
		_, err := decode([]byte(file + unchecked))
		if !errors.Is(err, ErrUnsupported) || !strings.Contains(err.Error(), `key "k" in database 0: `+want) {
			t.Errorf("%q: got %v, want %q", file, err, want)
		}
	}
	if _, err := decode([]byte("VALKEY080\x1c\x01k" + unchecked)); !errors.Is(err, ErrCorrupt) {
		t.Errorf("a type that only Redis has, in Valkey's dialect: %v", err)
	}
}

func TestPayloadVersions(t *testing.T) {
	for version, known := range map[uint16]bool{9: true, 10: true, 13: true, 14: true, 15: false, 79: false, 80: true, 81: false} {
		payload := binary.LittleEndian.AppendUint16([]byte("\x00\x01v"), version)
		payload = binary.LittleEndian.AppendUint64(payload, updateCRC(0, payload))
		v, err := Restore(payload, &defaultLimits)
		switch {
		case !known && !errors.Is(err, ErrPayload), known && (err != nil || string(v.Packed) != "v"):
			t.Errorf("version %d: got %q, %v", version, v.Packed, err)
		case Portable(payload) != (version <= 10):
			t.Errorf("version %d: Portable is %t", version, Portable(payload))
		}
	}
}
