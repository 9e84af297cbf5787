package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"ebb/internal/process"
	"ebb/internal/testenv"
)

// site is a directory and a port, which servers use one after another. Its
// client talks to the latest.
type site struct {
	client
	*process.Process
	dir  string
	port int
}

func newSite(t *testing.T) *site {
	t.Helper()
	return &site{client: client{t: t}, dir: t.TempDir(), port: testenv.FreePort(t)}
}

func (s *site) addr() string            { return process.Loopback(s.port) }
func (s *site) path(name string) string { return filepath.Join(s.dir, name) }
func (s *site) replicaOf() string       { return "--replicaof 127.0.0.1 " + strconv.Itoa(s.port) }
func (s *site) ebb(flags string) *site  { return s.start(ebb, s.ebbArgs(flags)) }
func (s *site) redis(flags string) *site {
	return s.start(testenv.Program(s.t, *redisServer), s.args(flags))
}

func (s *site) ebbArgs(flags string) []string { return append([]string{"server"}, s.args(flags)...) }

func (s *site) args(flags string) []string {
	return append([]string{"--dir", s.dir}, strings.Fields(fmt.Sprintf(
		"--bind 127.0.0.1 --port %d --enable-debug-command yes --repl-diskless-sync-delay 0 %s", s.port, flags))...)
}

func (s *site) start(path string, args []string) *site {
	s.t.Helper()
	s.Process = testenv.Start(s.t, process.Options{Path: path, Args: args, Addr: s.addr()})
	s.client = dial(s.t, s.addr())
	return s
}

// stop sends SIGTERM, and expects a clean exit.
func (s *site) stop() {
	s.t.Helper()
	if err := s.Stop(); err != nil {
		s.t.Fatalf("stop the server: %v", err)
	}
}

func (s *site) write(name string, data []byte) {
	s.t.Helper()
	if err := os.WriteFile(s.path(name), data, 0o600); err != nil {
		s.t.Fatal(err)
	}
}

func readFile(t *testing.T, path string) []byte {
	t.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return data
}

// run runs commands that must succeed, each given as one line.
func (c client) run(lines ...string) {
	c.t.Helper()
	for _, line := range lines {
		c.do(strings.Fields(line)...)
	}
}

// post sends a command and leaves its reply unread.
func (c client) post(args ...string) {
	c.t.Helper()
	c.Send(args...)
	c.receive(0)
}

// expect checks how the reply begins, as redis-cli would print it.
func (c client) expect(line, want string) {
	c.t.Helper()
	c.Send(strings.Fields(line)...)
	if got := c.receive(1)[0].String(); !strings.HasPrefix(got, want) {
		c.t.Errorf("%s: got %s, want %s", line, got, want)
	}
}

func (c client) awaitInfo(field, want string) {
	c.t.Helper()
	testenv.Eventually(c.t, field+" to be "+want, func() bool { return c.info(field) == want })
}

func (c client) awaitRewrite() {
	c.t.Helper()
	c.awaitInfo("aof_rewrite_scheduled", "0")
	c.awaitInfo("aof_rewrite_in_progress", "0")
}

// fill writes each type, small and large, a library, a transaction and a
// script. The keys' names begin with tag.
func (c client) fill(tag string) {
	c.t.Helper()
	for db, size := range []int{3, 600} {
		c.do("SELECT", strconv.Itoa(db))
		var members, pairs []string
		for i := range size {
			members = append(members, strconv.Itoa(i*i))
			pairs = append(pairs, fmt.Sprint(float64(i)/3), "m\r\n\x00"+strconv.Itoa(i))
		}
		for command, args := range map[string][]string{"RPUSH": pairs, "SADD": members, "HSET": pairs, "ZADD": pairs} {
			c.do(slices.Concat([]string{command, tag + command}, args)...)
		}
		c.do("SET", tag+"text", strings.Repeat("ebb", size), "EX", "9000")
		c.run("MULTI", "INCR "+tag+"n", "EXPIRE "+tag+"HSET 9000", "SPOP "+tag+"SADD", "EXEC")
	}
	c.do("EVAL", "redis.call('incrbyfloat', KEYS[1], 0.5) redis.call('append', KEYS[1], 'x')", "1", tag+"script")
	c.do("FUNCTION", "LOAD", fmt.Sprintf("#!lua name=%s\nredis.register_function('%[1]s', function() return 7 end)", tag))
	c.do("SELECT", "0")
}

// everything lists the libraries and all keys, with values and deadlines, in a
// form that is the same for any server.
func (c client) everything() (lines []string) {
	c.t.Helper()
	for _, library := range c.do("FUNCTION", "LIST", "WITHCODE").Elems {
		lines = append(lines, library.Elems[len(library.Elems)-1].Text)
	}
	for db := range 16 {
		c.do("SELECT", strconv.Itoa(db))
		for _, key := range c.do("KEYS", "*").Elems {
			lines = append(lines, fmt.Sprintf("%d %q %s %q", db, key.Text, c.do("PEXPIRETIME", key.Text), c.value(key.Text)))
		}
	}
	c.do("SELECT", "0")
	slices.Sort(lines)
	return lines
}

func (c client) value(key string) (parts []string) {
	c.t.Helper()
	kind := c.do("TYPE", key).Text
	reply := c.do(map[string][]string{
		"string": {"MGET", key}, "list": {"LRANGE", key, "0", "-1"}, "set": {"SMEMBERS", key},
		"hash": {"HGETALL", key}, "zset": {"ZRANGE", key, "0", "-1", "WITHSCORES"},
	}[kind]...)
	for i, elem := range reply.Elems {
		switch {
		case i%2 == 1 && kind == "hash":
			parts[len(parts)-1] += "=" + elem.Text
		case i%2 == 1 && kind == "zset": // Redis 7.0 prints more digits
			score, _ := strconv.ParseFloat(elem.Text, 64)
			parts = append(parts, fmt.Sprint(score))
		default:
			parts = append(parts, elem.Text)
		}
	}
	if kind == "set" || kind == "hash" {
		slices.Sort(parts)
	}
	return append(parts, kind)
}

func (c client) expectEverything(want []string) {
	c.t.Helper()
	if got := c.everything(); !slices.Equal(got, want) {
		c.t.Fatalf("the contents differ\n got %d: %.60q\nwant %d: %.60q", len(got), got[:min(len(got), 50)], len(want), want[:min(len(want), 50)])
	}
}
