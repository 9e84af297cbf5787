package bench

import (
	"bytes"
	"context"
	"encoding/csv"
	"errors"
	"fmt"
	"os/exec"
	"slices"
	"strconv"
	"time"
)

var (
	throughput    = Figure{Name: "throughput", Unit: "requests/s", Better: Higher}
	latencyP99    = Figure{Name: "latency p99", Unit: "ms", Better: Lower}
	cpuPerRequest = Figure{Name: "CPU per request", Unit: "µs", Better: Lower}
	serverCPU     = Figure{Name: "server CPU", Unit: "% of a core"}
	clientCPU     = Figure{Name: "client CPU", Unit: "% of a core"}
)

const (
	clients = 50
	// runLength makes start-up and the 10 ms steps of CPU times negligible.
	runLength      = 3 * time.Second
	warmUpRequests = 300_000
	// minRequests gives every client a full pipeline.
	minRequests = clients * 32
)

// A load is one command that redis-benchmark repeats over the preloaded keys.
type load struct {
	command  []string
	pipeline int
	keys     lifetime
	// hitsPerRequest is how many keyspace hits the server must count for each request.
	hitsPerRequest int
}

// A pass is one run of redis-benchmark.
type pass struct {
	requests int
	// elapsed is by our clock, since redis-benchmark's timer can round a run's length.
	elapsed   time.Duration
	clientCPU time.Duration
	p99Millis float64
}

func (p pass) perSecond() float64 { return float64(p.requests) / p.elapsed.Seconds() }

func (p pass) percentOfCore(used time.Duration) Estimate {
	return exactly(100 * used.Seconds() / p.elapsed.Seconds())
}

func (l load) run(ctx context.Context, t *trial) ([]reading, error) {
	if err := t.preload(l.keys); err != nil {
		return nil, err
	}
	requests, err := l.warmUp(ctx, t)
	if err != nil {
		return nil, err
	}
	cpuBefore, errBefore := cpuTime(t.pid())
	p, err := l.send(ctx, t, requests)
	if err != nil {
		return nil, err
	}
	cpuAfter, errAfter := cpuTime(t.pid())
	if err := l.verify(t, requests); err != nil {
		return nil, err
	}
	readings := []reading{
		{throughput, exactly(p.perSecond())},
		{latencyP99, exactly(p.p99Millis)},
	}
	// Without /proc the server's CPU figures are left out.
	if errBefore == nil && errAfter == nil {
		used := cpuAfter - cpuBefore
		readings = append(readings,
			reading{cpuPerRequest, exactly(float64(used.Microseconds()) / float64(requests))},
			reading{serverCPU, p.percentOfCore(used)})
	}
	return append(readings, reading{clientCPU, p.percentOfCore(p.clientCPU)}), nil
}

// warmUp runs the load briefly and returns how many requests to measure.
func (l load) warmUp(ctx context.Context, t *trial) (int, error) {
	if fixed := t.options.Requests; fixed > 0 {
		_, err := l.send(ctx, t, min(fixed, warmUpRequests))
		return fixed, err
	}
	p, err := l.send(ctx, t, warmUpRequests)
	if err != nil {
		return 0, err
	}
	return min(max(int(p.perSecond()*runLength.Seconds()), minRequests), maxCount), nil
}

func (l load) send(ctx context.Context, t *trial, requests int) (pass, error) {
	cmd := exec.CommandContext(ctx, "redis-benchmark", append([]string{
		"-h", loopback, "-p", strconv.Itoa(t.port), "--csv",
		"-c", strconv.Itoa(clients), "-P", strconv.Itoa(l.pipeline),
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
	var err error
	p.p99Millis, err = parseP99(stdout.Bytes())
	return p, err
}

// parseP99 reads the 99th percentile, in milliseconds, from redis-benchmark's CSV.
func parseP99(output []byte) (float64, error) {
	rows, err := csv.NewReader(bytes.NewReader(output)).ReadAll()
	if err != nil || len(rows) != 2 || !slices.Contains(rows[0], "p99_latency_ms") {
		return 0, fmt.Errorf("redis-benchmark printed no p99, which needs version 6.2 or later: %.200q", output)
	}
	return strconv.ParseFloat(rows[1][slices.Index(rows[0], "p99_latency_ms")], 64)
}

// verify rejects a run that did not do the intended work: misses and errors are fast.
func (l load) verify(t *trial, requests int) error {
	stats, err := t.info("stats")
	if err != nil {
		return err
	}
	return errors.Join(checkStats(stats, requests*l.hitsPerRequest), t.checkKeyCount())
}

func checkStats(stats map[string]string, minHits int) error {
	for _, name := range []string{"keyspace_misses", "total_error_replies"} {
		if stats[name] != "0" {
			return fmt.Errorf("INFO gives %s as %q, want 0", name, stats[name])
		}
	}
	if hits, err := strconv.Atoi(stats["keyspace_hits"]); err != nil || hits < minHits {
		return fmt.Errorf("INFO gives keyspace_hits as %q, want at least %d", stats["keyspace_hits"], minHits)
	}
	return nil
}
