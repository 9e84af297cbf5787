// Package e2e tests the built ebb binary with real clients, a real Redis and
// containers. The container tests need the build tag "containers".
package e2e

import (
	"flag"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"runtime/debug"
	"slices"
	"strings"
	"testing"

	"ebb/internal/testenv"
	"ebb/node"
)

// ebb is the path of the binary under test.
var ebb string

func TestMain(m *testing.M) {
	flag.StringVar(&ebb, "ebb", "", "the absolute path of a binary to test, in place of one built from this tree")
	if flag.Parse(); ebb != "" {
		m.Run()
	} else if err := buildAndRun(m); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func buildAndRun(m *testing.M) error {
	dir, err := os.MkdirTemp("", "ebb-e2e-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	ebb = filepath.Join(dir, "ebb")
	if err := build(); err != nil {
		return err
	}
	m.Run() // Its result becomes the exit status when TestMain returns.
	return nil
}

// build compiles ebb, with the race detector if these tests have it.
func build() error {
	args := []string{"build", "-o", ebb}
	if info, ok := debug.ReadBuildInfo(); ok && slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"}) {
		args = append(args, "-race")
		// A race must end the node, or no test would notice it.
		if err := os.Setenv("GORACE", "halt_on_error=1 atexit_sleep_ms=0"); err != nil {
			return err
		}
	}
	if out, err := exec.Command("go", append(args, "ebb/cmd/ebb")...).CombinedOutput(); err != nil {
		return fmt.Errorf("build ebb: %w\n%s", err, out)
	}
	return nil
}

// TestBinaryIsBuiltFromThisTree lists every source directory. "go test" keys its
// cache on what a test reads and cannot see into the build above, so without
// this it would report a stale pass after the server had changed.
func TestBinaryIsBuiltFromThisTree(t *testing.T) {
	err := filepath.WalkDir(testenv.Root(t), func(_ string, entry fs.DirEntry, err error) error {
		if err == nil && entry.Name() == ".git" && entry.IsDir() {
			return fs.SkipDir
		}
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
	if out, err := run(ebb, "version"); err != nil || !strings.HasPrefix(out, "ebb "+node.Version+" ") {
		t.Errorf("ebb version: %q, %v; want version %s", out, err, node.Version)
	}
}
