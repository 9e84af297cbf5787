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
	g := localGroup{port: testenv.FreePorts(t, 3), metricsPort: testenv.FreePorts(t, 3)}
	ports := []string{"--port", strconv.Itoa(g.port), "--metrics-port", strconv.Itoa(g.metricsPort)}
	g.Process = testenv.Start(t, process.Options{
		Path: program,
		Args: slices.Insert(args, slices.Index(args, "up")+1, ports...),
		Dir:  testenv.Root(t),
		Env:  []string{"TMPDIR=" + t.TempDir()},
	})
	t.Cleanup(func() {
		if !hasExited(g.Process) {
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
	row := regexp.MustCompile(name + ` +\S+ +(\d+) +\S+ +(.+)`).FindStringSubmatch(g.Output())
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
	return true
}

func TestUpThroughGoRun(t *testing.T) {
	t.Parallel()
	g := startUp(t, "go", "run", "./cmd/ebb", "up")
	if hint := fmt.Sprintf("redis-cli -p %d ", g.port); !strings.Contains(g.Output(), hint) {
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
	if _, log := g.node(t, "master"); exists(filepath.Dir(filepath.Dir(log))) {
		t.Errorf("the temporary directory of %s is still there", log)
	}
}

func TestUpOutlivesAKilledNode(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	g := startUp(t, ebb, "up", "--dir", dir, "--", "--hz", "42")
	pid, _ := g.node(t, "replica-1")
	if err := syscall.Kill(pid, syscall.SIGKILL); err != nil {
		t.Fatal(err)
	}
	awaitOutput(t, g.Process, "replica-1 has exited (signal: killed)")

	master, replica := dial(t, process.Loopback(g.port)), dial(t, process.Loopback(g.port+2))
	master.do("SET", "key", "value")
	testenv.Eventually(t, "the write on the other replica", func() bool { return replica.do("GET", "key").Text == "value" })
	if got := replica.do("CONFIG", "GET", "hz").Elems[1].Text; got != "42" {
		t.Errorf("hz is %s, want the 42 passed on", got)
	}

	if err := g.Stop(); err != nil {
		t.Errorf("exit after SIGTERM: %v", err)
	}
	if !exists(filepath.Join(dir, "master", "ebb.log")) {
		t.Error("--dir did not keep the master's log")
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
