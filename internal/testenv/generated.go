package testenv

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

const generatedMark = "<!-- Generated from here on: run \"make docs\". -->\n"

// CheckGenerated fails unless the part of a page after its mark equals want.
// With UPDATE_DOCS=true it rewrites that part instead. page is relative to the
// module's root.
func CheckGenerated(t testing.TB, page, want string) {
	t.Helper()
	path := filepath.Join(Root(t), page)
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	written, generated, found := strings.Cut(string(text), generatedMark)
	switch {
	case !found:
		t.Fatalf("%s lacks the line %s", page, generatedMark)
	case generated == want:
	case os.Getenv("UPDATE_DOCS") != "true":
		t.Errorf(`%s is out of date; run "make docs"`, page)
	default:
		if err := os.WriteFile(path, []byte(written+generatedMark+want), 0o644); err != nil {
			t.Fatal(err)
		}
	}
}
