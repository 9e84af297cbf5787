package node_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"go.uber.org/zap"
	"go.uber.org/zap/zaptest/observer"

	"ebb/internal/process"
	"ebb/internal/testenv"
	"ebb/node"
	"ebb/node/internal/nodetest"
)

const testPassword = "correct-horse-battery"

// expectStart sends the words of line, and checks how the reply begins.
func expectStart(t *testing.T, c *nodetest.Client, want, line string) {
	t.Helper()
	if got := c.Do(strings.Fields(line)...).String(); !strings.HasPrefix(got, want) {
		t.Errorf("%s\n got: %s\nwant: %s...", line, got, want)
	}
}

func dialAs(t *testing.T, addr, user string) *nodetest.Client {
	t.Helper()
	c := nodetest.Dial(t, addr)
	c.Expect("OK", "AUTH", user, testPassword)
	return c
}

func TestACLRulesHoldAloneInTransactionsAndInScripts(t *testing.T) {
	t.Parallel()
	s := nodetest.Start(t)
	admin := s.Dial(t)
	for i, test := range []struct{ rules, allowed, denied string }{
		{"~* +get", "GET a", "SET a 1, DEL a"},
		{"~* +@all -@write", "GET a, TTL a", "SET a 1, FLUSHALL, GETDEL a, SORT a"},
		{"~* +@hash -hdel", "HSET h f 1", "HDEL h f, GET a"},
		{"~* +object|encoding +select|0", "OBJECT ENCODING a, SELECT 0", "OBJECT REFCOUNT a, SELECT 1"},
		{"+@all ~a*", "MSET a 1 ab b, ZUNION 1 az", "GET b, MSET a 1 b 1, RENAME a b, ZUNIONSTORE az 2 ay b, LMPOP 2 al b LEFT"},
		{"+@all %R~r* %W~w*", "GET r, SET w 1, COPY r w, EXISTS w", "SET r 1, GET w, SET w 1 GET, INCR w, COPY w w2, LPOP w"},
		{"+@all ~l*", "SORT l BY nosort GET #, SORT l STORE l2", "SORT l BY l*, SORT l GET l*, SORT_RO l GET *, SORT l STORE b"},
		{"+@all ~l* %R~*", "SORT l BY b* GET c*", "SORT l GET c* STORE b"},
		{"+@all &news.*", "PUBLISH news.a x, SPUBLISH news.a x", "PUBLISH other x, SPUBLISH other x"},
		{"(+get ~a) (+set ~b) (+mget ~a) (+mget ~b)", "GET a, SET b 1, MGET b", "GET b, SET a 1, MGET a b"},
	} {
		user := "user" + strconv.Itoa(i)
		expectStart(t, admin, "OK", "ACL SETUSER "+user+" on >"+testPassword+" "+test.rules+" (+multi +exec +eval)")
		c := dialAs(t, s.Addr, user)
		inScript := func(words []string) string {
			return c.Do(append([]string{"EVAL", "return redis.call(unpack(ARGV))", "0"}, words...)...).String()
		}
		for line := range strings.SplitSeq(test.allowed, ", ") {
			words := strings.Fields(line)
			got := c.Do(words...).String() + inScript(words)
			c.Do("MULTI")
			if got += c.Do(words...).String() + c.Do("EXEC").String(); strings.Contains(got, "(error)") {
				t.Errorf("%s refuses %s: %s", test.rules, line, got)
			}
		}
		before := admin.Do("DEBUG", "DIGEST").String()
		for line := range strings.SplitSeq(test.denied, ", ") {
			expectStart(t, c, "(error) NOPERM", line)
			c.Do("MULTI")
			expectStart(t, c, "(error) NOPERM", line)
			expectStart(t, c, "(error) EXECABORT", "EXEC")
			if got := inScript(strings.Fields(line)); !strings.Contains(got, "ACL failure in script") {
				t.Errorf("%s lets a script run %s: %s", test.rules, line, got)
			}
		}
		admin.Expect(before, "DEBUG", "DIGEST")
	}
}

func TestACLChangesReachOpenConnections(t *testing.T) {
	t.Parallel()
	s := nodetest.Start(t, "--user", "app on >"+testPassword+" +@all ~* &news.*")
	admin, c, listener := s.Dial(t), dialAs(t, s.Addr, "app"), dialAs(t, s.Addr, "app")
	expectStart(t, listener, "(error) NOPERM", "PSUBSCRIBE news.a*")
	expectStart(t, listener, "(error) NOPERM", "SUBSCRIBE news.a other")
	expectStart(t, listener, `1) "psubscribe"`, "PSUBSCRIBE news.*")
	c.Do("MULTI")
	c.Expect("QUEUED", "SET", "k", "v")

	admin.Expect("OK", "ACL", "SETUSER", "app", "resetkeys", "resetchannels", "-ping")
	expectStart(t, c, "1) (error) NOPERM", "EXEC")
	admin.Expect("(nil)", "GET", "k")
	expectHangup(t, listener)
	expectStart(t, c, "(error) NOPERM", "PING")
	expectStart(t, c, "(error) WRONGPASS", "AUTH app wrong")
	expectInfo(t, admin, map[string]string{
		"acl_access_denied_auth": "1", "acl_access_denied_cmd": "1", "acl_access_denied_key": "1", "acl_access_denied_channel": "2",
	})

	admin.Expect("(integer) 1", "ACL", "DELUSER", "app")
	expectHangup(t, c)
}

func TestACLChecksABlockedCommandAgain(t *testing.T) {
	t.Parallel()
	s := nodetest.Start(t, "--user", "app on >"+testPassword+" +@all ~*")
	admin, c := s.Dial(t), dialAs(t, s.Addr, "app")
	c.Post("BLPOP", "list", "0")
	awaitInfo(t, admin, "blocked_clients", "1")
	admin.Expect("OK", "ACL", "SETUSER", "app", "resetkeys")
	admin.Expect("(integer) 1", "LPUSH", "list", "v")
	if got := c.Next().String(); got != "(error) NOPERM No permissions to access a key" {
		t.Errorf("BLPOP got %s", got)
	}
	admin.Expect("(integer) 1", "LLEN", "list")
	expectInfo(t, admin, map[string]string{"acl_access_denied_key": "1"})
}

func TestACLLiftsLimitsWithThePassword(t *testing.T) {
	t.Parallel()
	s := nodetest.Start(t, "--requirepass", testPassword)
	early := s.Dial(t)
	expectStart(t, early, "(error) NOAUTH", "PING")
	dialAs(t, s.Addr, "default").Expect("OK", "CONFIG", "SET", "requirepass", "")
	early.Expect("OK", "SET", "k", strings.Repeat("v", 1<<20))
}

func TestACLFileIsSavedAndLoadedWhole(t *testing.T) {
	t.Parallel()
	path := filepath.Join(t.TempDir(), "users.acl")
	write := func(text string) {
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	write("user app on >" + testPassword + " ~a* +get\n")
	s := nodetest.Start(t, "--aclfile", path)
	admin, app := s.Dial(t), dialAs(t, s.Addr, "app")
	expectStart(t, admin, "OK", `ACL SETUSER other on nopass %R~"r* &c +@read -get +select|0 (+set ~b)`)
	admin.Expect("OK", "ACL", "SAVE")
	want := admin.Do("ACL", "LIST").String()
	nodetest.Start(t, "--aclfile", path).Dial(t).Expect(want, "ACL", "LIST")
	if saved, err := os.ReadFile(path); err != nil || strings.Contains(string(saved), testPassword) {
		t.Errorf("saved %q, %v", saved, err)
	}

	for _, bad := range []string{"user b (+get >%s)", "user b (>%s", `user b "on >%s"`, "user b <%s", "requirepass %s"} {
		write("user a on\n" + fmt.Sprintf(bad, testPassword))
		if got := admin.Do("ACL", "LOAD").String(); !strings.Contains(got, "users.acl:2") || strings.Contains(got, testPassword) {
			t.Errorf("%s: %s", bad, got)
		}
		admin.Expect(want, "ACL", "LIST")
	}
	write("user a on\n")
	admin.Expect("OK", "ACL", "LOAD")
	admin.Expect("1) \"a\"\n2) \"default\"", "ACL", "USERS")
	expectHangup(t, app)
}

func TestACLReplicaLogsInToItsMaster(t *testing.T) {
	t.Parallel()
	servers := map[string]func(*testing.T, ...string) int{
		"Ebb":   func(t *testing.T, args ...string) int { return nodetest.Start(t, args...).Port },
		"Redis": func(t *testing.T, args ...string) int { return testenv.StartRedis(t, args...).Port },
	}
	for _, pair := range [][2]string{{"Ebb", "Ebb"}, {"Ebb", "Redis"}, {"Redis", "Ebb"}} {
		for user, password := range map[string]string{"": testPassword, "copier": "copier-password"} {
			t.Run(fmt.Sprintf("%s to %s as %q", pair[0], pair[1], user), func(t *testing.T) {
				t.Parallel()
				port := servers[pair[0]](t)
				master := nodetest.Dial(t, process.Loopback(port))
				master.Expect("OK", "CONFIG", "SET", "requirepass", testPassword)
				expectStart(t, master, "OK", "ACL SETUSER copier on >copier-password +psync +replconf +ping")
				replica := nodetest.Dial(t, process.Loopback(servers[pair[1]](t)))
				replica.Expect("OK", "CONFIG", "SET", "masteruser", user, "masterauth", password)
				replica.Expect("OK", "REPLICAOF", "127.0.0.1", strconv.Itoa(port))
				testenv.Eventually(t, "the link", replica.Linked)
				master.Expect("OK", "SET", "k", "v")
				testenv.Eventually(t, "the write", func() bool { return replica.Do("GET", "k").Text == "v" })
			})
		}
	}
}

func startLogged(t *testing.T, args ...string) (s *nodetest.Server, log func() string) {
	t.Helper()
	core, entries := observer.New(zap.DebugLevel)
	return nodetest.StartWith(t, node.Options{Args: args, Logger: zap.New(core)}), func() (text string) {
		for _, entry := range entries.All() {
			text += fmt.Sprintln(entry.Message, entry.ContextMap())
		}
		return text
	}
}

func TestACLPasswordsAreShownNowhere(t *testing.T) {
	t.Parallel()
	port := testenv.FreePort(t)
	s, log := startLogged(t, "--requirepass", testPassword, "--slowlog-log-slower-than", "0",
		"--bind", "127.0.0.1", "--metrics-port", strconv.Itoa(port))
	c, monitor := dialAs(t, s.Addr, "default"), dialAs(t, s.Addr, "default")
	monitor.Expect("OK", "MONITOR")
	for _, line := range []string{
		"AUTH %s", "AUTH nobody %s", "AUTH %s-wrong", "HELLO 2 AUTH default %s", "HELLO 9 AUTH default %s", "AUHT %s",
		"ACL SETUSER a >%s", "ACL SETUSER a <%s-wrong", "ACL SETUSR a >%s", "ACL DRYRUN a AUTH %s",
		"CONFIG SET hz 10 RequirePass %s", "CONFIG SET masterauth %s", "CONFIG SET group-secret %s",
	} {
		words := strings.Fields(fmt.Sprintf(line, testPassword))
		c.Do(words...)
		c.Do("MULTI")
		c.Do(words...)
		c.Do("EXEC")
	}
	c.Do("ECHO", "last")
	var monitored string
	for !strings.Contains(monitored, "last") {
		monitored += monitor.Next().Text
	}
	web := scraped{metricsAddr: process.Loopback(port)}
	for place, text := range map[string]string{
		"the log": log(), "MONITOR": monitored, "SLOWLOG": c.Do("SLOWLOG", "GET", "-1").String(),
		"INFO": c.Do("INFO", "everything").Text, "ACL LOG": c.Do("ACL", "LOG").String(), "ACL LIST": c.Do("ACL", "LIST").String(),
		"CLIENT LIST": c.Do("CLIENT", "LIST").Text, "the metrics": web.page(t), "the status page": web.get(t, "/"),
	} {
		if len(text) < 20 || strings.Contains(text, testPassword) {
			t.Errorf("%s is empty or shows the password:\n%s", place, text)
		}
	}
}

func TestACLLogLeavesOutAPasswordThatTheMasterRepeats(t *testing.T) {
	t.Parallel()
	// Redis repeats the first 128 bytes of an unknown command's arguments.
	master := testenv.StartRedis(t, "--rename-command", "AUTH", "LOGIN")
	s, log := startLogged(t, "--masterauth", strings.Repeat(testPassword, 10))
	s.Dial(t).Expect("OK", "REPLICAOF", "127.0.0.1", strconv.Itoa(master.Port))
	testenv.Eventually(t, "the refusal to be logged", func() bool { return strings.Contains(log(), "unknown command") })
	if strings.Contains(log(), testPassword) {
		t.Errorf("the log shows the password:\n%s", log())
	}
}
