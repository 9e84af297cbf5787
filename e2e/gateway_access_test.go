package e2e

import (
	"crypto/tls"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"ebb/internal/process"
	"ebb/internal/resp"
	"ebb/internal/testenv"
)

// metric returns the value of a series, or nothing.
func (g ebbGateway) metric(series string) string {
	_, rest, _ := strings.Cut(httpGet(g.probes+"/metrics"), "\n"+series+" ")
	value, _, _ := strings.Cut(rest, "\n")
	return value
}

func (c client) refused(code string, args ...string) {
	c.t.Helper()
	if reply, err := c.Do(args...); err != nil || reply.Err() == nil || !strings.HasPrefix(reply.Text, code) {
		c.t.Errorf("%.60q: got %v, %v; want %s", args, reply, err, code)
	}
}

func (c client) mustBeClosed() {
	c.t.Helper()
	if reply, err := c.Receive(); err == nil || os.IsTimeout(err) {
		c.t.Errorf("the connection is open: %v, %v", reply, err)
	}
}

func TestGatewayServesPlainClients(t *testing.T) {
	t.Parallel()
	g := startGroup(t, "--save", "", "--appendonly", "yes", "--enable-debug-command", "local")
	master, gateway := g.Master(), g.startGateway("--max-input", strconv.Itoa(24<<20))

	t.Run("a long pipeline that is sent before any reply is read", func(t *testing.T) {
		c, word := dial(t, gateway.Addr), strings.Repeat("x", 1000)
		for range 15000 {
			c.Send("ECHO", word)
		}
		if replies := c.receive(15000); replies[len(replies)-1].Text != word {
			t.Errorf("the last reply is %.40s", replies[len(replies)-1])
		}
	})
	t.Run("a value that is longer than a frame is held", func(t *testing.T) {
		c, value := dial(t, gateway.Addr), strings.Repeat("0123456789", 600<<10)
		c.do("SET", "long", value)
		if got := c.do("GETDEL", "long").Text; got != value {
			t.Errorf("got %d bytes", len(got))
		}
	})
	t.Run("inline, empty and malformed requests", func(t *testing.T) {
		c := dial(t, gateway.Addr)
		_, err := c.Conn().Write([]byte("\r\nPING\r\n*0\r\nECHO 'a b'\r\n\r\n*1\r\n$x\r\n"))
		must(t, err)
		if r := c.receive(3); r[0].Text != "PONG" || r[1].Text != "a b" || r[2].Text != "ERR Protocol error: invalid bulk length" {
			t.Errorf("got %v", r)
		}
		c.mustBeClosed()
	})
	t.Run("too much input", func(t *testing.T) {
		c := dial(t, gateway.Addr)
		if reply, err := c.Do("SET", "k", strings.Repeat("x", 25<<20)); err == nil || gateway.metric(`ebb_gateway_closed_total{reason="limit"}`) != "1" {
			t.Errorf("got %v, %v", reply, err)
		}
	})
	t.Run("commands that have no place there", func(t *testing.T) {
		c := dial(t, gateway.Addr)
		c.refused("ERR a replica cannot sync", "PSYNC", "?", "-1")
		c.refused("ERR EBB GATEWAY is for", "EBB", "GATEWAY", "0123456789abcdef", "127.0.0.1:1", "MASTER", "0", "0", "0", "0")
		c.do("DEBUG", "HELP")
		c.do("QUIT")
		c.mustBeClosed()
	})
	t.Run("a client that leaves while it is blocked takes nothing", func(t *testing.T) {
		c, direct := dial(t, gateway.Addr), dial(t, master.Addr)
		c.Send("BLPOP", "queue", "0")
		must(t, c.Flush())
		testenv.Eventually(t, "it to block", func() bool { return direct.info("blocked_clients") == "1" })
		must(t, c.Close())
		testenv.Eventually(t, "it to leave", func() bool { return direct.info("blocked_clients") == "0" })
	})
	t.Run("a Redis replica passes over receipts, and no AOF has a reply", func(t *testing.T) {
		redis := dial(t, testenv.StartRedis(t, "--replicaof", "127.0.0.1", strconv.Itoa(master.Port)).Addr)
		testenv.Eventually(t, "Redis to sync", func() bool { return redis.info("master_link_status") == "up" })
		c := dial(t, gateway.Addr)
		c.do("EVAL", "redis.call('INCR', 'n') return string.reverse('ylper eht')", "0")
		testenv.Eventually(t, "Redis to apply it", func() bool { return redis.do("GET", "n").Text == "1" })
		if errors := redis.info("unexpected_error_replies"); errors != "0" {
			t.Errorf("Redis had %s errors", errors)
		}
		c.do("WAITAOF", "1", "2", "0")
		for _, m := range g.Members {
			files, _ := filepath.Glob(filepath.Join(m.Dir, "appendonlydir", "*incr*"))
			var all []byte
			for _, file := range files {
				content, _ := os.ReadFile(file) // a rewrite may have removed it
				all = append(all, content...)
			}
			if text := string(all); !strings.Contains(text, "INCR") || strings.Contains(text, "the reply") {
				t.Errorf("the AOF of %s lacks the write, or has its reply", m.Addr)
			}
		}
	})
	t.Run("a clean stop", func(t *testing.T) {
		c := dial(t, gateway.Addr)
		c.do("PING")
		must(t, gateway.Stop())
		c.mustBeClosed()
	})
}

func TestGatewayAddsNoRights(t *testing.T) {
	t.Parallel()
	files, dir := testenv.NewCertificates(t), t.TempDir()
	g := planGroup(t)
	var secure []string
	for _, m := range g.Members {
		port := testenv.FreePort(t)
		m.Set(files.Directives("--tls-port", strconv.Itoa(port))...)
		secure = append(secure, process.Loopback(port))
	}
	g.start("--save", "", "--group-secret", "the secret of this group", "--user", "gateway", "on", ">its password", "+ebb|status", "+ebb|gateway")
	for _, m := range g.Members {
		m.ask("CONFIG", "SET", "requirepass", "everyone's")
	}
	password, port := filepath.Join(dir, "password"), testenv.FreePort(t)
	must(t, os.WriteFile(password, []byte("its password"), 0o600))
	args := files.Directives("--port", strconv.Itoa(port), "--user", "gateway", "--password-file", password,
		"--tls", "--cacert", files.CAFile, "--cert", files.Cert, "--key", files.Key)
	awaitOutput(t, testenv.Start(t, process.Options{Path: ebb, Args: append(append([]string{"gateway"}, args...), secure...)}), "Found the master")

	connect := func() client {
		conn, err := tls.Dial("tcp", process.Loopback(port), files.Config(t))
		must(t, err)
		t.Cleanup(func() { _ = conn.Close() })
		c := client{resp.NewClient(conn), t}
		c.Timeout = patience()
		return c
	}
	c := connect()
	c.refused("NOAUTH", "EBB", "STATUS")
	c.refused("WRONGPASS", "AUTH", "wrong")
	c.Send("AUTH", "everyone's")
	c.Send("SET", "k", strings.Repeat("x", 1<<20)) // more than it could send before the login
	c.receive(2)
	c.do("EBB", "FAILOVER")
	if user, length := c.do("ACL", "WHOAMI").Text, c.do("STRLEN", "k").Int; user != "default" || length != 1<<20 {
		t.Errorf("it is %s, and the value has %d bytes", user, length)
	}
	c.do("RESET")
	c.refused("NOAUTH", "GET", "k")
	connect().refused("ERR Protocol error", "SET", "k", strings.Repeat("x", 100<<10))
}

// The gateway's first connection finds a master that knows nothing of it.
func TestGatewayDuringAnUpgrade(t *testing.T) {
	t.Parallel()
	g := planReleasedGroup(t, releasedEbb(t)).start("--save", "")
	gateway, old := g.startGateway(), g.Master()
	early := dial(t, gateway.Addr)
	early.do("INCR", "n")

	upgraded := g.Others(old)
	for _, m := range upgraded {
		m.Shutdown()
		m.Command[0] = ebb
		m.Restart()
		g.AwaitHealthy()
	}
	g.switchTo(upgraded[0])
	early.mustBeClosed()
	c := dial(t, gateway.Addr)
	c.do("SELECT", "1")
	c.do("INCR", "n")
	g.switchTo(upgraded[1])
	if n := c.do("INCR", "n").Int; n != 2 {
		t.Errorf("the count is %d", n)
	}
	g.switchTo(old) // which has passed over the receipts
	c.mustBeClosed()
	late := dial(t, gateway.Addr)
	late.do("SELECT", "1")
	if n := late.do("INCR", "n").Int; n != 3 {
		t.Errorf("the count is %d", n)
	}
}
