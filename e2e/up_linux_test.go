package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"ebb/internal/process"
	"ebb/internal/testenv"
)

// localGroup is a running "ebb up".
type localGroup struct {
	*process.Process
	port, metricsPort int
}

// startUp runs a command line that ends in "up" and its flags, on free ports.
func startUp(t *testing.T, program string, args ...string) localGroup {
	t.Helper()
	g := localGroup{port: testenv.FreePorts(t, 4), metricsPort: testenv.FreePorts(t, 4)}
	ports := []string{"--port", strconv.Itoa(g.port), "--metrics-port", strconv.Itoa(g.metricsPort)}
	g.Process = testenv.Start(t, process.Options{
		Path: program,
		Args: slices.Insert(args, slices.Index(args, "up")+1, ports...),
		Dir:  testenv.Root(t),
		Env:  []string{"TMPDIR=" + t.TempDir()},
	})
	t.Cleanup(func() {
		if !g.Exited() {
			_ = g.signalAll(syscall.SIGKILL)
		}
	})
	awaitOutput(t, g.Process, "Ctrl-C stops")
	return g
}

// signalAll signals the process group, as a terminal does on Ctrl-C.
func (g localGroup) signalAll(sig syscall.Signal) error { return syscall.Kill(-g.Pid(), sig) }

// node returns what the printed table says of a node.
func (g localGroup) node(t *testing.T, name string) (pid int, logPath string) {
	t.Helper()
	row := regexp.MustCompile(name + ` +\S+ +\S+ +(\d+) +\S+ +(.+)`).FindStringSubmatch(g.Output())
	if row == nil {
		t.Fatalf("no row for %s", name)
	}
	pid, _ = strconv.Atoi(row[1])
	return pid, row[2]
}

func (g localGroup) portsAreFree() bool {
	for i := range 3 {
		if process.CheckFree(process.Loopback(g.port+i)) != nil {
			return false
		}
	}
	return process.CheckFree(g.gatewayAddr()) == nil
}

// gatewayAddr lies beyond the range that free ports come from, so it is as much this group's as they are.
func (g localGroup) gatewayAddr() string { return g.addr(1000) }

func TestUpThroughGoRun(t *testing.T) {
	t.Parallel()
	g := startUp(t, "go", "run", "./cmd/ebb", "up")
	if hint := fmt.Sprintf("redis-cli -p %d set ", g.port+1000); !strings.Contains(g.Output(), hint) {
		t.Errorf("the output lacks %q", hint)
	}

	checkKeyComesAndGoes(t, g.port)
	metrics := httpGet("http://" + process.Loopback(g.metricsPort) + "/metrics")
	if !strings.Contains(metrics, "\nredis_expired_keys_total 1\n") {
		t.Errorf("the master's metrics do not count the expiry:\n%s", metrics)
	}

	if err := g.signalAll(syscall.SIGINT); err != nil {
		t.Fatal(err)
	}
	_ = awaitExit(t, g.Process) // The status is that of "go run", which counts Ctrl-C as failure.
	if !g.portsAreFree() {
		t.Error("a node outlived Ctrl-C")
	}
	if _, log := g.node(t, "node-1"); exists(filepath.Dir(filepath.Dir(log))) {
		t.Errorf("the temporary directory of %s is still there", log)
	}
}

func (g localGroup) addr(i int) string { return process.Loopback(g.port + i) }

func (g localGroup) kill(t *testing.T, name string) {
	t.Helper()
	pid, _ := g.node(t, name)
	if err := syscall.Kill(pid, syscall.SIGKILL); err != nil {
		t.Fatal(err)
	}
	awaitOutput(t, g.Process, name+" has exited (signal: killed)")
}

// awaitEbb runs a command line until it succeeds or fails as wanted, and prints a match for pattern.
func awaitEbb(t *testing.T, succeeds bool, pattern string, args ...string) {
	t.Helper()
	var out string
	defer func() { t.Logf("ebb %s\n%s", strings.Join(args, " "), out) }()
	testenv.Eventually(t, pattern, func() bool {
		var err error
		out, err = run(ebb, args...)
		return (err == nil) == succeeds && regexp.MustCompile(pattern).MatchString(out)
	})
}

func TestUpOutlivesAKilledMaster(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	g := startUp(t, ebb, "up", "--dir", dir, "--replicas", "1", "--", "--hz", "42")
	plain := dial(t, g.gatewayAddr())
	plain.do("SET", "key", "value")
	g.kill(t, "node-1")
	plain.expect("GET key", `"value"`)
	if httpGet("http://"+process.Loopback(g.metricsPort+1000)+"/healthz") == "" {
		t.Error("the gateway has no probes")
	}
	awaitEbb(t, true, g.addr(0)+` +replica .* unreachable`, "status", g.addr(0), g.addr(3))
	awaitEbb(t, true, g.addr(3)+` +read-replica .* ok`, "status", g.addr(3))

	replica := dial(t, g.addr(3))
	if got := replica.do("GET", "key").Text; got != "value" {
		t.Errorf("the read replica has %q", got)
	}
	if got := replica.do("CONFIG", "GET", "hz").Elems[1].Text; got != "42" {
		t.Errorf("hz is %s, want the 42 passed on", got)
	}

	if err := g.Stop(); err != nil {
		t.Errorf("exit after SIGTERM: %v", err)
	}
	if !exists(filepath.Join(dir, "node-1", "ebb.log")) {
		t.Error("--dir did not keep the master's log")
	}
	_, logPath := g.node(t, "gateway")
	if log, err := os.ReadFile(logPath); err != nil || !strings.Contains(string(log), "Draining") {
		t.Errorf("the gateway did not stop cleanly: %v\n%s", err, log)
	}
}

// restartByHand runs the commands that "ebb up" has printed for the nodes that exited.
func (g localGroup) restartByHand(t *testing.T) *ebbGroup {
	t.Helper()
	restarted := &ebbGroup{t: t}
	for _, line := range regexp.MustCompile(`(?m)^  (.* server .* --port (\d+) .*)$`).FindAllStringSubmatch(g.Output(), -1) {
		port, _ := strconv.Atoi(line[2])
		restarted.add("127.0.0.1", port).Command = []string{"sh", "-c", "exec " + line[1]}
	}
	restartAll(restarted.Members)
	return restarted
}

func TestUpOutlivesAllItsNodes(t *testing.T) {
	t.Parallel()
	up := startUp(t, "go", "run", "./cmd/ebb", "up")
	g := &ebbGroup{t: t}
	for i := range 3 {
		g.add("127.0.0.1", up.port+i).Process = up.Process // It runs for as long as they should.
	}
	g.loadBallast()
	tr := startTraffic(g)
	for _, name := range []string{"node-1", "node-2", "node-3"} {
		up.kill(t, name)
	}
	restarted := up.restartByHand(t)
	tr.audit()
	g.expectBallast()

	if err := up.signalAll(syscall.SIGINT); err != nil {
		t.Fatal(err)
	}
	for _, m := range restarted.Members {
		_ = awaitExit(t, m.Process) // Its directory may have gone from under it.
	}
}

func TestOperatorSwitchesAndThenForces(t *testing.T) {
	t.Parallel()
	g := startUp(t, ebb, "up")
	dial(t, g.addr(0)).do("SET", "key", "value")
	awaitEbb(t, false, "nothing to force", "failover", g.addr(1), "--force")
	awaitEbb(t, true, g.addr(2)+" is the master", "failover", g.addr(1), "--to", g.addr(2))
	awaitEbb(t, true, `"reason": ".* handed over"`, "status", "--json", g.addr(1))

	g.kill(t, "node-1")
	g.kill(t, "node-3")
	awaitEbb(t, false, "no master: this node cannot reach a majority", "status", g.addr(0), g.addr(1))
	awaitEbb(t, false, "knows no master", "ping", "--synced", g.addr(1))
	awaitEbb(t, false, "see --force", "failover", g.addr(1))
	awaitEbb(t, true, "(?s)"+g.addr(2)+" is out of reach.*"+g.addr(1)+" is the master", "failover", g.addr(1), "--force")
	if got := dial(t, g.addr(1)).do("GETSET", "key", "new").Text; got != "value" {
		t.Errorf("the forced master has %q", got)
	}
}

func TestUpTakesItsNodesAlongWhenKilled(t *testing.T) {
	t.Parallel()
	g := startUp(t, ebb, "up")
	g.Kill()
	testenv.Eventually(t, "the nodes to end", g.portsAreFree)
}

func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}

func TestUpLogsInToNodesThatHaveAPassword(t *testing.T) {
	t.Parallel()
	directives := []string{"--", "--requirepass", "right", "--group-secret", "0123456789abcdef0123"}
	g := startUp(t, "env", append([]string{"REDIS_PASSWORD=right", ebb, "up"}, directives...)...)
	dial(t, g.addr(0)).expect("GET k", "(error) NOAUTH")
	plain := dial(t, g.gatewayAddr())
	plain.expect("GET k", "(error) NOAUTH")
	plain.do("AUTH", "right")
	plain.do("SET", "k", "v")
	if err := g.Stop(); err != nil {
		t.Errorf("exit after SIGTERM: %v", err)
	}

	up := []string{"EBB_PASSWORD=wrong", ebb, "up", "--port", strconv.Itoa(g.port), "--metrics-port", strconv.Itoa(g.metricsPort)}
	if out, err := run("env", append(up, directives...)...); err == nil || !strings.Contains(out, "set EBB_PASSWORD") {
		t.Errorf("with a wrong password it ended with %v and printed:\n%s", err, out)
	}
}
