package testenv

import (
	"bytes"
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"time"
)

// BrowserDOM loads a file: or loopback URL in headless Chromium, lets the page's
// timers run for five seconds of virtual time, and returns its DOM as HTML.
func BrowserDOM(t testing.TB, url string) string {
	t.Helper()
	return string(chromium(t, "--dump-dom", url))
}

// BrowserScreenshot loads a URL as BrowserDOM does, and returns a PNG of a
// window of the given size.
func BrowserScreenshot(t testing.TB, url string, width, height int) []byte {
	t.Helper()
	path := filepath.Join(t.TempDir(), "page.png")
	chromium(t, "--screenshot="+path, fmt.Sprintf("--window-size=%d,%d", width, height), "--hide-scrollbars", url)
	picture, err := os.ReadFile(path)
	if err != nil {
		t.Fatalf("chromium took no screenshot of %s: %v", url, err)
	}
	return picture
}

// chromium runs the browser once with a fresh profile, and returns its output.
func chromium(t testing.TB, args ...string) []byte {
	t.Helper()
	program := Program(t, "chromium")
	home := t.TempDir()
	ctx, cancel := context.WithTimeout(t.Context(), 2*Patience)
	defer cancel()
	cmd := exec.CommandContext(ctx, program, append([]string{
		"--headless", "--disable-gpu", "--disable-dev-shm-usage", "--no-first-run",
		"--no-sandbox", // Chromium refuses to start as root without it; the pages are our own
		"--user-data-dir=" + home,
		"--virtual-time-budget=5000",
		// Neither the page nor the browser may reach beyond this machine.
		"--disable-background-networking", "--disable-component-update", "--no-proxy-server",
		"--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost",
	}, args...)...)
	cmd.Env = append(os.Environ(), "HOME="+home)
	cmd.WaitDelay = 10 * time.Second
	var stderr bytes.Buffer
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("chromium %q: %v\n%s", args, err, &stderr)
	}
	return out
}
