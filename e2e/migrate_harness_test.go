package e2e

import (
	"cmp"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"ebb/internal/process"
	"ebb/internal/resp"
	"ebb/internal/testenv"
)

// migration is a source, a group, and clients that write to both.
type migration struct {
	t      *testing.T
	group  *ebbGroup
	source *testenv.Server
	// config is the source's config file.
	config string
	// sourceAddr and memberAddr are what the command is given.
	sourceAddr, memberAddr string

	stopWriters       func()
	toSource, toGroup writeLog
	// overlaps counts the writes that the source took after the group had taken one.
	overlaps atomic.Int64
}

// writeLog is the numbers that one side has acknowledged adding to a set.
type writeLog struct {
	key   string
	count atomic.Int64
	// These may be read once the writers have stopped.
	acked       []string
	first, last time.Time
}

// sourceProgram is Debian's Redis, unless $EBB_REDIS names another Redis or a Valkey.
func sourceProgram(t *testing.T) string {
	return testenv.Program(t, cmp.Or(os.Getenv("EBB_REDIS"), "redis-server"))
}

// startMigration starts a source with these lines in its config file, and empties the group.
func startMigration(t *testing.T, g *ebbGroup, lines ...string) *migration {
	t.Helper()
	m := &migration{t: t, group: g, config: filepath.Join(t.TempDir(), "redis.conf")}
	lines = append([]string{`save ""`, "enable-debug-command yes", "repl-diskless-sync-delay 0", "repl-backlog-size 32mb"}, lines...)
	must(t, os.WriteFile(m.config, []byte(strings.Join(lines, "\n")+"\n"), 0o600))
	m.source = testenv.StartServer(t, sourceProgram(t), m.config)
	master := g.AwaitHealthy()
	m.sourceAddr, m.memberAddr = m.source.Addr, master.Addr
	master.ask("FLUSHALL")
	master.ask("FUNCTION", "FLUSH")
	testenv.Eventually(t, "every member to be empty", func() bool {
		return !slices.ContainsFunc(g.Members, func(m *groupMember) bool { return m.ask("DBSIZE").Int > 0 })
	})
	return m
}

// startMigrationGroup starts a group that does not keep its replicas waiting for a snapshot.
func startMigrationGroup(t *testing.T, args ...string) *ebbGroup {
	t.Helper()
	sourceProgram(t)
	return startGroup(t, append([]string{"--repl-diskless-sync-delay", "0"}, args...)...)
}

// restartSource kills the source, and starts it with the same arguments.
func (m *migration) restartSource() {
	m.source.Kill()
	args := m.source.Args()
	m.source.Process = testenv.Start(m.t, process.Options{Path: args[0], Args: args[1:], Dir: m.source.Dir, Addr: m.source.Addr})
}

// everyType returns commands that make or change key number i, whose type follows from i.
func everyType(i int) [][]string {
	n := strconv.Itoa(i)
	key, text := "key:"+n, strings.Repeat(n+" ", 8)
	commands := [][][]string{
		{{"SET", key, text}},
		{{"INCRBY", key, n}},
		{{"RPUSH", key, "a", n, text}},
		{{"HSET", key, "n", n, "text", text}},
		{{"SADD", key, n, "1", "2"}},
		{{"SADD", key, text, "b"}},
		{{"ZADD", key, n + ".5", "a", "-1", text}},
		{{"XADD", key, "*", "n", n}, {"XGROUP", "CREATE", key, "readers", "0"}, {"XREADGROUP", "GROUP", "readers", "one", "STREAMS", key, ">"}},
		{{"PFADD", key, n, text}},
		{{"GEOADD", key, "13.36", "38.11", n}},
		{{"SETBIT", key, strconv.Itoa(i % 500), "1"}},
	}[i%11]
	if i%3 == 0 {
		commands = append(commands, []string{"EXPIRE", key, "100000"})
	}
	return commands
}

const library = "#!lua name=counting\nredis.register_function('bump', function(keys) return redis.call('INCR', keys[1]) end)"

// fill gives the source keys of every type, large values, another database and a function.
func (m *migration) fill(keys int) {
	c := dial(m.t, m.source.Addr)
	queued := 0
	send := func(commands ...[]string) {
		for _, command := range commands {
			c.Send(command...)
		}
		if queued += len(commands); queued >= 2000 || len(commands) == 0 {
			for _, reply := range c.receive(queued) {
				must(m.t, reply.Err())
			}
			queued = 0
		}
	}
	for i := range keys {
		send(everyType(i)...)
	}
	for i := range 600 {
		n := strconv.Itoa(i)
		send([]string{"RPUSH", "list", n}, []string{"HSET", "hash", n, n}, []string{"SADD", "set", "m" + n},
			[]string{"ZADD", "zset", n, n}, []string{"XADD", "stream", "*", "n", n})
	}
	send([]string{"SET", "long", strings.Repeat("x", 1<<20+1)}, []string{"SET", "", ""}, []string{"FUNCTION", "LOAD", library},
		[]string{"SELECT", "5"}, []string{"SET", "elsewhere", "5"})
	send()
}

// churn is round i of the writes that go with each number to the source.
func churn(i int) [][]string {
	n := strconv.Itoa(i)
	return append(everyType(i*7%1000),
		[]string{"SET", "brief:" + n, n, "PX", "50"}, []string{"FCALL", "bump", "1", "calls"}, []string{"PUBLISH", "news", n},
		[]string{"MULTI"}, []string{"INCR", "pair"}, []string{"SELECT", "5"}, []string{"INCR", "pair"}, []string{"SELECT", "0"}, []string{"EXEC"},
		[]string{"EVAL", "redis.call('SADD', KEYS[1], ARGV[1], 'x'); return redis.call('SPOP', KEYS[1])", "1", "popped", n})
}

// write starts a client for each side. Both keep trying, whatever they are told.
func (m *migration) write() {
	m.toSource.key, m.toGroup.key = "via source", "via group"
	done := make(chan struct{})
	var writers sync.WaitGroup
	m.stopWriters = sync.OnceFunc(func() { close(done); writers.Wait() })
	m.t.Cleanup(m.stopWriters)
	writers.Go(func() { m.keepWriting(&m.toSource, []string{m.source.Addr}, done) })
	var members []string
	for _, member := range m.group.Members {
		members = append(members, member.Addr)
	}
	writers.Go(func() { m.keepWriting(&m.toGroup, members, done) })
}

func (m *migration) keepWriting(l *writeLog, addrs []string, done <-chan struct{}) {
	pace := time.NewTicker(10 * time.Millisecond)
	defer pace.Stop()
	var conn *resp.Client
	hangUp := func() {
		if conn != nil {
			_ = conn.Close()
			conn = nil
		}
	}
	defer hangUp()
	for i, begun := 0, l == &m.toSource; ; i++ {
		select {
		case <-done:
			return
		case <-pace.C:
		}
		if conn == nil {
			if conn, _ = resp.Dial(addrs[i%len(addrs)], testenv.Patience); conn == nil {
				continue
			}
		}
		if !begun { // until the import, the group must stay empty
			size, err := conn.Do("DBSIZE")
			if begun = size.Int > 0; err != nil {
				hangUp()
			}
			continue
		}
		commands, groupWasOpen := [][]string{{"SADD", l.key, strconv.Itoa(i)}}, m.toGroup.count.Load() > 0
		if l == &m.toSource && !groupWasOpen {
			commands = append(churn(i), commands...)
		}
		reply, err := lastReply(conn, commands)
		if reply.Kind == resp.Int {
			l.acked, l.last = append(l.acked, strconv.Itoa(i)), time.Now()
			if l.count.Add(1) == 1 {
				l.first = l.last
			}
			if l == &m.toSource && groupWasOpen {
				m.overlaps.Add(1)
			}
		}
		if err != nil || l == &m.toGroup && strings.HasPrefix(reply.Text, "READONLY") {
			hangUp()
		}
	}
}

func lastReply(conn *resp.Client, commands [][]string) (last resp.Reply, err error) {
	for _, command := range commands {
		conn.Send(command...)
	}
	err = conn.Flush()
	for i := 0; i < len(commands) && err == nil; i++ {
		last, err = conn.Receive()
	}
	return last, err
}

// awaitWrites waits until one of the sides takes more writes.
func (m *migration) awaitWrites(sides ...*writeLog) {
	m.t.Helper()
	total := func() (n int64) {
		for _, l := range sides {
			n += l.count.Load()
		}
		return n
	}
	before := total()
	testenv.Eventually(m.t, "writes to be taken", func() bool { return total() > before+3 })
}

func (m *migration) args(flags ...string) []string {
	return append([]string{"migrate", "redis://" + m.sourceAddr, m.memberAddr}, flags...)
}

func (m *migration) start(flags ...string) *process.Process {
	return testenv.Start(m.t, process.Options{Path: ebb, Args: m.args(flags...)})
}

// complete runs the command to its end, and returns what it printed.
func (m *migration) complete(flags ...string) string {
	m.t.Helper()
	return m.expectSuccess(m.start(append(flags, "--yes")...))
}

func (m *migration) expectSuccess(p *process.Process) string {
	m.t.Helper()
	testenv.Within(m.t, 4*patience(), "the command to end", p.Exited)
	if err := p.Wait(); err != nil {
		m.t.Fatalf("ebb migrate: %v", err)
	}
	return p.Output()
}

// expectRefusal runs the command with no answer to its question, and expects it to fail and say these things.
func (m *migration) expectRefusal(flags []string, texts ...string) {
	m.t.Helper()
	out, err := run(ebb, m.args(flags...)...)
	for _, text := range texts {
		if err == nil || !strings.Contains(out, text) {
			m.t.Fatalf("ebb migrate %q: %v, and it should have failed with %q:\n%s", flags, err, text, out)
		}
	}
}

// copyOnly leaves the group with all the source's data, and importing.
func (m *migration) copyOnly() {
	m.t.Helper()
	m.expectRefusal(nil, "Switch now?", "not switching")
}

// hasGroupsData compares a server with a replica in the group, since a digest of much data would get a master deposed.
func (m *migration) hasGroupsData(server client) bool {
	others := m.group.Others(m.group.Master())
	member := dial(m.t, others[slices.IndexFunc(others, (*groupMember).present)].Addr)
	defer member.Close()
	member.Timeout, server.Timeout = patience(), patience()
	theirs, _ := server.Do("DEBUG", "DIGEST")
	ours, _ := member.Do("DEBUG", "DIGEST")
	return ours.Kind != resp.Error && ours.Text != "" && theirs.Text == ours.Text
}

// expectMoved checks that the group alone takes writes, that it has every one that
// either side acknowledged, and that the source has all that it has.
func (m *migration) expectMoved() {
	m.t.Helper()
	m.awaitWrites(&m.toGroup)
	m.stopWriters()
	if n := m.overlaps.Load(); n > 0 {
		m.t.Errorf("the source took %d writes after the group had taken one", n)
	}
	master := m.group.Master()
	for _, l := range []*writeLog{&m.toSource, &m.toGroup} {
		held := master.ask(append([]string{"SMISMEMBER", l.key}, l.acked...)...).Elems
		if lost := len(l.acked) - len(slices.DeleteFunc(held, func(r resp.Reply) bool { return r.Int == 0 })); lost > 0 || len(l.acked) == 0 {
			m.t.Errorf("the group lacks %d of the %d writes %s", lost, len(l.acked), l.key)
		}
	}
	source := dial(m.t, m.source.Addr)
	source.Timeout = patience()
	testenv.Within(m.t, patience(), "the source to have the group's data", func() bool {
		size, _ := source.Do("SCARD", m.toGroup.key)
		if size.Int < int64(len(m.toGroup.acked)) {
			return false
		}
		return m.hasGroupsData(source)
	})
	if reply, _ := source.Do("SET", "straggler", "1"); !strings.HasPrefix(reply.Text, "READONLY") {
		m.t.Errorf("a write to the source: %s", reply)
	}
}
