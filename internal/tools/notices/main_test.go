package main

import (
	"bytes"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

func TestNoticesOfEbb(t *testing.T) {
	text, err := notices("ebb/cmd/ebb")
	if err != nil {
		t.Fatal(err)
	}
	for pattern, want := range map[string]bool{
		`==== Go go\S+.*: LICENSE\n\nCopyright`:                            true,
		`==== github.com/hashicorp/raft v\S+: LICENSE\n[^=]*Mozilla`:       true,
		`==== github.com/prometheus/client_golang v\S+: NOTICE\n`:          true,
		`==== github.com/prometheus/client_golang v\S+: internal/.*/LICEN`: true,  // code that it copied in
		`==== github.com/redis/go-redis`:                                   false, // only tests use it
		`==== ebb`:                                                         false,
	} {
		if got := regexp.MustCompile(pattern).Match(text); got != want {
			t.Errorf("a match for %s: %v, want %v", pattern, got, want)
		}
	}
}

func TestAModuleWithoutALicenceIsRefused(t *testing.T) {
	root := t.TempDir()
	for _, file := range []string{"NOTICE", "license.go"} {
		if err := os.WriteFile(filepath.Join(root, file), []byte("text"), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	err := source{root, map[string]bool{root: true}}.writeNotices(new(bytes.Buffer), "example.com/m v1.0.0")
	if err == nil || !strings.Contains(err.Error(), "example.com/m v1.0.0 has no licence file") {
		t.Errorf("got %v, want an error that names the module", err)
	}
}
