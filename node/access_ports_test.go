package node_test

import (
	"crypto/tls"
	"errors"
	"io"
	"net/http"
	"os"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/hashicorp/memberlist"

	"ebb/internal/health"
	"ebb/internal/process"
	"ebb/internal/resp"
	"ebb/internal/testenv"
	"ebb/node"
	"ebb/node/internal/config"
	"ebb/node/internal/nodetest"
)

const testGroupSecret = "a-secret-of-the-group"

func expectHangup(t *testing.T, c *nodetest.Client) {
	t.Helper()
	if reply, err := c.Receive(); err == nil || errors.Is(err, os.ErrDeadlineExceeded) {
		t.Errorf("the connection is still open: %s, %v", reply, err)
	}
}

// untilHangup sends raw bytes, and returns all that comes back.
func untilHangup(t *testing.T, addr, request string) string {
	t.Helper()
	conn := nodetest.Dial(t, addr).Conn()
	if err := conn.SetDeadline(time.Now().Add(testenv.Patience)); err != nil {
		t.Fatal(err)
	}
	_, _ = io.WriteString(conn, request) // the node may hang up first
	answer, err := io.ReadAll(conn)
	if errors.Is(err, os.ErrDeadlineExceeded) {
		t.Errorf("%s kept the connection after %.60q", addr, request)
	}
	return string(answer)
}

func expectLockedOut(t *testing.T, addr string, lines ...string) {
	t.Helper()
	c := nodetest.Dial(t, addr)
	expectStart(t, c, "(error) WRONGPASS", "AUTH wrong")
	expectStart(t, c, "(error) WRONGPASS", "HELLO 3 AUTH default wrong")
	for _, line := range append(lines, "PING", "INFO", "ROLE", "HELLO", "HELLO 3", "PSUBSCRIBE *", "CLIENT ID") {
		expectStart(t, c, "(error) NOAUTH", line)
	}
	for _, tooMuch := range []string{"*11\r\n", "*2\r\n$4\r\nAUTH\r\n$20000\r\n"} {
		if got := untilHangup(t, addr, tooMuch); !strings.HasPrefix(got, "-ERR Protocol error") {
			t.Errorf("%q before a login: %q", tooMuch, got)
		}
	}
}

func TestAccessToEachPortOfASecuredGroup(t *testing.T) {
	t.Parallel()
	g := nodetest.NewGroup(t, 3)
	members := g.Members
	// These keep asking to join while the group forms and fails over.
	strangers := []*nodetest.Member{g.Add(t), g.Add(t, "--group-secret", "not-"+testGroupSecret)}
	g.Members = members
	for _, m := range strangers {
		m.Start(t)
	}
	metricsAddrs := map[*nodetest.Member]string{}
	for _, m := range members {
		port := testenv.FreePort(t)
		m.Password, metricsAddrs[m] = testPassword, process.Loopback(port)
		m.Start(t, "--group-secret", testGroupSecret, "--requirepass", testPassword, "--metrics-port", strconv.Itoa(port),
			"--user", "app on >"+testPassword+" ~* +@all -failover +ebb", "--user", "operator on >"+testPassword+" +failover")
	}
	master := g.AwaitHealthy(t)
	master.Dial(t).Expect("OK", "SET", "private-key", "private-value")

	t.Run("data", func(t *testing.T) { checkDataPort(t, master) })
	t.Run("raft", func(t *testing.T) { checkRaftPort(t, master.RaftAddr()) })
	t.Run("gossip", func(t *testing.T) { checkGossipPort(t, master.GossipAddr()) })
	t.Run("metrics", func(t *testing.T) { checkMetricsPort(t, scraped{metricsAddr: metricsAddrs[master]}) })
	t.Run("sentinel", func(t *testing.T) { checkSentinelPort(t, master) })

	master = g.AwaitHealthy(t)
	dialAs(t, master.SentinelAddr, "operator").Expect("OK", "SENTINEL", "FAILOVER", "mymaster")
	testenv.Eventually(t, "another master", func() bool { return g.Master(t) != master })
	master = g.AwaitHealthy(t)
	master.Dial(t).Expect(`1) "private-key"`, "KEYS", "*")
	master.Dial(t).Expect(`"private-value"`, "GET", "private-key")
	status, err := health.Client{Timeout: testenv.Patience, User: "app", Password: testPassword}.GroupStatus(master.Addr)
	if err != nil || len(status.Members) != len(members) {
		t.Errorf("the group's members are %+v, %v", status.Members, err)
	}
	for _, m := range strangers {
		if view, _ := m.Node.Group(); view.Master != nil || len(view.Members) > 1 {
			t.Errorf("a node without the secret sees %+v", view)
		}
		// In its first timeout, a member that hears nobody cannot tell that it was not the master.
		testenv.Eventually(t, "it to show no key", func() bool { return askOnce(m.Addr, "DBSIZE").String() == "(integer) 0" })
	}
}

func checkDataPort(t *testing.T, m *nodetest.Member) {
	expectLockedOut(t, m.Addr, "GET private-key", "SET k v", "SYNC", "PSYNC ? -1", "REPLCONF ACK 1", "EBB STATUS", "EBB FAILOVER", "MULTI")
	c := nodetest.Dial(t, m.Addr)
	names := m.Dial(t).Do("COMMAND", "LIST").Elems
	for _, name := range names {
		if name.Text == "quit" || name.Text == "reset" {
			continue
		}
		for words := strings.Split(name.Text, "|"); len(words) <= 8; words = append(words, "1") {
			if got := c.Do(words...); got.Err() == nil {
				t.Errorf("%q ran without a login: %s", words, got)
			}
		}
	}
	app := dialAs(t, m.Addr, "app")
	expectStart(t, app, "(error) NOPERM", "FAILOVER")
	expectStart(t, app, "(error) NOPERM", "EBB FAILOVER")
	app.Expect("RESET", "RESET")
	expectStart(t, app, "(error) NOAUTH", "GET private-key")
	m.Dial(t).Expect("OK", "ACL", "DRYRUN", "operator", "EBB", "FAILOVER")
}

func checkSentinelPort(t *testing.T, m *nodetest.Member) {
	expectLockedOut(t, m.SentinelAddr, "SENTINEL MASTERS", "SENTINEL MYID", "SENTINEL FAILOVER mymaster",
		"SENTINEL GET-MASTER-ADDR-BY-NAME mymaster", "SENTINEL REPLICAS mymaster", "SUBSCRIBE +switch-master")
	app := nodetest.Dial(t, m.SentinelAddr)
	if err := app.Do("HELLO", "2", "AUTH", "app", testPassword).Err(); err != nil {
		t.Error(err)
	}
	expectStart(t, app, `1) "127.0.0.1"`, "SENTINEL GET-MASTER-ADDR-BY-NAME mymaster")
	expectStart(t, app, "(error) NOPERM", "SENTINEL FAILOVER mymaster")
	admin := m.Dial(t)
	if got := admin.Do("ACL", "LOG", "1").String(); !strings.Contains(got, "sentinel-port=") {
		t.Errorf("ACL LOG lacks the denial: %s", got)
	}

	admin.Expect("OK", "ACL", "SETUSER", "brief", "on", ">"+testPassword)
	brief := dialAs(t, m.SentinelAddr, "brief")
	brief.Do("PSUBSCRIBE", "none")
	admin.Expect("(integer) 1", "ACL", "DELUSER", "brief")
	expectHangup(t, brief)
}

func checkRaftPort(t *testing.T, addr string) {
	for kind := range 8 { // a connection's first byte says what it is for
		request := resp.AppendCommand([]byte{byte(kind)}, "PING")
		if got := untilHangup(t, addr, string(request)); got != "" {
			t.Errorf("answered %q with %q", request, got)
		}
	}
	conn := tls.Client(nodetest.Dial(t, addr).Conn(), &tls.Config{InsecureSkipVerify: true})
	if _, err := conn.Read(make([]byte, 1)); err == nil || !strings.Contains(err.Error(), "certificate required") {
		t.Errorf("TLS without a key: %v", err)
	}
}

func checkGossipPort(t *testing.T, addr string) {
	for _, key := range []string{"", strings.Repeat("k", 32)} {
		cfg := memberlist.DefaultLANConfig()
		cfg.BindAddr, cfg.BindPort, cfg.Label, cfg.SecretKey, cfg.LogOutput = "127.0.0.1", 0, "mymaster", []byte(key), io.Discard
		list, err := memberlist.Create(cfg)
		if err != nil {
			t.Fatal(err)
		}
		if _, err := list.Join([]string{addr}); err == nil || list.NumMembers() != 1 {
			t.Errorf("with the key %q, a peer sees %v", key, list.Members())
		}
		if err := list.Shutdown(); err != nil {
			t.Error(err)
		}
	}
}

func checkMetricsPort(t *testing.T, web scraped) {
	for _, path := range []string{"/", "/metrics", "/healthz", "/readyz"} {
		page := web.get(t, path)
		if strings.Contains(page, "private-") || strings.Contains(page, testPassword) || strings.Contains(page, testGroupSecret) {
			t.Errorf("%s shows data or a credential:\n%s", path, page)
		}
		got := untilHangup(t, web.metricsAddr, "POST "+path+" HTTP/1.0\r\n\r\n")
		if !strings.Contains(got, http.StatusText(http.StatusMethodNotAllowed)) {
			t.Errorf("POST %s: %s", path, got)
		}
	}
	if got := web.get(t, "/debug/pprof/heap"); !strings.HasPrefix(got, "404") {
		t.Errorf("the heap is served: %.40q", got)
	}
}

func TestAccessOverHTTPIsDropped(t *testing.T) {
	t.Parallel()
	m := nodetest.StartGroup(t).Members[0]
	for _, addr := range []string{m.Addr, m.SentinelAddr} {
		for _, head := range []string{"POST / HTTP/1.1", "PUT / HTTP/1.1\r\nHost: localhost", "GET / HTTP/1.1\r\nhost:localhost", "MULTI\r\npost"} {
			if got := untilHangup(t, addr, head+"\r\n\r\nPING\r\n"); strings.Contains(got, "PONG") || strings.Contains(got, "QUEUED") {
				t.Errorf("%s ran the body of %q: %q", addr, head, got)
			}
		}
	}
}

func TestAccessCannotBeLimitedInAGroupWithoutASecret(t *testing.T) {
	t.Parallel()
	aclFile := t.TempDir() + "/users.acl"
	if err := os.WriteFile(aclFile, nil, 0o600); err != nil {
		t.Fatal(err)
	}
	m := nodetest.NewGroup(t, 3).Members[0]
	m.Start(t, "--aclfile", aclFile)
	c := m.Dial(t)
	expectRefusal := func(words ...string) {
		if got := c.Do(words...).String(); !strings.Contains(got, "needs group-secret") {
			t.Errorf("%q: %s", words, got)
		}
	}
	expectRefusal("CONFIG", "SET", "requirepass", testPassword)
	for _, rule := range []string{">" + testPassword, "resetpass", "off", "reset", "-@admin", "resetkeys"} {
		expectRefusal("ACL", "SETUSER", "default", rule)
		definition := "default on nopass ~* &* +@all " + rule
		if err := os.WriteFile(aclFile, []byte("user "+definition), 0o600); err != nil {
			t.Fatal(err)
		}
		expectRefusal("ACL", "LOAD")

		n, err := node.Start(node.Options{Args: []string{
			"--port", strconv.Itoa(testenv.FreePort(t)), "--bind", "127.0.0.1", "--dir", t.TempDir(), "--loglevel", "warning",
			"--group-join", m.GossipAddr(), "--user", definition,
		}})
		if err == nil {
			err = n.Close()
		}
		if !errors.Is(err, config.ErrSecretNeeded) {
			t.Errorf("starting with %s: %v", rule, err)
		}
	}
	m.Dial(t).Expect("OK", "ACL", "SETUSER", "app", "on", ">"+testPassword)
}
