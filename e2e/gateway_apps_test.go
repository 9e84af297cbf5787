package e2e

import (
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"ebb/internal/process"
	"ebb/internal/testenv"
)

// nodeModules is where Debian's packages put theirs.
const nodeModules = "/usr/share/nodejs"

// phpWithRedis returns Debian's interpreter, if it has phpredis.
func phpWithRedis(t *testing.T) string {
	t.Helper()
	path := testenv.Program(t, "/usr/bin/php")
	if exec.Command(path, "--ri", "redis").Run() != nil {
		testenv.Missing(t, "PHP has no extension redis")
	}
	return path
}

// nodeWithRedis returns Debian's interpreter, whichever is first on PATH, if node-redis is installed.
func nodeWithRedis(t *testing.T) string {
	t.Helper()
	if _, err := os.Stat(filepath.Join(nodeModules, "redis")); err != nil {
		testenv.Missing(t, "node-redis is not installed: "+err.Error())
	}
	return testenv.Program(t, "/usr/bin/node")
}

// The applications know only the gateway's host and port.
func TestApplicationsOutliveAKilledMasterBehindAGateway(t *testing.T) {
	t.Parallel()
	php, node, interpreter := phpWithRedis(t), nodeWithRedis(t), python(t, "celery, redis")
	g := startGroup(t, "--save", "")
	gateway := g.startGateway("--hold", patience().String())
	start := func(path string, args ...string) *process.Process {
		opts := application(t, gateway.Addr, path, args...)
		opts.Env = append(opts.Env, "NODE_PATH="+nodeModules)
		return testenv.Start(t, opts)
	}
	worker := start(interpreter, "-m", "celery", "-A", "celery_app", "worker", "--pool", "threads", "--without-mingle")
	c := dial(t, gateway.Addr)
	testenv.Eventually(t, "the worker to wait for jobs", func() bool { return c.info("blocked_clients") == "1" })
	// Each counts in the key of its name.
	counters := map[string]*process.Process{
		"php":  start(php, "phpredis_app.php", "127.0.0.1", strconv.Itoa(gateway.Port)),
		"node": start(node, "node_redis_app.js", "127.0.0.1", strconv.Itoa(gateway.Port)),
	}
	awaitCounting := func() {
		for key, counter := range counters {
			before := c.do("GET", key).Text
			testenv.Eventually(t, key+" to count", func() bool { return c.do("GET", key).Text != before || counter.Exited() })
		}
	}
	awaitCounting()

	g.AwaitHealthy().Kill()
	submitter := start(interpreter, "celery_app.py")
	awaitCounting()
	c.do("SET", "stop", "now")
	testenv.Eventually(t, "the subscriber to hear", func() bool { return c.do("PUBLISH", "stop", "now").Int == 1 || counters["node"].Exited() })
	for key, counter := range counters {
		if err := awaitExit(t, counter); err != nil || !strings.Contains(counter.Output(), "counted "+c.do("GET", key).Text+"\n") {
			t.Errorf("%s ended with %v, and its key holds %s", key, err, c.do("GET", key))
		}
	}
	if err := awaitExit(t, submitter); err != nil || !strings.Contains(submitter.Output(), sumOfSquares+" retried") {
		t.Errorf("Celery's client ended with %v", err)
	}
	// Celery and phpredis would hide a closed connection by making another.
	for _, reason := range []string{"node", "unknown", "no_master", "limit", "protocol"} {
		if closed := gateway.metric(`ebb_gateway_closed_total{reason="` + reason + `"}`); closed != "0" {
			t.Errorf("connections closed for the reason %s: %q", reason, closed)
		}
	}
	if worker.Exited() || strings.Contains(worker.Output(), "Connection to broker lost") {
		t.Error("Celery's worker noticed the failover")
	}
}
