package check_test

import (
	"fmt"
	"io"
	"io/fs"
	"maps"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"go.uber.org/zap"

	"ebb/internal/resp"
	"ebb/keyspace/rdb"
	"ebb/keyspace/value"
	"ebb/node"
)

const (
	manifest = "appendonlydir/appendonly.aof.manifest"
	base     = "appendonlydir/appendonly.aof.1.base.rdb"
	first    = "appendonlydir/appendonly.aof.1.incr.aof"
	second   = "appendonlydir/appendonly.aof.2.incr.aof"
	streamID = "0123456789012345678901234567890123456789"
)

// files maps paths within a directory to contents.
type files map[string]string

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func commands(lines ...string) string {
	var text []byte
	for _, line := range lines {
		text = resp.AppendCommand(text, strings.Fields(line)...)
	}
	return string(text)
}

// snapshot holds one key that is due, and one function library.
func snapshot(t *testing.T) string {
	var text strings.Builder
	w := rdb.NewWriter(&text, rdb.WriterOptions{Checksum: true})
	w.Aux("repl-id", streamID)
	w.Aux("repl-offset", "77")
	w.Function([]byte("#!lua name=lib\nredis.register_function('f', function() return 1 end)"))
	must(t, w.Write(rdb.Entry{Key: []byte("old"), Value: value.String([]byte("text")), Deadline: 5}))
	must(t, w.Close())
	return text.String()
}

func soundAOF(t *testing.T) files {
	return files{
		manifest: fmt.Sprintf("file %s seq 1 type b\nfile %s seq 1 type i\nfile %s seq 2 type i\n", filepath.Base(base), filepath.Base(first), filepath.Base(second)),
		base:     snapshot(t),
		first:    commands("RENAME old due", "SET gone 1", "RPUSH list a"),
		second:   commands("DEL gone", "SELECT 20", "MULTI", "SADD set a", "PEXPIREAT set 99999999999999", "EXEC"),
	}
}

func (f files) write(t *testing.T) string {
	dir := t.TempDir()
	for name, text := range f {
		path := filepath.Join(dir, name)
		must(t, os.MkdirAll(filepath.Dir(path), 0o750))
		must(t, os.WriteFile(path, []byte(text), 0o600))
	}
	return dir
}

func (f files) expectIn(t *testing.T, dir string) {
	t.Helper()
	got := files{}
	must(t, fs.WalkDir(os.DirFS(dir), ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		text, err := os.ReadFile(filepath.Join(dir, name))
		got[name] = string(text)
		return err
	}))
	if !maps.Equal(got, f) {
		t.Errorf("the directory holds\n%q, want\n%q", got, f)
	}
}

// expect runs a check, whose report and error must hold each of wants between them.
func expect(t *testing.T, path string, fix, sound bool, wants ...string) {
	t.Helper()
	var report strings.Builder
	err := node.Check(&report, path, node.CheckOptions{Fix: fix, Databases: 21})
	got := fmt.Sprint(report.String(), err)
	if (err == nil) != sound {
		t.Errorf("%s: want sound to be %v, got:\n%s", path, sound, got)
	}
	for _, want := range wants {
		if !strings.Contains(got, want) {
			t.Errorf("%s: want %q in:\n%s", path, want, got)
		}
	}
}

func TestAnAOFIsSummarisedAfterReplay(t *testing.T) {
	f := soundAOF(t)
	dir := f.write(t)
	for _, path := range []string{".", "appendonlydir", manifest, first} {
		expect(t, filepath.Join(dir, path), path == first, true, `sound
  keys: 3
  db0: keys 2 (string 1, list 1), deadlines 1, already due 1
  db20: keys 1 (set 1), deadlines 1, already due 0
  function libraries: 1
  stream position: ID `+streamID+", past offset 77\n")
	}
	f.expectIn(t, dir)
}

func TestEachFileOfADirectoryIsChecked(t *testing.T) {
	dir := files{
		"bad.rdb": "REDIS", "dump.rdb": snapshot(t), "temp-dump.rdb": "unfinished",
		"preamble.aof": snapshot(t) + commands("HSET h f v"),
	}.write(t)
	expect(t, dir, false, false, "bad.rdb: ", "dump.rdb: sound\n  keys: 1", ", offset 77", "preamble.aof: sound\n  keys: 2")
	must(t, os.Remove(filepath.Join(dir, "bad.rdb")))
	expect(t, dir, false, true)
}

func TestFixCutsAtTheFirstDamage(t *testing.T) {
	for cause, tail := range map[string]string{
		"expected '*'":     "junk" + commands("SET late 1"),
		"unknown command":  commands("NOSUCH a", "SET late 1"),
		"WRONGTYPE":        commands("MULTI", "SET half 1", "INCR list", "EXEC"),
		"later files":      "*3\r\n$3\r\nSE",
		`apply "SAVE"`:     commands("SAVE"),
		`apply "SHUTDOWN"`: commands("SHUTDOWN"),
	} {
		f := soundAOF(t)
		good := f[first]
		f[first] += tail
		f[first+".before-fix-1"] = "from an earlier repair"
		dir := f.write(t)
		expect(t, dir, false, false, fmt.Sprintf("%s: at byte %d", first, len(good)), cause, "--fix")
		f.expectIn(t, dir)

		expect(t, dir, true, true, cause, fmt.Sprintf("Dropped %d bytes", len(tail)+len(f[second])), "sound\n  keys: 3\n")
		f[first+".before-fix-2"], f[second+".before-fix-1"] = f[first], f[second]
		f[first], f[second] = good, ""
		f.expectIn(t, dir)
	}
}

func TestTooFewDatabasesIsNoReasonToCut(t *testing.T) {
	for _, command := range []string{"SELECT 21", "MOVE a 21", "SWAPDB 0 21", "COPY a b DB 21"} {
		f := files{"appendonly.aof": commands("SET a 1", command)}
		dir := f.write(t)
		expect(t, dir, true, false, "--databases")
		f.expectIn(t, dir)
	}
}

func TestWhatEbbLacksIsNoReasonToCut(t *testing.T) {
	const array = "REDIS0014\x1c\x04mine"
	withBase := soundAOF(t)
	withBase[base] = array
	for _, f := range []files{
		{"dump.rdb": array}, {"appendonly.aof": array}, withBase,
		{"appendonly.aof": commands("SET a 1", "ARSET mine 0 x", "SET b 1")},
		{"appendonly.aof": commands("SET a 1", "MULTI", "VADD mine VALUES 1 1 e", "EXEC")},
		{"appendonly.aof": commands("SET a 1", "GRAPH.QUERY mine x")},
	} {
		dir := f.write(t)
		for _, fix := range []bool{false, true} {
			err := node.Check(io.Discard, dir, node.CheckOptions{Fix: fix})
			if got := fmt.Sprint(err); !strings.Contains(got, `"mine"`) || !strings.Contains(got, "no damage") || strings.Contains(got, "--fix") {
				t.Errorf("%q: %s", f, got)
			}
		}
		f.expectIn(t, dir)
	}
}

func TestAnAOFMayStartWithValkeysRDB(t *testing.T) {
	dir := files{"appendonly.aof": "VALKEY080\x00\x01k\x01v\xff" + strings.Repeat("\x00", 8) + commands("SET a 1")}.write(t)
	expect(t, dir, false, true, "keys: 2")
}

func TestATornSingleFile(t *testing.T) {
	good, tail := commands("SET a 1"), commands("MULTI", "SET b 1")
	dir := files{"log": good + tail}.write(t)
	expect(t, filepath.Join(dir, "log"), false, false, "torn at the end", "keys: 1", "position: none")
	expect(t, filepath.Join(dir, "log"), true, true, "sound")
	files{"log": good, "log.before-fix-1": good + tail}.expectIn(t, dir)
}

func TestAnRDBIsNotRepaired(t *testing.T) {
	sound := snapshot(t)
	for _, damaged := range []string{strings.Replace(sound, "text", "next", 1), "X" + sound[1:], sound[:30]} {
		f := soundAOF(t)
		f[base] = damaged
		dir := f.write(t)
		expect(t, dir, true, false, base, "cannot be repaired")
		expect(t, filepath.Join(dir, base), true, false, base, "cannot be repaired")
		f.expectIn(t, dir)
	}
}

func TestMissingFilesAreNamed(t *testing.T) {
	for missing, want := range map[string]string{manifest: "no manifest", base: base, second: second} {
		f := soundAOF(t)
		delete(f, missing)
		dir := f.write(t)
		expect(t, dir, true, false, want)
		expect(t, filepath.Join(dir, "appendonlydir"), true, false, want)
		f.expectIn(t, dir)
	}
	expect(t, t.TempDir(), false, false, "holds no")
}

func TestFixRefusesWhileAServerRuns(t *testing.T) {
	dir := t.TempDir()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	server, err := node.Start(node.Options{Args: []string{"--dir", dir, "--appendonly", "yes"}, Listener: listener, Logger: zap.NewNop()})
	must(t, err)
	expect(t, dir, true, false, "stop the server")
	expect(t, dir, false, true)
	must(t, server.Close())
	expect(t, dir, true, true, "dump.rdb: sound", ".manifest: sound")
}
