package rdb

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"ebb/keyspace/value"
)

var allOptions = WriterOptions{Compress: true, Checksum: true}

var defaultLimits = value.DefaultLimits()

func newReader(r *bufio.Reader) *Reader { return NewReader(r, &defaultLimits) }

func entry(db int, key, val string, deadline int64) Entry {
	return Entry{DB: db, Key: []byte(key), Value: value.String([]byte(val)), Deadline: deadline}
}

func encode(t testing.TB, opts WriterOptions, entries []Entry) []byte {
	t.Helper()
	var file bytes.Buffer
	w := NewWriter(&file, opts)
	w.Aux("repl-offset", "1234")
	for _, e := range entries {
		if err := w.Write(e); err != nil {
			t.Fatal(err)
		}
	}
	if err := w.Close(); err != nil || w.Written() != int64(file.Len()) {
		t.Fatalf("Close: %v; Written is %d of %d", err, w.Written(), file.Len())
	}
	return file.Bytes()
}

func readAll(r *Reader) ([]Entry, error) {
	var entries []Entry
	for {
		e, err := r.Next()
		if errors.Is(err, io.EOF) {
			return entries, nil
		}
		if err != nil {
			return entries, err
		}
		e.Key, e.Value = slices.Clone(e.Key), e.Value.Clone()
		entries = append(entries, e)
	}
}

func decode(file []byte) ([]Entry, error) {
	return readAll(newReader(bufio.NewReader(bytes.NewReader(file))))
}

func requireEntries(t *testing.T, got, want []Entry) {
	t.Helper()
	if len(got) != len(want) {
		t.Fatalf("got %d entries, want %d", len(got), len(want))
	}
	for i, g := range got {
		w := want[i]
		if g.DB != w.DB || g.Deadline != w.Deadline || g.Value.Type != w.Value.Type ||
			!bytes.Equal(g.Key, w.Key) || !slices.Equal(contents(g.Value), contents(w.Value)) {
			t.Fatalf("entry %d is %d %.40q %.40q %d, want %d %.40q %.40q %d", i,
				g.DB, g.Key, contents(g.Value), g.Deadline, w.DB, w.Key, contents(w.Value), w.Deadline)
		}
	}
}

// smallEntries have every form of string, and numbers at the edge of each form.
func smallEntries() []Entry {
	entries := []Entry{
		entry(3, "", "", math.MaxInt64),
		entry(0, strings.Repeat("key", 30), strings.Repeat("ab", 300), 4e12),
	}
	for i, s := range strings.Fields(`0 -0 - 007 +7 1e3 127 128 -128 -129 32767 32768 -32768 -32769
		2147483647 2147483648 -2147483648 -2147483649 9999999999`) {
		entries = append(entries, entry(i%2, s, s, 0))
	}
	return entries
}

// variedEntries add strings at the edges of each form of length and of the
// buffers, made of noise and of repeats from near and far.
func variedEntries() []Entry {
	rng := rand.New(rand.NewPCG(1, 2))
	sizes := []int{20, 21, 63, 64, 16383, 16384, bufferSize - 1, bufferSize, bufferSize + 1, 3 * bufferSize}
	for range 300 {
		sizes = append(sizes, rng.IntN(1<<rng.IntN(13)))
	}
	entries := smallEntries()
	for i, size := range sizes {
		var s []byte
		for len(s) < size {
			s = append(s, byte(rng.Uint32()))
			if i%3 != 0 && rng.IntN(20) == 0 {
				distance := 1 + rng.IntN(min(len(s), lzfMaxDistance+100))
				for range rng.IntN(1 << rng.IntN(10)) {
					s = append(s, s[len(s)-distance])
				}
			}
		}
		entries = append(entries, entry(rng.IntN(16), fmt.Sprint("key:", i), string(s[:size]), rng.Int64N(2)*(4e12+int64(i))))
	}
	return entries
}

func TestRoundTrip(t *testing.T) {
	const stream = "*1\r\n$4\r\nPING\r\n"
	want := append(variedEntries(), collectionEntries()...)
	for _, opts := range []WriterOptions{{}, {Compress: true}, {Checksum: true}, allOptions} {
		file := encode(t, opts, want)
		for _, bufSize := range []int{16, 4096, 1 << 20} {
			source := bufio.NewReaderSize(bytes.NewReader(append(file, stream...)), bufSize)
			r := newReader(source)
			got, err := readAll(r)
			if err != nil {
				t.Fatalf("%+v, buffer %d: %v", opts, bufSize, err)
			}
			requireEntries(t, got, want)
			if aux, _ := r.Aux("repl-offset"); aux != "1234" || r.Version() != 10 || r.Offset() != int64(len(file)) {
				t.Errorf("aux %q, version %d, offset %d of %d", aux, r.Version(), r.Offset(), len(file))
			}
			if rest, _ := io.ReadAll(source); string(rest) != stream {
				t.Errorf("after the RDB came %q", rest)
			}
		}
	}
}

// An idle master sends nothing after the RDB, so one more read would hang.
func TestReaderDoesNotReadPastTheEnd(t *testing.T) {
	file := iotest.OneByteReader(bytes.NewReader(encode(t, allOptions, smallEntries())))
	after := strings.NewReader("x")
	got, err := readAll(newReader(bufio.NewReader(io.MultiReader(file, after))))
	if err != nil || after.Len() != 1 {
		t.Fatalf("error %v, %d bytes left", err, after.Len())
	}
	requireEntries(t, got, smallEntries())
}

func TestEveryTruncationIsReported(t *testing.T) {
	file := encode(t, allOptions, smallEntries())
	for n := range file {
		got, err := decode(file[:n])
		if e, ok := errors.AsType[*Error](err); !ok || !errors.Is(e, io.ErrUnexpectedEOF) || e.Offset > int64(n) {
			t.Fatalf("cut at %d: %v", n, err)
		}
		requireEntries(t, got, smallEntries()[:len(got)])
	}
}

func TestEveryFlippedBitIsReported(t *testing.T) {
	file := encode(t, allOptions, smallEntries())
	for bit := range 8 * len(file) {
		damaged := slices.Clone(file)
		damaged[bit/8] ^= 1 << (bit % 8)
		if _, err := decode(damaged); err == nil {
			t.Errorf("bit %d of byte %d went unnoticed", bit%8, bit/8)
		}
	}
}

func TestRecordsThatOnlyRedisWrites(t *testing.T) {
	got, err := decode([]byte("REDIS0012" +
		"\xfe\x02" + "\xfb\x03\x03" + "\xf4\x7f\xff\x01\x01" + // database, its size, a slot's size
		"\xfd\x02\x00\x00\x00" + "\xf8\x41\x00" + "\x00\x01a\x01x" + // deadline in seconds, idle time
		"\xfc\x00\x00\x00\x00\x00\x00\x00\x00" + "\xf9\x05" + "\x00\x01b\x01y" + // deadline 0, frequency
		"\xfc\xfb\xff\xff\xff\xff\xff\xff\xff" + "\x00\x01c\x01z" + // deadline -5
		"\x00\x01d\x81\x00\x00\x00\x00\x00\x00\x00\x01w" + // 64-bit length
		"\xff\x00\x00\x00\x00\x00\x00\x00\x00"))
	if err != nil {
		t.Fatal(err)
	}
	requireEntries(t, got, []Entry{entry(2, "a", "x", 2000), entry(2, "b", "y", 1), entry(2, "c", "z", 1), entry(2, "d", "w", 0)})
}

func TestErrorsNameTheCause(t *testing.T) {
	const huge = "\x81\x7f\xff\xff\xff\xff\xff\xff\xff"
	tests := []struct {
		file string
		kind error
		want string
	}{
		{"port 6379\n", ErrCorrupt, `not "port 6379"`},
		{"REDIS0000", ErrCorrupt, `not "REDIS0000"`},
		{"REDIS0015", ErrUnsupported, "Redis's version 15"},
		{"REDIS0080", ErrUnsupported, "Redis's version 80"},
		{"VALKEY081", ErrUnsupported, "Valkey's version 81"},
		{"REDIS0014\x1c\x01q", ErrUnsupported, `RDB byte 12: key "q" in database 0: arrays are not supported by Ebb`},
		{"REDIS0010\x07\x01m\x81\x45\xe2\x52\x38\xdf\x91\x2c\x03", ErrUnsupported, `key "m" in database 0: module values (ReJSON-RL)`},
		{"REDIS0010\xf7\x00", ErrUnsupported, "module data"},
		{"REDIS0010\xf6", ErrUnsupported, "functions"},
		{"REDIS0010\x63", ErrCorrupt, "unknown record type 99"},
		{"REDIS0010\xfe" + huge, ErrCorrupt, "database number"},
		{"REDIS0010\x00\xc4", ErrCorrupt, "byte 0xc4"},
		{"REDIS0010\x00" + huge + "abc", io.ErrUnexpectedEOF, "RDB byte 22"},
		{"REDIS0010\x00\xc3\x02" + huge + "\x00a", ErrCorrupt, "LZF"},
		{"REDIS0010\x00\xc3\x02\x03\x20\x00", ErrCorrupt, "LZF"},
		{"REDIS0010\xff12345678", ErrCorrupt, "checksum"},
	}
	for _, test := range tests {
		if _, err := decode([]byte(test.file)); !errors.Is(err, test.kind) || !strings.Contains(err.Error(), test.want) {
			t.Errorf("%q: got %v, want %q", test.file, err, test.want)
		}
	}
}

func TestWriterErrors(t *testing.T) {
	pr, pw := io.Pipe()
	full := errors.New("disk full")
	pr.CloseWithError(full)
	w := NewWriter(pw, WriterOptions{})
	if w.Write(Entry{}) == nil || w.Write(entry(-1, "k", "v", 0)) == nil {
		t.Error("an entry without a value or a database was accepted")
	}
	if err := w.Write(entry(0, "k", strings.Repeat("x", bufferSize), 0)); !errors.Is(err, full) {
		t.Errorf("Write: %v", err)
	}
	if err := w.Close(); !errors.Is(err, full) {
		t.Errorf("Close: %v", err)
	}
}

func TestCRCCheckValue(t *testing.T) {
	if got := updateCRC(0, []byte("123456789")); got != 0xe9c6d914c4b8d9ca {
		t.Errorf("got %x", got)
	}
}

func TestCompressionShrinksRepeats(t *testing.T) {
	text := strings.Repeat("the master expires keys; ", 400)
	if file := encode(t, allOptions, []Entry{entry(0, "k", text, 0)}); len(file) > len(text)/20 {
		t.Errorf("%d bytes became %d", len(text), len(file))
	}
}

func TestSmallEntriesDoNotAllocate(t *testing.T) {
	const runs = 50
	entries := smallEntries()
	w := NewWriter(io.Discard, allOptions)
	r := newReader(bufio.NewReader(bytes.NewReader(encode(t, allOptions, slices.Repeat(entries, runs+1)))))
	allocs := testing.AllocsPerRun(runs, func() {
		for range entries {
			e, err := r.Next()
			if err != nil || w.Write(e) != nil {
				t.Fatal("the copy failed: ", err)
			}
		}
	})
	if allocs != 0 {
		t.Errorf("%v allocations for %d entries", allocs, len(entries))
	}
}

func TestAStringFromAReaderIsWrittenAsAnyOther(t *testing.T) {
	for _, opts := range []WriterOptions{allOptions, {Checksum: true}} {
		for _, length := range []int{0, 2, bufferSize, bufferSize + 1, 3 * bufferSize} {
			text := strings.Repeat("1234567", length)[:length]
			entries := []Entry{entry(3, "key", text, 99), entry(3, "next", "value", 0)}
			var file bytes.Buffer
			w := NewWriter(&file, opts)
			w.Aux("repl-offset", "1234")
			contents := iotest.HalfReader(strings.NewReader(text + "more"))
			err := errors.Join(w.WriteStringFrom(entries[0], length, contents), w.Write(entries[1]), w.Close())
			if err != nil || !bytes.Equal(file.Bytes(), encode(t, opts, entries)) {
				t.Errorf("%d bytes with %+v: the file differs (error: %v)", length, opts, err)
			}

			w = NewWriter(io.Discard, opts)
			if w.WriteStringFrom(entries[0], length+1, strings.NewReader(text)) == nil || w.Close() == nil {
				t.Errorf("%d bytes with %+v passed for one more", length, opts)
			}
		}
	}
}
