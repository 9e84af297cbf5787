package e2e

import (
	"crypto/tls"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/redis/go-redis/v9"

	"ebb/internal/resp"
	"ebb/internal/testenv"
)

const securedConf = `tls-replication yes
group-secret "a secret of some length"
user default off
user admin on >admin-password ~* &* +@all
user app on >app-password ~app:* &* +@all -@dangerous
`

func TestSecuredGroupFailsOver(t *testing.T) {
	t.Parallel()
	files := testenv.NewCertificates(t)
	g, config := startSecuredGroup(t, files), files.Config(t)
	app := redis.NewFailoverClient(&redis.FailoverOptions{
		MasterName: "mymaster", SentinelAddrs: g.SentinelAddrs(), TLSConfig: config,
		Username: "app", Password: "app-password", SentinelUsername: "app", SentinelPassword: "app-password",
	})
	defer app.Close()
	write := func(key string) {
		t.Helper()
		testenv.Eventually(t, "go-redis to write "+key, func() bool { return app.Set(t.Context(), key, "v", 0).Err() == nil })
	}
	write("app:first")

	killed := g.Master()
	killed.Kill()
	write("app:killed")
	killed.Restart()
	old := g.AwaitHealthy()

	login := []string{killed.Addr, "--user", "admin", "--password-file", tempFile(t, "admin-password")}
	if out, err := run(ebb, append([]string{"ping"}, login...)...); err == nil {
		t.Errorf("ebb ping without TLS: %s", out)
	}
	for _, step := range [][2]string{{"ping", "PONG"}, {"status", "3 of 3 voters"}, {"failover", "is the master"}} {
		args := append([]string{step[0], "--tls", "--cacert", files.CAFile, "--cert", files.Cert, "--key", files.Key}, login...)
		if out, err := run(ebb, args...); err != nil || !strings.Contains(out, step[1]) {
			t.Fatalf("ebb %s: %v: %s", step[0], err, out)
		}
	}
	write("app:handed-over")
	master := g.Master()
	if kept := master.ask("EXISTS", "app:first", "app:killed", "app:handed-over"); master == old || kept.Int != 3 {
		t.Errorf("the master was %s and is %s, with %v of 3 keys", old.Addr, master.Addr, kept)
	}
	if err := app.Set(t.Context(), "other", "v", 0).Err(); err == nil || !strings.HasPrefix(err.Error(), "NOPERM") {
		t.Errorf("a write outside the user's keys: %v", err)
	}
	for _, addr := range []string{master.Addr, master.SentinelAddr} {
		if reply, err := dial(t, addr).Do("PING"); err == nil {
			t.Errorf("%s answered plain text with %v", addr, reply)
		}
	}
}

// startSecuredGroup starts a group with securedConf and no plain port.
func startSecuredGroup(t *testing.T, files testenv.Certificates) *ebbGroup {
	t.Helper()
	g, conf, dialer := &ebbGroup{t: t}, tempFile(t, securedConf), &tls.Dialer{Config: files.Config(t)}
	for range 3 {
		m := g.add("127.0.0.1", testenv.FreePort(t))
		m.Set("--port", "0", "--tls-port", strconv.Itoa(m.Port))
		m.dial = func() (*resp.Client, error) {
			conn, err := dialer.DialContext(t.Context(), "tcp", m.Addr)
			if err != nil {
				return nil, err
			}
			c := resp.NewClient(conn)
			c.Timeout = testenv.Patience
			_, _ = c.Do("AUTH", "admin", "admin-password") // a failure shows in the next command
			return c, nil
		}
	}
	return g.start(files.Directives("--include", conf)...)
}

func tempFile(t *testing.T, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "file")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}
