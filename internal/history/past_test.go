package history

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"testing"
)

func id(n int) string { return fmt.Sprintf("%040x", n) }

func TestLineageKeepsTheNewestForks(t *testing.T) {
	var l Lineage
	for n := range 2 * maxForks {
		l = l.Through(id(n), int64(n))
	}
	if parsed, err := ParseLineage(l.String()); err != nil || len(l) != maxForks || !slices.Equal(parsed, l) {
		t.Fatalf("%d forks came back as %v, %v", len(l), parsed, err)
	}
	for n, want := range map[int]int64{maxForks - 1: -1, maxForks: maxForks} {
		if got := l.Shared(Lineage{{id(n), 1000}}); got != want {
			t.Errorf("it shares %d bytes with history %d, want %d", got, n, want)
		}
	}
}

func TestStoredPastServesOnlyItsOwnStream(t *testing.T) {
	at := func(offset int64) Place { return Place{ID: id(2), Offset: offset} }
	var stored bytes.Buffer
	past := Past{End: at(110), Lineage: Lineage{{id(1), 102}}, Lull: Lull{at(106), at(108)}, Backlog: [][]byte{[]byte("01\n34"), []byte("56789")}}
	if err := past.Write(&stored); err != nil {
		t.Fatal(err)
	}
	for place, want := range map[Place]string{
		at(110): `["01\n3456789"] 2`, at(108): `["01\n34567"] 1`, at(104): `["01\n3"] 0`,
		at(99): "it ends at", at(111): "it ends at", {ID: id(3), Offset: 110}: "it ends at",
	} {
		p, err := ParsePast(stored.Bytes(), place)
		if got := fmt.Sprintf("%q %d %v", p.Backlog, len(p.Lull), err); !strings.Contains(got, want) {
			t.Errorf("at %v: got %s, want %s", place, got, want)
		}
	}
	for i := range stored.Len() {
		damaged := bytes.Clone(stored.Bytes())
		damaged[i] ^= 1
		_, flipped := ParsePast(damaged, at(110))
		if _, cut := ParsePast(stored.Bytes()[:i], at(110)); flipped == nil || cut == nil {
			t.Fatalf("damage at byte %d gave %v and %v", i, flipped, cut)
		}
	}
}
