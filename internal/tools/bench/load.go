package bench

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"time"

	"ebb/internal/resp"
	"ebb/internal/tools/bench/results"
	"ebb/internal/tools/local"
)

var (
	throughput    = results.Figure{Name: "throughput", Unit: "requests/s", Better: results.Higher}
	latencyP99    = results.Figure{Name: "latency p99", Unit: "ms", Better: results.Lower}
	cpuPerRequest = results.Figure{Name: "CPU per request", Unit: "µs", Better: results.Lower}
	serverCPU     = results.Figure{Name: "server CPU", Unit: "% of a core"}
	clientCPU     = results.Figure{Name: "client CPU", Unit: "% of a core"}
)

const (
	clients, pipelineDepth = 50, 32
	// warmUpRequests show the rate of a load that has no quota.
	warmUpRequests = 150_000
	// Any other run is warmUpShare times as long as its warm-up.
	warmUpShare = 10
	listKey     = "mylist"
	// minRequests gives every client a full pipeline.
	minRequests = clients * pipelineDepth
)

// A load is one command that redis-benchmark repeats.
type load struct {
	command  []string
	pipeline int
	// clients, if set, takes the place of the usual 50.
	clients int
	keys    lifetime
	// hitsPerRequest is how many keyspace hits the server must count for each request.
	hitsPerRequest int
	// sparse means that the command may read keys that do not exist, and may write none.
	sparse bool
	// quota, if set, is the number of requests for each second of RunLength. Every
	// server then does the same work, which matters when that work grows the data.
	quota int
	// most, if set, bounds the requests that the quota asks for.
	most int
	// prepare, if set, replaces the preloading of keys. It is told the most
	// requests that will follow, and needs a quota.
	prepare func(t *trial, requests int) error
	// drain, if set, waits for work that the server has yet to finish.
	drain func(*trial) error
}

func startEmpty(*trial, int) error { return nil }

// listToPop pushes so many elements that the list outlasts the run.
func listToPop(t *trial, requests int) error {
	const perPush = 10
	push := newPattern(append([]string{"LPUSH", listKey}, slices.Repeat([]string{value}, perPush)...)...)
	return t.fill(0, requests/perPush+1, fillBatch, push.append)
}

func listToRead(t *trial, _ int) error { return listToPop(t, 1000) }

// A pass is one run of redis-benchmark.
type pass struct {
	requests int
	// elapsed is by our clock, since redis-benchmark's timer can round a run's length.
	elapsed   time.Duration
	clientCPU time.Duration
	p99Millis float64
	// serverCPU is that of the server and its followers. cpuErr says why it is unknown, if it is.
	serverCPU time.Duration
	cpuErr    error
}

// cpuPerRequest is in microseconds.
func (p pass) cpuPerRequest() float64 { return 1e6 * p.serverCPU.Seconds() / float64(p.requests) }

func (p pass) perSecond() float64 { return float64(p.requests) / p.elapsed.Seconds() }

func (p pass) percentOfCore(used time.Duration) results.Estimate {
	return results.Exactly(100 * used.Seconds() / p.elapsed.Seconds())
}

func (l load) run(ctx context.Context, t *trial) ([]reading, error) {
	p, err := l.measure(ctx, t)
	if err != nil {
		return nil, err
	}
	readings := []reading{
		{throughput, results.Exactly(p.perSecond())},
		{latencyP99, results.Exactly(p.p99Millis)},
	}
	// Without /proc the server's CPU figures are left out.
	if p.cpuErr == nil {
		readings = append(readings, reading{cpuPerRequest, results.Exactly(p.cpuPerRequest())}, reading{serverCPU, p.percentOfCore(p.serverCPU)})
	}
	return append(readings, reading{clientCPU, p.percentOfCore(p.clientCPU)}), nil
}

// cost returns the CPU per request, in microseconds.
func (l load) cost(ctx context.Context, t *trial) (float64, error) {
	p, err := l.measure(ctx, t)
	return p.cpuPerRequest(), errors.Join(err, p.cpuErr)
}

// measure sets the load up, warms the server, and runs one checked pass.
func (l load) measure(ctx context.Context, t *trial) (pass, error) {
	if err := l.setUp(t); err != nil {
		return pass{}, err
	}
	requests, err := l.warmUp(ctx, t)
	if err != nil {
		return pass{}, err
	}
	before, errBefore := t.cpuTime()
	p, err := l.send(ctx, t, requests)
	if err != nil {
		return pass{}, err
	}
	after, errAfter := t.cpuTime()
	p.serverCPU, p.cpuErr = after-before, errors.Join(errBefore, errAfter)
	return p, l.verify(t, requests)
}

// fixedRequests returns the length of the run and of its warm-up, or zeros if
// the server's rate decides.
func (l load) fixedRequests(o Options) (run, warmUp int) {
	inFlight := cmp.Or(l.clients, clients) * l.pipeline
	if run = o.Requests; run == 0 && l.quota > 0 {
		run = min(max(int(float64(l.quota)*o.RunLength.Seconds()), inFlight), cmp.Or(l.most, maxCount))
	}
	return run, min(run, max(run/warmUpShare, inFlight))
}

func (l load) setUp(t *trial) error {
	if l.prepare == nil {
		return t.preload(l.keys)
	}
	// In each pass, every client may send a pipeline more than was asked for.
	run, warmUp := l.fixedRequests(t.options)
	return l.prepare(t, run+warmUp+2*minRequests)
}

// warmUp runs the load briefly and returns how many requests to measure.
func (l load) warmUp(ctx context.Context, t *trial) (int, error) {
	if run, warmUp := l.fixedRequests(t.options); run > 0 {
		_, err := l.send(ctx, t, warmUp)
		return run, err
	}
	p, err := l.send(ctx, t, warmUpRequests)
	if err != nil {
		return 0, err
	}
	return min(max(int(p.perSecond()*t.options.RunLength.Seconds()), minRequests), maxCount), nil
}

func (l load) send(ctx context.Context, t *trial, requests int) (pass, error) {
	cmd := exec.CommandContext(ctx, "redis-benchmark", append([]string{
		"-h", local.Loopback, "-p", strconv.Itoa(t.server.Port), "--csv",
		"-c", strconv.Itoa(cmp.Or(l.clients, clients)), "-P", strconv.Itoa(l.pipeline),
		"-r", strconv.Itoa(t.options.Keys), "-n", strconv.Itoa(requests),
	}, l.command...)...)
	var stdout, stderr bytes.Buffer
	cmd.Stdout, cmd.Stderr = &stdout, &stderr
	start := time.Now()
	if err := cmd.Run(); err != nil {
		return pass{}, toolError("redis-benchmark", err, stderr.Bytes())
	}
	p := pass{requests: requests, elapsed: time.Since(start)}
	p.clientCPU = cmd.ProcessState.UserTime() + cmd.ProcessState.SystemTime()
	if l.drain != nil {
		if err := l.drain(t); err != nil {
			return pass{}, err
		}
	}
	var err error
	p.p99Millis, err = parseP99(stdout.Bytes())
	return p, err
}

// parseP99 reads the 99th percentile, in milliseconds, from redis-benchmark's CSV.
// The first column is the command, with any quotes in it unescaped, so columns count from the right.
func parseP99(output []byte) (float64, error) {
	header, row, _ := strings.Cut(strings.TrimSpace(string(output)), "\n")
	names, values := strings.Split(header, ","), strings.Split(row, ",")
	column := slices.Index(names, `"p99_latency_ms"`)
	if column < 0 || len(values) < len(names) || strings.Contains(row, "\n") {
		return 0, fmt.Errorf("redis-benchmark printed no p99, which needs version 6.2 or later: %.200q", output)
	}
	return strconv.ParseFloat(strings.Trim(values[len(values)-len(names)+column], `"`), 64)
}

// verify rejects a run that did not do the intended work: misses and errors are fast.
func (l load) verify(t *trial, requests int) error {
	stats, err := t.info("stats")
	if err != nil {
		return err
	}
	if l.sparse {
		return checkZero(stats, "total_error_replies")
	}
	if err := checkStats(stats, requests*l.hitsPerRequest); err != nil {
		return err
	}
	if l.prepare == nil {
		return t.checkKeyCount()
	}
	keys, err := t.do("DBSIZE")
	if err == nil && keys.Int == 0 {
		return errors.New("the server holds no key after the run")
	}
	return err
}

func checkZero(stats resp.Info, names ...string) error {
	for _, name := range names {
		if stats[name] != "0" {
			return fmt.Errorf("INFO gives %s as %q, want 0", name, stats[name])
		}
	}
	return nil
}

func checkStats(stats resp.Info, minHits int) error {
	if err := checkZero(stats, "keyspace_misses", "total_error_replies"); err != nil {
		return err
	}
	if hits, err := strconv.Atoi(stats["keyspace_hits"]); err != nil || hits < minHits {
		return fmt.Errorf("INFO gives keyspace_hits as %q, want at least %d", stats["keyspace_hits"], minHits)
	}
	return nil
}
