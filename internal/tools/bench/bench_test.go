package bench

import (
	"context"
	"io"
	"os"
	"strings"
	"testing"
	"time"

	"ebb/internal/testenv"
	"ebb/internal/tools/bench/results"
)

func tinyOptions(server string) Options {
	return Options{
		Subject: Redis(server), Peers: []Server{Redis(server)},
		Rounds: 1, SlowRounds: 1, RunLength: minRunLength, Keys: 100, MaxMemoryMB: minMemoryMB, Requests: minRequests, ExpiryWait: 100 * time.Millisecond, Progress: io.Discard,
	}
}

// expectNoLeftovers fails the test if it leaves a temporary file behind.
func expectNoLeftovers(t *testing.T) {
	dir := t.TempDir()
	t.Setenv("TMPDIR", dir)
	t.Cleanup(func() {
		left, err := os.ReadDir(dir)
		must(t, err)
		expect(t, "files left", len(left), 0)
	})
}

func TestEveryQuickWorkloadRunsOnRedis(t *testing.T) {
	testenv.Program(t, "redis-benchmark")
	options := tinyOptions(testenv.Program(t, "redis-server"))
	expectNoLeftovers(t)
	report, err := Run(t.Context(), options)
	must(t, err)
	expect(t, "failures", report.Failures, nil)
	for workload, figure := range map[string]results.Figure{"get": throughput, "set-ex": throughput, "lpop": throughput, "set-replicas": throughput, "maxmemory": keysKept, "expiry-lateness": latenessMax} {
		for _, series := range report.Result(workload, figure).Series {
			if len(series.Rounds) != 1 || series.Median.Value <= 0 {
				t.Errorf("%s, %s: got %+v, want one value above zero", workload, figure.Name, series)
			}
		}
	}
}

// These have clients of their own, beside or in place of redis-benchmark.
func TestHeadlineWorkloadsRunOnRedis(t *testing.T) {
	testenv.Program(t, "redis-benchmark")
	options := tinyOptions(testenv.Program(t, "redis-server"))
	options.Requests = 0
	options.Workloads = []string{"set-beside-waiters", "snapshot-hash", "xreadgroup"}
	expectNoLeftovers(t)
	report, err := Run(t.Context(), options)
	must(t, err)
	expect(t, "failures", report.Failures, nil)
	for _, name := range options.Workloads {
		for figure := range workloadNamed(name).targets {
			if series := report.Result(name, figure).Series[0]; series.Median.Value <= 0 {
				t.Errorf("%s, %s: got %+v, want a value above zero", name, figure.Name, series)
			}
		}
	}
}

func TestNamesSelectWorkloadsTopicsAndSets(t *testing.T) {
	selected := func(names ...string) (found []string) {
		workloads, err := selectWorkloads(names)
		must(t, err)
		for _, w := range workloads {
			found = append(found, w.Name)
		}
		return found
	}
	expect(t, "a topic and a workload", selected("pfadd", "groups"), []string{"group-async", "group-majority", "group-idle", "pfadd"})
	expect(t, "the headline", selected("headline"), selected(headline...))
}

func TestPersistenceRunsOnlyWhenNamed(t *testing.T) {
	usual, err := selectWorkloads(nil)
	must(t, err)
	for _, workload := range usual {
		expect(t, workload.Name+" is persistence", workload.Name == "persistence", false)
	}
	options := tinyOptions(testenv.Program(t, "redis-server"))
	options.Workloads = []string{"persistence"}
	expectNoLeftovers(t)
	report, err := Run(t.Context(), options)
	must(t, err)
	for _, figure := range []results.Figure{saveTime, loadTime, bgsaveStall, overwritesRate} {
		for _, series := range report.Result("persistence", figure).Series {
			if len(series.Rounds) != 1 || series.Median.Value <= 0 {
				t.Errorf("%s: got %+v, want one value above zero", figure.Name, series)
			}
		}
	}
}

func TestServersTakeTurns(t *testing.T) {
	testenv.Program(t, "redis-benchmark")
	options := tinyOptions(testenv.Program(t, "redis-server"))
	var progress strings.Builder
	options.Workloads, options.Rounds, options.Progress = []string{"get"}, 2, &progress
	_, err := Run(t.Context(), options)
	must(t, err)
	expect(t, "progress", progress.String(), `not pinned (pinning is off): servers and load may use every core
get, round 1 of 2: redis-server
get, round 1 of 2: redis-server#2
get, round 2 of 2: redis-server#2
get, round 2 of 2: redis-server
`)
}

func TestAFailedTrialSparesTheRest(t *testing.T) {
	options := tinyOptions(testenv.Program(t, "redis-server"))
	options.Rounds = 2
	r := runner{options: options, servers: []Server{options.Subject}, report: &Report{results.Report{Servers: []results.Server{options.Subject.Server}}}}
	command := "NONSENSE"
	must(t, r.runRounds(t.Context(), Workload{Name: "once", run: func(_ context.Context, trial *trial) ([]reading, error) {
		_, err := trial.do(command)
		command = "PING"
		return []reading{{throughput, results.Exactly(7)}}, err
	}}))
	expect(t, "cell", firstRow(t, r.report)[3], "7 (1 failed)")
}

func TestCancellingEndsTheTrial(t *testing.T) {
	options := tinyOptions(testenv.Program(t, "redis-server"))
	options.Keys = 1_000_000
	expectNoLeftovers(t)
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	preloadUntilCancelled := Workload{run: func(_ context.Context, trial *trial) ([]reading, error) {
		cancel()
		return nil, trial.preload(forever)
	}}
	_, err := runner{options: options}.runTrial(ctx, preloadUntilCancelled, options.Subject)
	expect(t, "error", err, context.Canceled)
}

func TestBadOptionsAreRefused(t *testing.T) {
	for want, spoil := range map[string]func(*Options){
		"no server to compare":     func(o *Options) { o.Peers = nil },
		"rounds must be":           func(o *Options) { o.Rounds = 0 },
		"slow rounds must be":      func(o *Options) { o.SlowRounds = 0 },
		"seconds must be":          func(o *Options) { o.RunLength = 0 },
		"maxmemory must be":        func(o *Options) { o.MaxMemoryMB = 0 },
		"keys must be":             func(o *Options) { o.Keys = -1 },
		"requests must be":         func(o *Options) { o.Requests = 5 },
		"expiry wait must be":      func(o *Options) { o.ExpiryWait = 0 },
		`unknown workload "gte"`:   func(o *Options) { o.Workloads = []string{"gte"} },
		"find server /nonexistent": func(*Options) {},
	} {
		options := tinyOptions("/nonexistent")
		spoil(&options)
		_, err := Run(t.Context(), options)
		expectError(t, err, want)
	}
}

func TestEbbRunsWithMetricsAndNoPersistence(t *testing.T) {
	expect(t, "command line", Ebb("/bin/ebb").commandLine(7000, 7001), []string{
		"/bin/ebb", "server", "--metrics-port", "7001",
		"--port", "7000", "--bind", "127.0.0.1", "--save", "", "--appendonly", "no",
	})
}
