package aof

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"ebb/internal/vfs/vfstest"
	"ebb/replication"
)

func TestManifestKeepsAwkwardNames(t *testing.T) {
	m := &Manifest{Layout: layoutOn(vfstest.New("/d"))}
	parts := []part{{`a "b\ c`, 3, base}, {"old", 1, replaced}, {"it's", 7, increment}}
	if err := m.makeDir(); err != nil {
		t.Fatal(err)
	}
	if err := m.save(parts); err != nil {
		t.Fatal(err)
	}
	if found, err := Find(m.Layout); err != nil || !slices.Equal(found.parts, parts) {
		t.Errorf("found %+v and error %v, want %v", found, err, parts)
	}
}

func TestBadManifestIsRefusedWithItsCause(t *testing.T) {
	for text, want := range map[string]string{
		"# nothing\n":            "names no file",
		"file a seq":             "line 1: it is not a list",
		"file a seq 0 type b":    "a positive seq",
		"file ../a seq 1 type b": "is a path",

		"file a seq 1 type b\nfile a seq 1 type i": `line 2: "a" is listed twice`,
		"file a seq 1 type b\nfile b seq 2 type b": "second base",
		"file a seq 2 type i\nfile b seq 1 type i": "out of order",
		strings.Repeat("#", maxManifestBytes+1):    "longer than any manifest",
	} {
		disk := vfstest.New("/d")
		disk.Put("/d/aof/a.manifest", []byte(text))
		if _, err := Find(layoutOn(disk)); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%.50q: got %v, want %q", text, err, want)
		}
	}
}

func TestMarksSayOnlyWhatChanged(t *testing.T) {
	a, b := strings.Repeat("a", 40), strings.Repeat("b", 40)
	var last replication.Position
	for _, mark := range []struct {
		pos  replication.Position
		line string
	}{
		{replication.Position{ID: a, Offset: 5}, "#EBB:offset=5,db=0,epoch=0,id=" + a},
		{replication.Position{ID: a, Offset: 9}, "#EBB:offset=9"},
		{replication.Position{ID: a, Offset: 12, DB: 3}, "#EBB:offset=12,db=3"},
		{replication.Position{ID: b, Offset: 12, DB: 3}, "#EBB:offset=12,id=" + b},
		{replication.Position{ID: b, Offset: 40, DB: 3, Epoch: 2}, "#EBB:offset=40,epoch=2"},
	} {
		if got := string(appendMark(nil, mark.pos, last)); got != mark.line+"\r\n" {
			t.Errorf("wrote %q, want %q", got, mark.line)
		}
		if got, ok := parseMark(mark.line+",later=1", last); !ok || got != mark.pos {
			t.Errorf("read %q as %v, %v", mark.line, got, ok)
		}
		last = mark.pos
	}
	for _, line := range []string{"#TS:1700000000", "#EBB:offset=x", "#EBB:offset=-1", "#EBB:offset=1,id=short"} {
		if got, ok := parseMark(line, last); ok || got != last {
			t.Errorf("took %q for a mark of %v", line, got)
		}
	}
}
