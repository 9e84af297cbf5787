package node_test

import (
	"net"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"go.uber.org/zap"
	"go.uber.org/zap/zaptest/observer"

	"ebb/internal/testenv"
	"ebb/node"
	"ebb/node/internal/nodetest"
)

func writeConfig(t *testing.T, path, text string) string {
	t.Helper()
	if err := os.WriteFile(path, []byte(text), 0o640); err != nil {
		t.Fatal(err)
	}
	return path
}

// startFromConfig starts a node with no flags but its directory and those given.
func startFromConfig(t *testing.T, log *zap.Logger, path, dir string, flags ...string) (*node.Node, *nodetest.Client) {
	t.Helper()
	n, err := node.Start(node.Options{Args: append([]string{path, "--dir", dir}, flags...), Logger: log, Listener: nodetest.Listen(t)})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = n.Close() })
	return n, nodetest.Dial(t, n.Addr().String())
}

// expectIn fails unless the reply, which may be an error, holds want.
func expectIn(t *testing.T, c *nodetest.Client, want, command string) {
	t.Helper()
	if got := c.Do(strings.Fields(command)...).Text; !strings.Contains(got, want) {
		t.Fatalf("%s: got %q, want %q", command, got, want)
	}
}

func TestConfigFileOfDebian(t *testing.T) {
	const stock = "/etc/redis/redis.conf"
	if _, err := os.ReadFile(stock); os.IsPermission(err) {
		t.Skip("only root and the redis group may read " + stock)
	} else if err != nil {
		testenv.Missing(t, err.Error())
	}
	core, logs := observer.New(zap.WarnLevel)
	_, c := startFromConfig(t, zap.New(core), stock, t.TempDir(), "--pidfile", "pid", "--logfile", "log")
	expectIn(t, c, "OK", "SET k v")
	if n := logs.FilterMessageSnippet("daemonize has no effect").Len(); n != 1 {
		t.Errorf("%d warnings of daemonize", n)
	}
	expectIn(t, c, "OK", "CONFIG SET active-defrag-ignore-bytes 1kb")
	if got := c.Do("CONFIG", "GET", "active-defrag-ignore-bytes").Elems[1].Text; got != "1024" {
		t.Errorf("active-defrag-ignore-bytes is %s", got)
	}
	if n := logs.FilterMessageSnippet("active-defrag-ignore-bytes has no effect").Len(); n != 1 {
		t.Errorf("%d warnings, want one for CONFIG SET", n)
	}
}

func TestConfigRewrite(t *testing.T) {
	dir := t.TempDir()
	t.Setenv("EBB_REQUIREPASS", "from-outside")
	writeConfig(t, filepath.Join(dir, "more.conf"), "timeout 70\nsave 5 5\nuser shared on nopass\n")
	path := writeConfig(t, filepath.Join(dir, "ebb.conf"),
		"# it's caf\xe9\ndir "+dir+"\nHZ 5\nmaxmemory 1gb\nhz 6\ntimeout 60\nuser kept on >pw\nuser gone on\ninclude more.conf\n")
	n, c := startFromConfig(t, zap.NewNop(), path, dir)
	for _, command := range []string{
		"AUTH from-outside", `CONFIG SET hz 20 timeout 80 masterauth a"b`, "ACL SETUSER new on nopass +get",
		"CONFIG REWRITE", "CONFIG REWRITE",
	} {
		expectIn(t, c, "OK", command)
	}
	c.Do("CONFIG", "SET", "save", "900 1")
	c.Do("ACL", "DELUSER", "gone")
	expectIn(t, c, "OK", "CONFIG REWRITE")
	text, err := os.ReadFile(path)
	start := "# it's caf\xe9\ndir " + dir + "\nhz 20\nmaxmemory 1gb\ntimeout 80\nuser kept on >pw\ninclude more.conf\n# Generated"
	if got := string(text); err != nil || !strings.HasPrefix(got, start) ||
		strings.Contains(got, "from-outside") || strings.Contains(got, "user default") || strings.Count(got, "user new") != 1 {
		t.Fatalf("%v; the file is:\n%s", err, text)
	}
	if info, err := os.Stat(path); err != nil || info.Mode().Perm()&^0o640 != 0 {
		t.Errorf("got %v, %v", info, err)
	}
	settings, users := c.Do("CONFIG", "GET", "hz", "timeout", "save", "master*").String(), c.Do("ACL", "LIST").String()

	expectIn(t, c, "OK", "ACL SETUSER shared off")
	expectIn(t, c, "defined outside the file", "CONFIG REWRITE")
	expectIn(t, c, "OK", "ACL SETUSER default -flushall")
	expectIn(t, c, "hash of a password", "CONFIG REWRITE")
	if err := n.Close(); err != nil {
		t.Fatal(err)
	}

	_, c = startFromConfig(t, zap.NewNop(), path, dir)
	expectIn(t, c, "OK", "AUTH from-outside")
	if got := c.Do("CONFIG", "GET", "hz", "timeout", "save", "master*").String() + c.Do("ACL", "LIST").String(); got != settings+users {
		t.Errorf("after a restart:\n%s\nwant\n%s", got, settings+users)
	}
}

func TestConfigRewriteFollowsReplicaOf(t *testing.T) {
	dir := t.TempDir()
	path := writeConfig(t, filepath.Join(dir, "ebb.conf"), "")
	_, c := startFromConfig(t, zap.NewNop(), path, dir)
	master := nodetest.Start(t).Dial(t)
	expectIn(t, master, "running without a config file", "CONFIG REWRITE")
	for _, target := range []string{"127.0.0.1 " + master.Info("tcp_port"), "no one"} {
		expectIn(t, c, "OK", "REPLICAOF "+target)
		expectIn(t, c, "OK", "CONFIG REWRITE")
		if text, err := os.ReadFile(path); err != nil || !strings.Contains(string(text), "\nreplicaof "+target+"\n") {
			t.Errorf("%v; the file is:\n%s", err, text)
		}
	}
}

func TestConfigProtectedDirectives(t *testing.T) {
	dir := t.TempDir()
	_, c := startFromConfig(t, zap.NewNop(), writeConfig(t, filepath.Join(dir, "ebb.conf"), "enable-protected-configs local"), dir)
	expectIn(t, c, "dir cannot change", "CONFIG SET dir "+dir)
	expectIn(t, c, "OK", "CONFIG SET dbfilename other.rdb")
	expectIn(t, c, "OK", "SAVE")
	if _, err := os.Stat(filepath.Join(dir, "other.rdb")); err != nil {
		t.Error(err)
	}
}

func TestConfigWithOnlyAUnixSocket(t *testing.T) {
	t.Chdir(t.TempDir()) // a socket's path must be short
	group := os.Getegid()
	if os.Geteuid() == 0 {
		group = 4242
	}
	start := func(flags ...string) (*node.Node, error) {
		return node.Start(node.Options{Args: append([]string{"--save", "", "--bind", ""}, flags...), Logger: zap.NewNop()})
	}
	for flags, want := range map[string]string{"": "nowhere to listen", "--unixsocket s --unixsocketgroup no-such-group": "no such group"} {
		if _, err := start(strings.Fields(flags)...); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %s", flags, err, want)
		}
	}
	n, err := start("--unixsocket", "s", "--unixsocketgroup", strconv.Itoa(group))
	if err != nil {
		t.Fatal(err)
	}
	defer n.Close()
	var stat syscall.Stat_t
	if err := syscall.Stat("s", &stat); err != nil || int(stat.Gid) != group || n.Addr().Network() != "unix" {
		t.Errorf("listening on %v, with the group %d: %v", n.Addr(), stat.Gid, err)
	}
}

func TestConfigSupervised(t *testing.T) {
	dir := t.TempDir()
	t.Chdir(dir) // a socket's path must be short
	systemd, err := net.ListenUnixgram("unixgram", &net.UnixAddr{Name: "notify", Net: "unixgram"})
	if err != nil {
		t.Fatal(err)
	}
	defer systemd.Close()
	t.Setenv("NOTIFY_SOCKET", "notify")
	n, _ := startFromConfig(t, zap.NewNop(), writeConfig(t, "ebb.conf", "supervised auto"), dir)
	if err := n.Close(); err != nil {
		t.Fatal(err)
	}
	_ = systemd.SetReadDeadline(time.Now().Add(testenv.Patience)) // a failure shows in Read
	for _, want := range []string{"READY=1\n", "STOPPING=1\n"} {
		message := make([]byte, 64)
		if size, err := systemd.Read(message); err != nil || string(message[:size]) != want {
			t.Fatalf("got %q, %v; want %q", message, err, want)
		}
	}
}
