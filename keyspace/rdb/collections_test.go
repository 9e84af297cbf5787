package rdb

import (
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"testing"

	"ebb/internal/stream"
	"ebb/keyspace/value"
)

// contents lists a value's items, in an order that does not depend on its form.
func contents(v value.Value) (items []string) {
	switch v.Type {
	case value.TypeList:
		for element := range v.List().All() {
			items = append(items, string(element))
		}
	case value.TypeSet:
		for member := range v.Set().All() {
			items = append(items, string(member))
		}
		slices.Sort(items)
	case value.TypeZSet:
		for member, score := range v.ZSet().All() {
			items = append(items, string(member), fmt.Sprint(score))
		}
	case value.TypeHash:
		pairs := map[string]string{}
		for field := range v.Hash().Fields() {
			if pairs[string(field.Name)] = string(field.Value); field.Deadline != 0 {
				pairs[string(field.Name)] += fmt.Sprint(" until ", field.Deadline)
			}
		}
		for _, field := range slices.Sorted(maps.Keys(pairs)) {
			items = append(items, field, pairs[field])
		}
	case value.TypeStream:
		items = []string{fmt.Sprint(listStream(stream.Of(v)))}
	default:
		items = []string{string(v.Packed)}
	}
	return items
}

// build is the inverse of contents, but for the deadlines of fields.
func build(t value.Type, items ...string) value.Value {
	v := value.Value{Type: t}
	for i, item := range items {
		switch {
		case t == value.TypeString:
			v.Packed = []byte(item)
		case t == value.TypeList:
			v.List().PushBack([]byte(item), &defaultLimits)
		case t == value.TypeSet:
			v.Set().Add([]byte(item), &defaultLimits)
		case i%2 == 0:
		case t == value.TypeHash:
			v.Hash().Set([]byte(items[i-1]), []byte(item), &defaultLimits)
		default:
			v.ZSet().Set([]byte(items[i-1]), parseScore([]byte(item)), &defaultLimits)
		}
	}
	return v
}

// collectionEntries have each type in each size, with items at the edges of
// the forms that a listpack has for numbers, lengths and trailers.
func collectionEntries() (entries []Entry) {
	var numbers, many []string
	for shift := range 63 {
		numbers = append(numbers, fmt.Sprint(int64(1)<<shift), fmt.Sprint(int64(1)<<shift-1), fmt.Sprint(int64(-1)<<shift), fmt.Sprint(int64(-1)<<shift-1))
	}
	for i := range 3000 {
		many = append(many, fmt.Sprint("item:", i), fmt.Sprint(float64(i)/7))
	}
	shapes := [][]string{{"", "0"}, {"a", "+Inf", "b", "-Inf", "007", "1e-300"}, {"1", "-2"}, {"1", "70000"}, numbers, many}
	for _, size := range []int{63, 64, 125, 126, 4095, 4096, 16377, 16378, 16379, 2 * bufferSize} {
		shapes = append(shapes, []string{strings.Repeat("x", size), "1.5"})
	}
	for t := value.TypeList; t <= value.TypeHash; t++ {
		for i, items := range shapes {
			entries = append(entries, Entry{Key: fmt.Append(nil, t, i), Value: build(t, items...), Deadline: int64(i%2) * 4e12})
		}
	}
	return entries
}

func payloadOf(body string) []byte {
	return makePayload(baseVersion, func(e *encoder) { e.raw([]byte(body)) })
}

// stored returns a short string as an RDB holds it.
func stored(s string) string { return string([]byte{byte(len(s))}) + s }

var (
	pairListpack = stored("\x0c\x00\x00\x00\x02\x00" + "\x81a\x02" + "\x07\x01" + "\xff")
	pairZiplist  = stored("\x10\x00\x00\x00\x0d\x00\x00\x00\x02\x00" + "\x00\x01a" + "\x03\xf8" + "\xff")
)

// storedForms has each form of a collection, with its contents.
var storedForms = map[string]string{
	"\x01\x02\x01a\xc0\x07":                                             "a 7",
	"\x02\x02\x01a\xc0\x07":                                             "7 a",
	"\x03\x03\x01a\x031.5\x01b\xfe\x01c\xff":                            "c -Inf a 1.5 b +Inf",
	"\x04\x01\x01a\xc0\x07":                                             "a 7",
	"\x05\x01\x01a\x00\x00\x00\x00\x00\x00\x1c@":                        "a 7",
	"\x09" + stored("\x01\x01a\x01\x027..\xff"):                         "a 7",
	"\x09" + stored("\xfe\x01a\xfe\x01\x00\x00\x00\x007\xff"):           "a 7",
	"\x0a" + pairZiplist:                                                "a 7",
	"\x0b" + stored("\x02\x00\x00\x00\x02\x00\x00\x00\xff\xff\x07\x00"): "-1 7",
	"\x0c" + pairZiplist:                                                "a 7",
	"\x0d" + pairZiplist:                                                "a 7",
	"\x0e\x02" + pairZiplist + pairZiplist:                              "a 7 a 7",
	"\x10" + pairListpack:                                               "a 7",
	"\x11" + pairListpack:                                               "a 7",
	"\x12\x02\x01\x01p\x02" + pairListpack:                              "p a 7",
	"\x14" + pairListpack:                                               "7 a",
}

func TestEveryStoredForm(t *testing.T) {
	for body, want := range storedForms {
		v, err := Restore(payloadOf(body), &defaultLimits)
		if got := strings.Join(contents(v), " "); err != nil || got != want {
			t.Errorf("%q: got %q, %v; want %q", body, got, err, want)
		}
	}
}

// With a checksum that matches, damage must be refused or give a sound value.
func TestDamagedFormsAreRefusedOrSound(t *testing.T) {
	for body := range storedForms {
		for i := range len(body) {
			if _, err := Restore(payloadOf(body[:i]), &defaultLimits); err == nil {
				t.Errorf("%q cut at %d was accepted", body, i)
			}
			for _, b := range []byte{0, 1, 0x3f, 0x7f, 0x80, 0x81, 0xc0, 0xe0, 0xf0, 0xf4, 0xfe, 0xff, body[i] + 1, body[i] - 1} {
				damaged := body[:i] + string([]byte{b}) + body[i+1:]
				v, err := Restore(payloadOf(damaged), &defaultLimits)
				if err != nil {
					continue
				}
				if again, err := Restore(Dump(v), &defaultLimits); err != nil || !slices.Equal(contents(again), contents(v)) {
					t.Errorf("%q gave %q, and then %q, %v", damaged, contents(v), contents(again), err)
				}
			}
		}
	}
}

func TestBadCollectionsNameTheCause(t *testing.T) {
	for body, want := range map[string]string{
		"\x02\x02\x01a\x01a":                                     `"a" is in a set twice`,
		"\x04\x02\x01a\x01x\x01a\x01y":                           `"a" is in a hash twice`,
		"\x03\x02\x01a\x011\x01a\x012":                           `"a" is in a zset twice`,
		"\x03\x01\x01a\xfd":                                      "not a number",
		"\x03\x01\x01a\x03nan":                                   "not a number",
		"\x03\x01\x01a\x01x":                                     "not a number",
		"\x05\x01\x01a\xff\xff\xff\xff\xff\xff\xff\xff":          "not a number",
		"\x10" + stored("\x0a\x00\x00\x00\x01\x00\x81a\x02\xff"): "lacks its value",
		"\x14" + stored("\x0a\x00\x00\x00\x02\x00\x81a\x02\xff"): "malformed listpack",
		"\x14" + stored("\x0a\x00\x00\x00\x01\x00\x81a\x03\xff"): "malformed listpack",
		"\x0b" + stored("\x08\x00\x00\x00\xff\xff\xff\xff"):      "malformed intset",
		"\x12\x01\x03":                                           "quicklist node",
		"\x01\x00":                                               "an empty list",
		"\x00\x01axy":                                            "2 bytes follow",
		"\x01\x81\x7f\xff\xff\xff\xff\xff\xff\xff\x01a":          io.ErrUnexpectedEOF.Error(),
	} {
		if _, err := Restore(payloadOf(body), &defaultLimits); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", body, err, want)
		}
	}
	if _, err := Restore([]byte("short"), &defaultLimits); !errors.Is(err, ErrPayload) {
		t.Errorf("a short payload: %v", err)
	}
}

func TestAnEmptyCollectionIsSkippedWithItsDeadline(t *testing.T) {
	got, err := decode([]byte("REDIS0004" + "\xfd\x02\x00\x00\x00" + "\x02\x01s\x00" + "\x00\x01k\x01v" + "\xff"))
	if err != nil {
		t.Fatal(err)
	}
	requireEntries(t, got, []Entry{entry(0, "k", "v", 0)})
}
