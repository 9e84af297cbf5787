package e2e

import (
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"ebb/internal/process"
	"ebb/internal/testenv"
)

// sumOfSquares is what both applications compute, from 1 to 20.
const sumOfSquares = "2870"

// python returns Debian's interpreter, which sees Debian's packages, if it has the module.
func python(t *testing.T, module string) string {
	t.Helper()
	path := testenv.Program(t, "/usr/bin/python3")
	if exec.Command(path, "-c", "import "+module).Run() != nil {
		testenv.Missing(t, "Python has no module "+module)
	}
	return path
}

// application says how to run a program from testdata/apps against a server.
func application(t *testing.T, addr, path string, args ...string) process.Options {
	t.Helper()
	return process.Options{
		Path: path, Args: args, Dir: filepath.Join(testenv.Root(t), "e2e", "testdata", "apps"),
		Env: []string{"REDIS_URL=redis://" + addr + "/0", "PYTHONDONTWRITEBYTECODE=1"},
	}
}

func TestCeleryRunsJobs(t *testing.T) {
	t.Parallel()
	interpreter := python(t, "celery, redis")
	server := startEbb(t)
	testenv.Start(t, application(t, server.Addr, interpreter,
		"-m", "celery", "-A", "celery_app", "worker", "--pool", "threads", "--without-mingle"))
	client := testenv.Start(t, application(t, server.Addr, interpreter, "celery_app.py"))
	if err := awaitExit(t, client); err != nil || !strings.Contains(client.Output(), sumOfSquares+" retried") {
		t.Fatalf("the client ended with %v and printed:\n%s", err, client.Output())
	}
	checkNothingWasRefused(t, server.Addr)
}

func TestSidekiqRunsJobs(t *testing.T) {
	t.Parallel()
	sidekiq, ruby := testenv.Program(t, "sidekiq"), testenv.Program(t, "ruby")
	server := startEbb(t)
	testenv.Start(t, application(t, server.Addr, sidekiq, "-r", "./sidekiq_app.rb", "-c", "3"))
	if err := awaitExit(t, testenv.Start(t, application(t, server.Addr, ruby, "sidekiq_app.rb"))); err != nil {
		t.Fatal(err)
	}
	c := dial(t, server.Addr)
	testenv.Eventually(t, "every job to run", func() bool { return c.do("GET", "total").Text == sumOfSquares })
	checkNothingWasRefused(t, server.Addr)
}

// Workers wait in BRPOP. One that is sent an error there, and not just a close, exits.
func TestWorkersOutliveAPlannedSwitch(t *testing.T) {
	t.Parallel()
	interpreter, sidekiq, ruby := python(t, "celery, redis"), testenv.Program(t, "sidekiq"), testenv.Program(t, "ruby")
	g := startGroup(t)
	throughSentinels := func(path string, args ...string) *process.Process {
		opts := application(t, "", path, args...)
		opts.Env = append(opts.Env, "SENTINELS="+strings.Join(g.SentinelAddrs(), ","))
		return testenv.Start(t, opts)
	}
	workers := []*process.Process{
		throughSentinels(interpreter, "-m", "celery", "-A", "celery_app", "worker", "--pool", "threads", "--without-mingle"),
		throughSentinels(sidekiq, "-r", "./sidekiq_app.rb", "-c", "1"),
	}
	old := dial(t, g.AwaitHealthy().Addr)
	testenv.Eventually(t, "both workers to wait for jobs", func() bool { return old.info("blocked_clients") == "2" })
	if reply := old.do("EBB", "FAILOVER"); reply.Err() != nil {
		t.Fatal(reply)
	}

	celeryClient := throughSentinels(interpreter, "celery_app.py")
	if err := awaitExit(t, throughSentinels(ruby, "sidekiq_app.rb")); err != nil {
		t.Fatal(err)
	}
	if err := awaitExit(t, celeryClient); err != nil || !strings.Contains(celeryClient.Output(), sumOfSquares+" retried") {
		t.Fatalf("the client ended with %v and printed:\n%s\nIts worker printed:\n%s", err, celeryClient.Output(), workers[0].Output())
	}
	testenv.Eventually(t, "Sidekiq to run every job", func() bool { return g.Master().ask("GET", "total").Text == sumOfSquares })
	for _, worker := range workers {
		if worker.Exited() {
			t.Errorf("a worker has exited:\n%s", worker.Output())
		}
	}
}

func checkNothingWasRefused(t *testing.T, addr string) {
	t.Helper()
	for line := range strings.Lines(dial(t, addr).do("INFO", "errorstats").Text) {
		// NOSCRIPT is how a client learns that it must send a script's source.
		if strings.HasPrefix(line, "errorstat_") && !strings.HasPrefix(line, "errorstat_NOSCRIPT:") {
			t.Errorf("the application was sent errors: %s", line)
		}
	}
}
