package config

import (
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/unicode"
)

// inDirWith moves the test into a new directory that holds the given files.
func inDirWith(t *testing.T, files map[string]string) {
	t.Helper()
	t.Chdir(t.TempDir())
	for name, content := range files {
		if err := os.MkdirAll(filepath.Dir(name), 0o700); err != nil {
			t.Fatal(err)
		}
		if err := os.WriteFile(name, []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
	}
}

func load(t *testing.T, args ...string) *Config {
	t.Helper()
	c, err := Load(args)
	if err != nil {
		t.Fatalf("Load(%q): %v", args, err)
	}
	return c
}

func TestValuesThatTheFirstReleaseIgnoredOnlyWarn(t *testing.T) {
	inDirWith(t, map[string]string{"old.conf": "latency-tracking-info-percentiles 50 p99\nstream-node-max-entries -1\n"})
	c := load(t, "old.conf")
	if got := c.TrackedPercentiles(); !slices.Equal(got, []float64{50, 99, 99.9}) || c.StreamLimits.ChunkEntries != 100 {
		t.Errorf("the percentiles are %v and a chunk has %d entries; want the defaults", got, c.StreamLimits.ChunkEntries)
	}
	if len(c.Warnings) != 2 || !strings.Contains(c.Warnings[1], `stream-node-max-entries "-1" has no effect`) {
		t.Errorf("the warnings are %q", c.Warnings)
	}
}

func TestFlags(t *testing.T) {
	tests := []struct {
		args       []string
		name, want string
	}{
		{[]string{"--PORT", "1", "--port", "2"}, "port", "2"},
		{[]string{"--port=7000"}, "port", "7000"},
		{[]string{"--port 7000", "--hz", "1"}, "port", "7000"},
		{[]string{"--replicaof", "db", "7000", "--hz", "1"}, "slaveof", "db 7000"},
		{[]string{"--slaveof", "db 7000"}, "replicaof", "db 7000"},
		{[]string{"--replicaof", "db", "7000", "--replicaof", "NO", "one"}, "replicaof", ""},
		{[]string{"--logfile", "a b", "--hz", "1"}, "logfile", "a b"},
		{[]string{"--logfile", "a", "--logfile", ""}, "logfile", ""},
		{[]string{"--logfile", "--odd"}, "logfile", "--odd"},
		{[]string{"--save", "", "--save", "--hz", "7", "--save"}, "hz", "7"},
		{[]string{"--bind", "127.0.0.1", "-::1"}, "bind", "127.0.0.1 -::1"},
		{[]string{"--expiry-stream", "x MATCH a[;]* ;"}, "expiry-stream", "x MATCH a[;]* MAXLEN 1000000"},
		{[]string{"--hz", "0"}, "hz", "1"},
		{[]string{"--hz", "1000"}, "hz", "500"},
		{[]string{"--repl-backlog-size", "1"}, "repl-backlog-size", "16384"},
		{[]string{"--repl-backlog-size", "100k"}, "repl-backlog-size", "100000"},
		{[]string{"--repl-backlog-size", "100kb"}, "repl-backlog-size", "102400"},
		{[]string{"--repl-backlog-size", "3GB"}, "repl-backlog-size", "3221225472"},
		{[]string{"--client-output-buffer-limit", "slave", "1k", "2", "3"},
			"client-output-buffer-limit", "normal 0 0 0 slave 1000 2 3 pubsub 33554432 8388608 60"},
	}
	for _, test := range tests {
		if got := load(t, test.args...).Get(test.name)[0].Value; got != test.want {
			t.Errorf("%q: %s is %q, want %q", test.args, test.name, got, test.want)
		}
	}
}

func TestFileAsEditorsSaveIt(t *testing.T) {
	const plain = "Port 7000\n\n  # it's a replica\n\treplicaof  'db'\t6379 \nlogfile \"caf\\xc3\\xa9 é.log\"\nrepl-timeout 5"
	utf16, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(plain)
	if err != nil {
		t.Fatal(err)
	}
	files := map[string]string{
		"plain":  plain,
		"crlf":   strings.ReplaceAll(plain, "\n", "\r\n"),
		"cr":     strings.ReplaceAll(plain, "\n", "\r"),
		"bom":    "\ufeff" + plain,
		"joined": "hz 10\n\ufeff" + plain,
		"utf16":  utf16,
		"latin1": "# caf\xe9\n" + plain,
	}
	inDirWith(t, files)
	for name := range files {
		want := Default().WithReplicaOf(Master{"db", 6379})
		want.File, want.Port, want.LogFile, want.ReplTimeout = want.Path(name), 7000, "café é.log", 5*time.Second
		if got := load(t, name); !reflect.DeepEqual(got, want) {
			t.Errorf("%s:\n got %+v\nwant %+v", name, got, want)
		}
	}
}

func TestLaterSourcesWin(t *testing.T) {
	inDirWith(t, map[string]string{
		"main.conf":     "hz 1\nport 1\ninclude conf.d/*.conf\ninclude none/*\ntimeout 4",
		"conf.d/a.conf": "hz 2\ntimeout 2",
		"conf.d/b.conf": "hz 3",
	})
	if c := load(t, "main.conf", "--port", "5"); c.Hz != 3 || c.Timeout != 4*time.Second || c.Port != 5 {
		t.Errorf("got %+v", c)
	}
}

func TestLoadErrors(t *testing.T) {
	inDirWith(t, map[string]string{
		"typo.conf":    "hz 1\r\n\r\nreplicaoff a 1",
		"outer.conf":   "\ninclude quote.conf",
		"quote.conf":   `logfile "a`,
		"loop.conf":    "include loop.conf",
		"comment.conf": "port 1 # why",
		"nbsp.conf":    "requirepass\u00a0hush",
		"binary.conf":  "p\x00o\x00",
	})
	for args, want := range map[string]string{
		"typo.conf":                   `typo.conf:3: unknown directive "replicaoff"; did you mean "replicaof"?`,
		"outer.conf":                  "quote.conf:1: unbalanced quotes",
		"loop.conf":                   "does a file include itself?",
		"comment.conf":                "a comment needs a line of its own",
		"binary.conf":                 "save it as UTF-8",
		"nbsp.conf":                   `nbsp.conf:1: unexpected '\u00a0' after "requirepass": only`,
		"absent.conf":                 "read config file: open ",
		"-p 1":                        `unexpected argument "-p"`,
		"--frobnicate x":              `"frobnicate" is not a directive that Ebb supports`,
		"--cluster-enabled yes":       "Ebb has no cluster mode",
		"--rename-command a":          "a new name or",
		"--loadmodule a.so":           "cannot load modules",
		"--inclde a":                  `did you mean "include"?`,
		"--port":                      "wrong number of arguments",
		"--port 1 2":                  "wrong number of arguments",
		"--port -1":                   `command line: port "-1": argument must be between 0 and 65535 inclusive`,
		"--metrics-port 6379":         "both 6379",
		"--replicaof db:1":            "a host and a port with a space between them",
		"--replicaof db x":            "invalid master port",
		"--bind - ::1":                "an address is missing",
		"--bind= --metrics-port 1":    "needs an address in bind",
		"--dir typo.conf":             "not a directory",
		"--save 60":                   "Invalid save parameters",
		"--dbfilename a/b":            "not a path",
		"--expiry-stream x MATCH a*;": "[;] matches the character",
		"--expiry-stream x;":          "needs a space on each side",
		"--daemonize maybe":           "must be 'yes' or 'no'",
	} {
		if _, err := Load(strings.Fields(args)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s:\n got %v\nwant %s", args, err, want)
		}
	}
}

func TestUnusedDirectiveWarnsOnce(t *testing.T) {
	c := load(t, "--io-threads", "2", "--IO-threads", "4", "--cluster-enabled", "no")
	if len(c.Warnings) != 1 || c.Get("io-threads")[0].Value != "4" {
		t.Errorf("got %q and %q", c.Warnings, c.Get("io-threads"))
	}
}

func TestListenAddresses(t *testing.T) {
	got := load(t, "--bind", "* -::* ::1 -10.0.0.1").ListenAddresses(7)
	want := []ListenAddress{
		{"tcp4", "0.0.0.0:7", false}, {"tcp6", "[::]:7", true}, {"tcp6", "[::1]:7", false}, {"tcp4", "10.0.0.1:7", true},
	}
	if !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}
