// Package testenv gives tests what lies outside the Go toolchain: programs,
// Docker, shared files, a real Redis, and a link that can be broken.
//
// A test whose need is missing is skipped with the reason. With CI=true it
// fails instead, so that CI cannot pass by testing less. Whatever is started
// here is stopped when the test ends.
package testenv

import (
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"time"

	"ebb/internal/process"
)

// Patience is how long a test waits for something that should happen. It is
// sized for a heavily loaded machine; a passing test never waits it out.
const Patience = 60 * time.Second

// Missing skips the test for the given reason, or fails it when CI=true.
func Missing(t testing.TB, reason string) {
	t.Helper()
	if os.Getenv("CI") == "true" {
		t.Fatalf("%s (required when CI=true)", reason)
	}
	t.Skip(reason)
}

// Program returns the path of a program on PATH.
func Program(t testing.TB, name string) string {
	t.Helper()
	path, err := exec.LookPath(name)
	if err != nil {
		Missing(t, name+" is not on PATH")
	}
	return path
}

// Docker requires a Docker daemon that answers.
func Docker(t testing.TB) {
	t.Helper()
	if out, err := exec.Command(Program(t, "docker"), "version").CombinedOutput(); err != nil {
		Missing(t, "the Docker daemon does not answer: "+string(out))
	}
}

// Root returns the directory that holds go.mod.
func Root(t testing.TB) string {
	t.Helper()
	dir, err := os.Getwd()
	if err != nil {
		t.Fatal(err)
	}
	for ; dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		if _, err := os.Stat(filepath.Join(dir, "go.mod")); err == nil {
			return dir
		}
	}
	t.Fatal("no go.mod above the working directory")
	return ""
}

// Shared returns the path of rel in the directory "shared" beside the module root.
func Shared(t testing.TB, rel string) string {
	t.Helper()
	path := filepath.Join(Root(t), "..", "shared", rel)
	if _, err := os.Stat(path); err != nil {
		Missing(t, err.Error())
	}
	return path
}

// FreePort reserves a loopback port until the test ends.
func FreePort(t testing.TB) int {
	t.Helper()
	return FreePorts(t, 1)
}

// FreePorts reserves n consecutive loopback ports until the test ends, and
// returns the first.
func FreePorts(t testing.TB, n int) int {
	t.Helper()
	r, err := process.ReservePorts(n)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(r.Release)
	return r.Port
}

// Eventually polls cond until it holds. If Patience runs out first, the test
// fails with "timed out waiting for" and what.
func Eventually(t testing.TB, what string, cond func() bool) {
	t.Helper()
	Within(t, Patience, what, cond)
}

// Within is Eventually for work that may take longer than Patience.
func Within(t testing.TB, patience time.Duration, what string, cond func() bool) {
	t.Helper()
	deadline := time.Now().Add(patience)
	for pause := time.Millisecond; !cond(); pause = min(2*pause, 50*time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("timed out waiting for %s", what)
		}
		time.Sleep(pause)
	}
}
