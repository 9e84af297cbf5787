package e2e

import (
	"encoding/json"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"ebb/internal/process"
	"ebb/internal/testenv"
)

func TestServerStopsCleanly(t *testing.T) {
	t.Parallel()
	for name, stop := range map[string]func(*testenv.Server, client) error{
		"SIGTERM":  func(s *testenv.Server, _ client) error { return s.Signal(syscall.SIGTERM) },
		"SIGINT":   func(s *testenv.Server, _ client) error { return s.Signal(os.Interrupt) },
		"SHUTDOWN": func(_ *testenv.Server, c client) error { c.Send("SHUTDOWN"); return c.Flush() },
	} {
		t.Run(name, func(t *testing.T) {
			server := startEbb(t, "--pidfile", "ebb.pid")
			c := dial(t, server.Addr)
			c.do("SET", "key", "value", "EX", "100")
			pidFile := filepath.Join(server.Dir, "ebb.pid")
			if pid, err := os.ReadFile(pidFile); strings.TrimSpace(string(pid)) != strconv.Itoa(server.Pid()) {
				t.Errorf("pid file: %q, %v; want %d", pid, err, server.Pid())
			}

			if err := stop(server, c); err != nil {
				t.Fatal(err)
			}
			if err := awaitExit(t, server.Process); err != nil {
				t.Errorf("exit: %v", err)
			}
			if _, err := os.Stat(pidFile); !os.IsNotExist(err) {
				t.Errorf("the pid file is still there (%v)", err)
			}
		})
	}
}

func TestFlagsOverrideTheFile(t *testing.T) {
	t.Parallel()
	file := filepath.Join(t.TempDir(), "ebb.conf")
	if err := os.WriteFile(file, []byte("# A comment.\nhz 20\nrepl-backlog-size 2mb\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	c := dial(t, startEbb(t, file, "--hz", "30").Addr)
	for directive, want := range map[string]string{"hz": "30", "repl-backlog-size": "2097152", "databases": "16"} {
		if got := c.do("CONFIG", "GET", directive).Elems[1].Text; got != want {
			t.Errorf("%s is %s, want %s", directive, got, want)
		}
	}
}

func TestJSONLogs(t *testing.T) {
	t.Parallel()
	server := startEbb(t, "--log-format", "json", "--loglevel", "verbose")
	if err := server.Stop(); err != nil || server.Output() == "" {
		t.Fatalf("exit: %v, with output %q", err, server.Output())
	}
	for line := range strings.Lines(server.Output()) {
		var entry struct{ Time, Level, Msg string }
		if err := json.Unmarshal([]byte(line), &entry); err != nil || entry.Time == "" || entry.Level == "" || entry.Msg == "" {
			t.Errorf("not a JSON entry with time, level and msg (%v): %s", err, line)
		}
	}
}

func TestCommandLine(t *testing.T) {
	t.Parallel()
	master := startEbb(t)
	nobody := strconv.Itoa(testenv.FreePort(t))
	orphan := startEbb(t, "--replicaof", "127.0.0.1", nobody)

	for _, test := range []struct {
		args  string
		fails bool
		want  string
	}{
		{"server --help", false, "[file.conf] [--directive value ...]"},
		{"server --no-such-directive 1", true, "no-such-directive"},
		{"server no-such-file.conf", true, "no-such-file.conf"},
		{"server --bind 127.0.0.1 --port " + strconv.Itoa(master.Port), true, master.Addr},
		{"up 7000", true, `unexpected argument "7000"`},
		{"up --port " + strconv.Itoa(master.Port), true, "--port picks another"},
		{"ping --timeout 1m --synced " + master.Addr, false, "PONG"},
		{"ping --timeout 1m " + orphan.Addr, false, "PONG"},
		{"ping --timeout 1m --synced " + orphan.Addr, true, "link to its master is not up"},
		{"ping " + process.Loopback(testenv.FreePort(t)), true, "refused"},
	} {
		out, err := run(ebb, strings.Fields(test.args)...)
		if (err != nil) != test.fails || !strings.Contains(out, test.want) {
			t.Errorf("ebb %s: %v, want failure: %t and %q in:\n%s", test.args, err, test.fails, test.want, out)
		}
	}
}
