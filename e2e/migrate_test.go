package e2e

import (
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"ebb/internal/resp"
	"ebb/internal/testenv"
)

var switchWithin = flag.Duration("switch-within", 0, "the longest that ebb migrate may stop writes for, or 0 not to judge that")

func TestMigrateUnderWrites(t *testing.T) {
	t.Parallel()
	g := startMigrationGroup(t)
	bystander := testenv.StartRedis(t, "--replicaof", "127.0.0.1", strconv.Itoa(g.Master().Port))
	m := startMigration(t, g)
	m.fill(*ballastKeys)
	m.write()
	m.awaitWrites(&m.toSource)
	out := m.complete("--verify", "all")
	t.Log(out)
	m.expectMoved()

	stopped := m.toGroup.first.Sub(m.toSource.last)
	t.Logf("%d writes to the source; none was taken for %s", len(m.toSource.acked), stopped)
	if *switchWithin > 0 && stopped > *switchWithin {
		t.Errorf("writes stopped for %s", stopped)
	}
	master := dial(t, g.Master().Addr)
	if keys := master.do("DBSIZE").Int; keys < int64(*ballastKeys) {
		t.Errorf("the group has %d keys", keys)
	}
	calls := master.do("GET", "calls").Text
	if bumped := master.do("FCALL", "bump", "1", "calls").Int; strconv.FormatInt(bumped-1, 10) != calls {
		t.Errorf("the function counts from %s to %d", calls, bumped)
	}
	replica := dial(t, bystander.Addr)
	testenv.Within(t, patience(), "a Redis replica of the group to have it all", func() bool { return m.hasGroupsData(replica) })

	// The way back: the source stays a replica when it restarts, and has all that the group took.
	if *ballastKeys <= 100_000 {
		m.restartSource()
		source := dial(t, m.source.Addr)
		testenv.Eventually(t, "the source to follow the group again", func() bool { return source.info("master_link_status") == "up" })
		master.do("SET", "last", "write")
		master.do("CLIENT", "PAUSE", "60000", "WRITE")
		testenv.Eventually(t, "the source to catch up", func() bool { return source.info("master_repl_offset") == master.info("master_repl_offset") })
		source.do("REPLICAOF", "NO", "ONE")
		if got := source.do("APPEND", "last", "s").Int; got != int64(len("writes")) {
			t.Errorf("the group's last write has the length %d on the source", got-1)
		}
	}
}

func expectImporting(t *testing.T, g *ebbGroup) (master client) {
	t.Helper()
	testenv.Eventually(t, "a master that is importing", func() bool {
		i := slices.IndexFunc(g.Members, func(m *groupMember) bool { return strings.HasPrefix(m.ask("SET", "k", "v").Text, "IMPORTING") })
		if i >= 0 {
			master = dial(t, g.Members[i].Addr)
		}
		return i >= 0
	})
	return master
}

func TestImportingGroupOnlyServesReads(t *testing.T) {
	t.Parallel()
	g := startMigrationGroup(t)
	m := startMigration(t, g)
	source := dial(t, m.source.Addr)
	source.do("DEBUG", "SET-ACTIVE-EXPIRE", "0")
	source.do("SET", "due", "v", "PX", "1")
	source.do("RPUSH", "queue", "job")
	worker := dial(t, m.memberAddr)
	worker.Send("BLPOP", "queue", "0")
	must(t, worker.Flush())
	testenv.Eventually(t, "the worker to block", func() bool { return dial(t, m.memberAddr).info("blocked_clients") == "1" })
	m.expectRefusal([]string{"--verify", "none"}, "not switching")

	master := expectImporting(t, g)
	if reply := worker.receive(1)[0]; !strings.HasPrefix(reply.Text, "IMPORTING") {
		t.Errorf("a client that was blocked got %s", reply)
	}
	for _, write := range [][]string{{"FLUSHALL"}, {"LPOP", "queue"}, {"FUNCTION", "LOAD", library}, {"EVAL", "return redis.call('DEL', 'queue')", "0"}} {
		if reply, _ := master.Do(write...); !strings.Contains(reply.Text, "IMPORTING This group is copying "+m.source.Addr) {
			t.Errorf("%q: %s", write, reply)
		}
	}
	master.do("ECHO", `ebb-import {"phase":"done"}`)
	master.do("CONFIG", "SET", "maxmemory-policy", "allkeys-random", "maxmemory", "1")
	got := fmt.Sprint(master.do("GET", "due"), master.do("LINDEX", "queue", "0"), master.do("DBSIZE"))
	if want := `(nil) "job" (integer) 2`; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
	m.expectRefusal([]string{"--yes"}, "maxmemory")
	master.do("CONFIG", "SET", "maxmemory", "0")
	if out, err := run(ebb, "status", m.memberAddr); err != nil || !strings.Contains(out, "importing from "+m.source.Addr) {
		t.Errorf("ebb status: %v\n%s", err, out)
	}

	if out, err := run(ebb, m.args("--abort")...); err != nil || master.do("DBSIZE").Int != 0 || source.do("LLEN", "queue").Int != 1 {
		t.Fatalf("--abort: %v\n%s", err, out)
	}
	master.do("SET", "k", "v")
}

func TestImportIsKeptWithTheData(t *testing.T) {
	t.Parallel()
	for name, args := range map[string][]string{"aof": {"--appendonly", "yes", "--appendfsync", "always"}, "rdb": {"--save", "3600 1"}} {
		t.Run(name, func(t *testing.T) {
			g := startMigrationGroup(t, args...)
			m := startMigration(t, g)
			m.fill(300)
			m.write()
			m.copyOnly()
			if name == "aof" {
				g.KillAll()
			} else {
				for _, member := range g.Members {
					member.ask("SHUTDOWN", "NOW")
					must(t, awaitExit(t, member.Process))
				}
			}
			restartAll(g.Members)

			// A member that has the state only from a full sync becomes the master.
			master := expectImporting(t, g)
			next := g.Members[slices.IndexFunc(g.Members, func(m *groupMember) bool { return m.Addr != master.Conn().RemoteAddr().String() })]
			next.Wipe()
			next.Restart()
			testenv.Eventually(t, "a switch to the new member", func() bool {
				_, err := run(ebb, "failover", m.memberAddr, "--to", next.Addr)
				return err == nil
			})
			expectImporting(t, g)
			if out := m.complete("--verify", "all"); !strings.Contains(out, "Going on from offset") {
				t.Errorf("it did not go on:\n%s", out)
			}
			m.expectMoved()
		})
	}
}

func TestMigrateSaysWhatWouldStopIt(t *testing.T) {
	t.Parallel()
	g := startMigrationGroup(t, "--databases", "4")
	m := startMigration(t, g, "replica-read-only no", "user limited on >secret ~key* &* +@all -replicaof -psync -client|pause")
	m.fill(300)
	master := dial(t, m.memberAddr)
	master.do("SET", "k", "v")
	master.do("CONFIG", "SET", "maxmemory", "500kb")
	file := filepath.Join(t.TempDir(), "sentinel.conf")
	must(t, os.WriteFile(file, fmt.Appendf(nil, "sentinel monitor m 127.0.0.1 %d 1\n", m.source.Port), 0o600))
	testenv.StartServer(t, sourceProgram(t), file, "--sentinel")
	source := dial(t, m.source.Addr)
	testenv.Eventually(t, "Sentinel to watch", func() bool { return source.info("pubsub_channels") == "1" })

	m.sourceAddr = "limited:secret@" + m.source.Addr
	m.expectRefusal([]string{"--yes"}, "The group has 1 keys", "uses database 5", "may not run PSYNC, REPLICAOF, CLIENT PAUSE,",
		"may not read every key", "replica-read-only", "Sentinels (1)", "the maxmemory of "+m.memberAddr)
	if source.info("sync_full") != "0" || master.do("GET", "k").Text != "v" {
		t.Error("it started all the same")
	}
}

func TestMigrateRefusesAGroupWithAnOlderMember(t *testing.T) {
	t.Parallel()
	sourceProgram(t)
	g := planGroup(t)
	g.Members[0].Command[0] = releasedEbb(t)
	g.start().switchTo(g.Members[1])
	m := startMigration(t, g)
	m.expectRefusal([]string{"--yes"}, g.Members[0].Addr+" runs an older version")
	if reply := g.Members[1].ask("EBB", "IMPORT", "STEP", `{"step":1,"phase":"copying"}`); !strings.Contains(reply.Text, "being upgraded") {
		t.Errorf("a step got %s", reply)
	}
}

func TestMigrateKeepsTheSourcesReplicas(t *testing.T) {
	t.Parallel()
	m := startMigration(t, startMigrationGroup(t), "repl-diskless-sync no")
	replica := dial(t, testenv.StartServer(t, sourceProgram(t), "--save", "", "--replicaof", "127.0.0.1", strconv.Itoa(m.source.Port)).Addr)
	m.fill(300)
	m.write()
	testenv.Eventually(t, "the replica to sync", func() bool { return replica.info("master_link_status") == "up" })
	if out := m.complete(); !strings.Contains(out, "The source's replicas (1)") {
		t.Errorf("it did not mention the replica:\n%s", out)
	}
	m.expectMoved()
	testenv.Eventually(t, "the source's replica to have the group's writes", func() bool {
		size, _ := replica.Do("SCARD", m.toGroup.key)
		return size.Int >= int64(len(m.toGroup.acked))
	})
}

func TestMigrateFindsDifferences(t *testing.T) {
	t.Parallel()
	g := startMigrationGroup(t)
	m := startMigration(t, g)
	m.fill(300)
	m.copyOnly()
	dial(t, m.source.Addr).do("EVAL", `redis.set_repl(redis.REPL_NONE)
		redis.call('HSET', 'hash', '7', 'other'); redis.call('PEXPIRE', 'key:0', 5000000)
		redis.call('XGROUP', 'CREATE', 'stream', 'late', '0'); redis.call('SET', 'new', 'v')`, "0")
	m.expectRefusal([]string{"--yes", "--verify", "all"}, `"hash" in database 0 has another value`, `"key:0" in database 0 has the deadline`,
		`"stream" in database 0 has another value`, `"new" in database 0 is missing`, "database 0 has 307 keys, not 308")
	expectImporting(t, g)

	// A source that comes back empty must not empty the group.
	m.restartSource()
	m.expectRefusal([]string{"--check"}, "has restarted")
	m.expectRefusal([]string{"--yes"}, "has restarted")
	master := expectImporting(t, g)
	master.do("EBB", "IMPORT", "OPEN")
	if length := master.do("RPUSH", "list", "more").Int; length != 601 {
		t.Errorf("the list has %d elements", length)
	}
}

func TestMigrateComparesLargeValuesInBatches(t *testing.T) {
	t.Parallel()
	m := startMigration(t, startMigrationGroup(t, "--client-query-buffer-limit", "2mb", "--proto-max-bulk-len", "1mb"), "rdbcompression no")
	source := dial(t, m.source.Addr)
	source.do("DEBUG", "POPULATE", "30", "key", "100000")
	m.expectRefusal([]string{"--timeout", "5s"}, "Compared 30 keys", "not switching")
	source.do("SETRANGE", "huge", "1100000", "end")
	m.expectRefusal(nil, `"huge" in database 0 is too large to compare`)
}

func TestMigrateStopsWhenTheSourceKeepsRefusing(t *testing.T) {
	t.Parallel()
	m := startMigration(t, startMigrationGroup(t), "maxmemory 1")
	source := dial(t, m.source.Addr)
	if strings.HasPrefix(source.info("redis_version"), "7.0.") {
		m.expectRefusal([]string{"--check"}, "over its maxmemory")
	}
	source.do("CONFIG", "SET", "maxmemory", "0")

	// The right is taken away after the check, and writes keep the stream flowing.
	m.write()
	m.sourceAddr = startTripwire(t, m.sourceAddr, bulk("PSYNC", "?", "-1"), func(c crossing) {
		_, _ = source.Do("ACL", "SETUSER", "default", "-client|pause") // the refusal below shows that it ran
		c.deliver()
	}).addr
	m.expectRefusal([]string{"--yes", "--timeout", "1s"}, "ebb: the switch was called off", "NOPERM")
	m.awaitWrites(&m.toSource)
}

// A source that cannot load the group's snapshot would drop its own data before it found that out.
func TestMigratedSourceIsNotSentWhatItCannotLoad(t *testing.T) {
	t.Parallel()
	g := startMigrationGroup(t, "--group-secret", "sixteen bytes or more")
	m := startMigration(t, g)
	source, master := dial(t, m.source.Addr), dial(t, m.memberAddr)
	if version := source.info("redis_version"); version >= "7.4" {
		t.Skipf("Redis %s loads field deadlines", version)
	}
	source.do("HSET", "hash", "field", "value")
	master.do("ACL", "SETUSER", "default", "-psync", "-sync") // until the group has a field deadline
	m.start("--yes")
	testenv.Eventually(t, "the switch", func() bool {
		return source.info("role") == "slave" && slices.ContainsFunc(g.Members, (*groupMember).serves)
	})
	master.do("HEXPIRE", "hash", "1000", "FIELDS", "1", "field")
	for _, right := range []string{"+sync", "+psync"} {
		master.do("ACL", "SETUSER", "default", right)
		refusals := func() int { return strings.Count(m.source.Output(), "a form that you cannot load") }
		before := refusals()
		testenv.Eventually(t, "a refusal with "+right, func() bool { return refusals() > before })
	}
	if got := source.do("HGET", "hash", "field").Text; got != "value" {
		t.Errorf("the source has %q", got)
	}
}

func TestMigrateKeepsPasswordsToItself(t *testing.T) {
	t.Parallel()
	const sourcePassword, groupPassword = "s0urce/secret", "gr0up-secret"
	g := startMigrationGroup(t, "--appendonly", "yes", "--group-secret", "sixteen bytes or more", "--slowlog-log-slower-than", "0")
	certificates, tlsPort := testenv.NewCertificates(t), strconv.Itoa(testenv.FreePort(t))
	lines, url, flags := []string{"slowlog-log-slower-than 0", "slowlog-max-len 10000"}, "", []string{}
	if os.Getenv("EBB_REDIS") == "" { // another may be built without TLS
		lines = append(lines, "tls-port "+tlsPort, "tls-cert-file "+certificates.Cert, "tls-key-file "+certificates.Key, "tls-ca-cert-file "+certificates.CAFile)
		url, flags = "rediss://127.0.0.1:"+tlsPort, []string{"--source-cacert", certificates.CAFile, "--source-cert", certificates.Cert, "--source-key", certificates.Key}
	}
	m := startMigration(t, g, lines...)
	if url == "" {
		url = "redis://" + m.source.Addr
	}
	source, master := dial(t, m.source.Addr), dial(t, m.memberAddr)
	source.do("SET", "k", "v")
	source.do("ACL", "SETUSER", "default", ">"+sourcePassword)
	for _, member := range g.Members {
		member.ask("CONFIG", "SET", "requirepass", groupPassword)
	}
	var shown []string
	migrate := func(stdin, url string, env ...string) error {
		cmd := exec.CommandContext(t.Context(), ebb, append([]string{"migrate", url, m.memberAddr}, flags...)...)
		cmd.Env, cmd.Stdin = append(os.Environ(), append(env, "EBB_PASSWORD="+groupPassword)...), strings.NewReader(stdin)
		out, err := cmd.CombinedOutput()
		shown = append(shown, string(out))
		return err
	}
	for _, userinfo := range []string{":" + sourcePassword, groupPassword, ":" + groupPassword} {
		if migrate("y\n", strings.Replace(url, "//", "//"+userinfo+"@", 1)) == nil {
			t.Fatalf("it logged in as %s", userinfo)
		}
	}
	if err := migrate("y\n", url, "EBB_SOURCE_PASSWORD="+sourcePassword); err != nil || source.info("master_link_status") != "up" {
		t.Fatalf("%v, and the source does not follow the group:\n%s", err, shown)
	}

	master.do("AUTH", groupPassword)
	shown = append(shown, source.do("SLOWLOG", "GET", "-1").String(), master.do("SLOWLOG", "GET", "-1").String(), m.source.Output())
	files, _ := filepath.Glob(filepath.Join(g.Members[0].Dir, "appendonlydir", "*"))
	for _, path := range append(files, m.config) {
		content, err := os.ReadFile(path)
		must(t, err)
		shown = append(shown, string(content))
	}
	for _, member := range g.Members {
		shown = append(shown, member.Output())
	}
	for _, text := range shown {
		if strings.Contains(text, "s0urce") || strings.Contains(text, groupPassword) {
			t.Errorf("a password shows in:\n%.2000s", text)
		}
	}
}

func TestMigrateFieldDeadlines(t *testing.T) {
	t.Parallel()
	probe := dial(t, testenv.StartServer(t, sourceProgram(t), "--save", "").Addr)
	if probe.do("COMMAND", "INFO", "HEXPIRE").Elems[0].Kind == resp.Null {
		t.Skip("the source has no field deadlines; set EBB_REDIS")
	}
	m := startMigration(t, startMigrationGroup(t))
	source := dial(t, m.source.Addr)
	deadline := strconv.FormatInt(time.Now().Add(time.Hour).UnixMilli(), 10)
	for _, key := range []string{"copied", "followed"} {
		source.do("HSET", key, "brief", "1", "long", "2", "lasting", "3")
		source.do("HPEXPIREAT", key, deadline, "FIELDS", "1", "long")
		source.do("HPEXPIRE", key, "20", "FIELDS", "1", "brief")
		m.copyOnly()
	}
	p := m.start("--yes")
	awaitOutput(t, p, "The group takes the writes now")
	for _, key := range []string{"copied", "followed"} {
		for _, side := range []client{dial(t, m.memberAddr), source} {
			testenv.Eventually(t, "the deadline in "+key, func() bool {
				reply, _ := side.Do("HPEXPIRETIME", key, "FIELDS", "1", "long")
				return reply.String() == "1) (integer) "+deadline
			})
		}
	}
}
