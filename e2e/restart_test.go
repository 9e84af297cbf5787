package e2e

import (
	"bytes"
	"os"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"ebb/internal/process"
	"ebb/internal/testenv"
)

func (s *site) awaitSync(master *site) {
	s.t.Helper()
	testenv.Eventually(s.t, "the replica to catch up", func() bool {
		return s.info("master_link_status") == "up" && s.info("master_repl_offset") == master.info("master_repl_offset")
	})
}

func TestRestartsResumeTheStream(t *testing.T) {
	t.Parallel()
	for name, test := range map[string]struct {
		flags string
		end   func(*site)
	}{
		"RDB":        {"", (*site).stop},
		"AOF":        {"--appendonly yes", (*site).stop},
		"AOF killed": {"--appendonly yes --appendfsync always", func(s *site) { s.Kill() }},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			// A master that is killed before it has logged a ping is behind its replica.
			flags := test.flags + " --repl-ping-replica-period 3600"
			master := newSite(t).ebb(flags)
			master.fill("before")
			replica := newSite(t).ebb(flags + " " + master.replicaOf())
			replica.awaitSync(master)
			replica.awaitRewrite()
			master.fill("linked")
			master.run("SELECT 1", "INCR n") // the stream goes on without another SELECT
			replica.awaitSync(master)

			test.end(replica)
			master.run("INCR n")
			replica.ebb(flags + " " + master.replicaOf()).awaitSync(master)
			master.expectSyncs("1", "1")
			replica.expectEverything(master.everything())

			test.end(master)
			master.ebb(flags).fill("after")
			replica.awaitSync(master)
			master.expectSyncs("0", "1")
			replica.expectEverything(master.everything())
		})
	}
}

func (s *site) expectSyncs(full, partial string) {
	s.t.Helper()
	if f, p := s.info("sync_full"), s.info("sync_partial_ok"); f != full || p != partial {
		s.t.Errorf("%s full and %s partial syncs, want %s and %s", f, p, full, partial)
	}
}

func TestReplicaAOFHoldsAFullSync(t *testing.T) {
	t.Parallel()
	master, replica := newSite(t).ebb("--appendonly yes"), newSite(t).ebb("--appendonly yes")
	master.fill("synced")
	replica.fill("own")
	replica.do("REPLICAOF", "127.0.0.1", strconv.Itoa(master.port))
	replica.awaitSync(master)
	master.fill("streamed")
	master.expect("WAITAOF 1 1 0", "1) (integer) 1\n2) (integer) 1")
	replica.Kill()
	replica.ebb("--appendonly yes").expectEverything(master.everything())
}

func TestWaitAOFCountsOnlyAnAOF(t *testing.T) {
	t.Parallel()
	master := newSite(t).ebb("")
	newSite(t).ebb(master.replicaOf()).awaitSync(master)
	master.run("SET k v", "WAIT 1 0")
	master.expect("WAITAOF 1 0 0", "(error) ERR WAITAOF cannot be used when numlocal is set")
	master.expect("WAITAOF 0 1 50", "1) (integer) 0\n2) (integer) 0")
	master.run("CONFIG SET appendonly yes appendfsync no", "SET k w")
	master.expect("WAITAOF 1 0 0", "1) (integer) 1\n2) (integer) 0")
	master.Kill()
	master.ebb("--appendonly yes").expect("GET k", `"w"`)
}

// awaitDue waits until a TTL that has just been set has run out.
func awaitDue(t *testing.T, ttl time.Duration) {
	t.Helper()
	due := time.Now().Add(ttl + 2*time.Millisecond)
	testenv.Eventually(t, "the deadline", func() bool { return time.Now().After(due) })
}

func TestSnapshotsExpireFirstOnAMasterOnly(t *testing.T) {
	t.Parallel()
	for _, job := range []string{"SAVE", "BGSAVE", "BGREWRITEAOF"} {
		master := newSite(t).ebb("--appendonly yes")
		replica := newSite(t).ebb(master.replicaOf())
		replica.awaitSync(master)
		master.run("DEBUG SET-ACTIVE-EXPIRE 0", "SET lease v PX 20", "WAIT 1 0")
		awaitDue(t, 20*time.Millisecond)
		if replica.run("SAVE"); !bytes.Contains(replica.concat("dump.rdb"), []byte("lease")) {
			t.Error("a replica left a due key out of its RDB")
		}
		master.run(job)
		master.awaitInfo("rdb_bgsave_in_progress", "0")
		master.awaitRewrite()
		if bytes.Contains(append(master.concat("dump.rdb"), master.concat("appendonlydir/*.rdb")...), []byte("lease")) {
			t.Errorf("%s wrote a due key", job)
		}
		replica.awaitSync(master)
		replica.expect("DBSIZE", "(integer) 0")
	}
}

func TestKeysThatFallDueWhileStopped(t *testing.T) {
	t.Parallel()
	const ttl = 2 * time.Second
	master := newSite(t).ebb("")
	replica := newSite(t).ebb(master.replicaOf())
	replica.awaitSync(master)
	logged := newSite(t).ebb("--appendonly yes")
	// Each deadline is set in the same instant as what depends on it.
	logged.run("MULTI", "SET kept 1 EX 2", "SET gone 1 EX 2", "INCR kept", "INCR gone", "PERSIST kept", "EXEC")
	master.run("SET lease v EX 2")
	master.stop()
	logged.stop()
	replica.stop()
	awaitDue(t, ttl)

	logged.ebb("--appendonly yes").expect("DBSIZE", "(integer) 1")
	logged.expect("GET kept", `"2"`)

	saved := bytes.Count(replica.concat("dump.rdb"), []byte("lease")) // 0 only on a very slow machine
	replica.ebb(master.replicaOf()).expect("DBSIZE", "(integer) "+strconv.Itoa(saved))
	master.ebb("").expect("DBSIZE", "(integer) 0")
	replica.awaitSync(master)
	replica.expect("DBSIZE", "(integer) 0")
	master.expectSyncs("0", "1")
}

func TestSavePointsAndReload(t *testing.T) {
	t.Parallel()
	s := newSite(t).ebb("--save 1 1")
	s.fill("a")
	want := s.everything()
	s.awaitInfo("rdb_changes_since_last_save", "0")
	s.Kill()
	s.ebb("").expectEverything(want)
	s.fill("b")
	want = s.everything()
	s.run("DEBUG RELOAD", "SET unsaved 1", "DEBUG RELOAD NOSAVE")
	s.expectEverything(want)
}

func TestAppendOnlyComesAndGoes(t *testing.T) {
	t.Parallel()
	s := newSite(t).ebb("")
	s.fill("saved")
	want := s.everything()
	s.stop()
	s.ebb("--appendonly yes").expectEverything(want)
	s.Kill()
	s.ebb("--appendonly yes").expectEverything(want)

	s.run("CONFIG SET appendonly no")
	s.fill("off")
	s.run("CONFIG SET appendonly yes")
	s.fill("on")
	s.awaitRewrite()
	want = s.everything()
	s.Kill()
	s.ebb("--appendonly yes").expectEverything(want)
}

func TestAutomaticRewrite(t *testing.T) {
	t.Parallel()
	s := newSite(t).ebb("--appendonly yes --auto-aof-rewrite-min-size 100kb")
	for range 200 {
		s.do("APPEND", "k", strings.Repeat("x", 1000))
	}
	testenv.Eventually(t, "the AOF to shrink", func() bool {
		size, err := strconv.Atoi(s.info("aof_current_size"))
		return err == nil && size <= 100<<10
	})
	s.Kill()
	s.ebb("--appendonly yes").expect("STRLEN k", "(integer) 200000")
}

func TestClientsSeeLoading(t *testing.T) {
	t.Parallel()
	source, s := newSite(t).ebb(""), newSite(t)
	source.run("SET k v", "SAVE")
	data := source.concat("dump.rdb")
	// A pipe in the file's place lets the test set the pace.
	if err := syscall.Mkfifo(s.path("dump.rdb"), 0o600); err != nil {
		t.Fatal(err)
	}
	pipe, err := os.OpenFile(s.path("dump.rdb"), os.O_RDWR, 0)
	if err != nil {
		t.Fatal(err)
	}
	defer pipe.Close()
	feed := func(part []byte) {
		if _, err := pipe.Write(part); err != nil {
			t.Fatal(err)
		}
	}
	testenv.Start(t, process.Options{Path: ebb, Args: s.ebbArgs("")})
	testenv.Eventually(t, "a LOADING reply", func() bool {
		out, _ := run(ebb, "ping", s.addr()) // it fails either way
		return strings.Contains(out, "LOADING")
	})
	c := dial(t, s.addr())
	feed(data[:20])
	c.awaitInfo("loading_loaded_bytes", "20")
	c.expect("SET k w", "(error) LOADING")
	feed(data[20:])
	_ = pipe.Close() // the reader sees the end
	c.awaitInfo("loading", "0")
	c.expect("GET k", `"v"`)
}
