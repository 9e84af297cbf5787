package rdb

import (
	"errors"
	"slices"
	"strings"
	"testing"

	"ebb/keyspace/value"
)

func restoreRecord(version int, record string) (value.Value, error) {
	return Restore(makePayload(version, func(e *encoder) { e.raw([]byte(record)) }), &defaultLimits)
}

const (
	hundred = "\x64\x00\x00\x00\x00\x00\x00\x00"
	// timedPack is a listpack of a, x, 100, b, y, 0, as a string.
	timedPack = "\x17\x17\x00\x00\x00\x06\x00\x81a\x02\x81x\x02\x64\x01\x81b\x02\x81y\x02\x00\x01\xff"
)

func TestEveryFormOfAHashWithDeadlines(t *testing.T) {
	written := "\x18" + hundred + "\x02\x01\x01a\x01x\x00\x01b\x01y"
	for record, version := range map[string]int{
		"\x16\x02\x40\x64\x01a\x01x\x00\x01b\x01y": fieldDeadlinesVersion,
		"\x17" + timedPack:                         fieldDeadlinesVersion,
		written:                                    fieldDeadlinesVersion,
		"\x19" + hundred + timedPack:               fieldDeadlinesVersion,

		"\x16\x02\x01a\x01x" + hundred + "\x01b\x01y" + strings.Repeat("\xff", 8): valkeyVersion,
	} {
		v, err := restoreRecord(version, record)
		if want := []string{"a", "x until 100", "b", "y"}; err != nil || !slices.Equal(contents(v), want) {
			t.Fatalf("%q holds %q, want %q: %v", record, contents(v), want, err)
		}
		if got := string(Dump(v)); !strings.HasPrefix(got, written+"\x0c\x00") {
			t.Errorf("%q is written as %q", record, got)
		}
		if v.Hash().SetDeadline([]byte("a"), 0, false); !Portable(Dump(v)) {
			t.Errorf("%q needs a newer version even without its deadline", record)
		}
	}
}

func TestBadFieldDeadlinesAreRefused(t *testing.T) {
	for record, version := range map[string]int{
		"\x18" + strings.Repeat("\xff", 8) + "\x01\x02\x01a\x01x":        fieldDeadlinesVersion,
		"\x17\x0d\x0d\x00\x00\x00\x02\x00\x81a\x02\x81x\x02\xff":         fieldDeadlinesVersion,
		"\x17\x0f\x0f\x00\x00\x00\x03\x00\x81a\x02\x00\x01\x81x\x02\xff": fieldDeadlinesVersion,
		"\x16\x01\x01a\x01x" + strings.Repeat("\xfe", 8):                 valkeyVersion,
	} {
		if _, err := restoreRecord(version, record); !errors.Is(err, ErrCorrupt) {
			t.Errorf("%q: got %v, want it refused as corrupt", record, err)
		}
	}
}

func TestAViewIsDumpedWithoutItsDueFields(t *testing.T) {
	for _, content := range []string{"packed", strings.Repeat("large", 20)} {
		v := build(value.TypeHash, "due", content, "later", "1", "never", "2")
		v.Hash().SetDeadline([]byte("due"), 100, false)
		v.Hash().SetDeadline([]byte("later"), 200, true)
		got, err := Restore(Dump(v.Hash().Live(101)), &defaultLimits)
		if want := []string{"later", "1 until 200", "never", "2"}; err != nil || !slices.Equal(contents(got), want) {
			t.Errorf("got %q, want %q: %v", contents(got), want, err)
		}
	}
}
