package e2e

import (
	"bytes"
	"encoding/json"
	"flag"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"ebb/internal/testenv"
)

var redisServer = flag.String("redis", "redis-server", "the Redis with which files are exchanged")

// The values in these files are compared in package rdb. Here each must reach
// clients, in its database, unless it is due.
func TestSampleFilesStartANode(t *testing.T) {
	t.Parallel()
	paths, _ := filepath.Glob(filepath.Join(testenv.Shared(t, "rdb"), "*.rdb"))
	if len(paths) == 0 {
		t.Fatal("no sample files")
	}
	for _, path := range paths {
		name := strings.TrimSuffix(filepath.Base(path), ".rdb")
		t.Run(name, func(t *testing.T) {
			s := newSite(t)
			s.write("dump.rdb", readFile(t, path))
			s.ebb("").expectKeysOf(readFile(t, strings.TrimSuffix(path, "rdb")+"json"))
		})
	}
}

func (s *site) expectRefusal(flags string, causes ...string) {
	s.t.Helper()
	out, err := run(ebb, s.ebbArgs(flags)...)
	for _, cause := range causes {
		if err == nil || !strings.Contains(strings.ReplaceAll(out, filepath.Dir(s.dir), ""), cause) {
			s.t.Errorf("exit: %v; want a failure that says %q:\n%s", err, cause, out)
		}
	}
}

func (s *site) expectKeysOf(listing []byte) {
	s.t.Helper()
	var entries []struct {
		DB         int
		Key, Type  string
		Expiration time.Time
	}
	if err := json.Unmarshal(listing, &entries); err != nil {
		s.t.Fatal(err)
	}
	var live [16]int64
	for _, e := range entries {
		switch {
		case e.Type == "aux":
		case e.Type == "functions":
			if len(s.do("FUNCTION", "LIST").Elems) == 0 {
				s.t.Error("no library was loaded")
			}
		case e.Expiration.IsZero() || e.Expiration.After(time.Now()):
			live[e.DB]++
			s.do("SELECT", strconv.Itoa(e.DB))
			if got := s.do("TYPE", e.Key).Text; got != e.Type {
				s.t.Errorf("%q is a %s, want a %s", e.Key, got, e.Type)
			}
		}
	}
	for db, want := range live {
		s.do("SELECT", strconv.Itoa(db))
		if got := s.do("DBSIZE").Int; got != want {
			s.t.Errorf("database %d has %d keys, want %d", db, got, want)
		}
	}
}

func (s *site) expectValid(checker, name string) {
	s.t.Helper()
	program := filepath.Join(filepath.Dir(testenv.Program(s.t, *redisServer)), checker)
	if out, err := run(program, s.path(name)); err != nil {
		s.t.Fatalf("%s: %v\n%s", checker, err, out)
	}
}

func TestRedisAndEbbTakeTurnsOnOneDirectory(t *testing.T) {
	t.Parallel()
	for name, test := range map[string]struct{ flags, redisFlags, job, checker, file string }{
		"RDB":                   {"", "", "SAVE", "redis-check-rdb", "dump.rdb"},
		"AOF":                   {"--appendonly yes", "", "BGREWRITEAOF", "redis-check-aof", "appendonlydir/appendonly.aof.manifest"},
		"AOF with a plain base": {"--appendonly yes", " --aof-use-rdb-preamble no --aof-timestamp-enabled yes", "BGREWRITEAOF", "redis-check-aof", "appendonlydir/appendonly.aof.manifest"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := newSite(t)
			var want []string
			turn := func(tag string, runsJob bool) {
				s.expectEverything(want)
				if s.fill(tag + "1"); runsJob {
					s.run(test.job)
					s.awaitRewrite()
				}
				s.fill(tag + "2")
				want = s.everything()
				s.stop()
			}
			for round, tag := range []string{"a", "b"} {
				s.redis(test.flags + test.redisFlags)
				turn("redis"+tag, true)
				s.ebb(test.flags)
				// A replica starts the stream, whose position then goes in the files.
				newSite(t).ebb(s.replicaOf()).awaitInfo("master_link_status", "up")
				turn("ebb"+tag, round == 0)
				s.expectValid(test.checker, test.file)
			}
			s.redis(test.flags).expectEverything(want)
			if test.flags != "" && !bytes.Contains(s.concat("appendonlydir/*.incr.aof"), []byte("\n#EBB:offset=")) {
				t.Error("the AOF has no position in it")
			}
		})
	}
}

func (s *site) concat(pattern string) (data []byte) {
	paths, _ := filepath.Glob(s.path(pattern)) // the pattern is well formed
	for _, path := range paths {
		data = append(data, readFile(s.t, path)...)
	}
	return data
}

func TestOldSingleFileAOF(t *testing.T) {
	t.Parallel()
	for _, preamble := range []string{"yes", "no"} {
		source := newSite(t).redis("--aof-use-rdb-preamble " + preamble)
		source.fill("base")
		source.run("CONFIG SET appendonly yes")
		source.awaitRewrite()
		source.fill("tail")
		want := source.everything()
		source.stop()

		s := newSite(t)
		s.write("appendonly.aof", append(source.concat("appendonlydir/*.base.*"), source.concat("appendonlydir/*.incr.aof")...))
		s.ebb("--appendonly yes").expectEverything(want)
		s.fill("later")
		want = s.everything()
		s.Kill()
		s.ebb("--appendonly yes").expectEverything(want)
		s.stop()
		s.redis("--appendonly yes").expectEverything(want)
	}
}

func TestTwoServersCannotShareFiles(t *testing.T) {
	t.Parallel()
	for _, flags := range []string{"", "--appendonly yes --dbfilename other.rdb"} {
		first, second := newSite(t).ebb("--appendonly yes"), newSite(t)
		second.dir = first.dir
		second.expectRefusal(flags, "another server is using it")
	}
}

func TestUnsupportedPersistenceSettings(t *testing.T) {
	t.Parallel()
	s := newSite(t).ebb("--rdb-del-sync-files no --appendonly yes")
	awaitOutput(t, s.Process, "rdb-del-sync-files no has no effect")
	for name, values := range map[string][2]string{
		"aof-use-rdb-preamble": {"yes", "no"}, "no-appendfsync-on-rewrite": {"no", "yes"},
		"aof-timestamp-enabled":      {"no", "yes"},
		"rdb-save-incremental-fsync": {"yes", "no"}, "aof-rewrite-incremental-fsync": {"yes", "no"},
	} {
		s.expect("CONFIG SET "+name+" "+values[0], "OK")
		s.expect("CONFIG SET "+name+" "+values[1], "OK")
		awaitOutput(t, s.Process, name+" "+values[1]+" has no effect")
	}
	s.expect("EVAL redis.set_repl(redis.REPL_AOF) 0", "(error) ERR REPL_AOF and REPL_REPLICA are not supported")
	s.expect("EVAL redis.set_repl(redis.REPL_REPLICA) 0", "(error) ERR REPL_AOF and REPL_REPLICA are not supported")
	s.run("EVAL redis.set_repl(redis.REPL_NONE);redis.call('set','k',1) 0")
	s.Kill()
	s.ebb("--appendonly yes").expect("GET k", "(nil)")
}

// blockSaves puts a directory where the next RDB would be written.
func (s *site) blockSaves() (unblock func()) {
	s.t.Helper()
	if err := os.MkdirAll(s.path("temp-dump.rdb/x"), 0o700); err != nil {
		s.t.Fatal(err)
	}
	return func() {
		if err := os.RemoveAll(s.path("temp-dump.rdb")); err != nil {
			s.t.Fatal(err)
		}
	}
}
