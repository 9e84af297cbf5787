package bench

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"time"

	"ebb/internal/resp"
	"ebb/internal/tools/bench/results"
)

var (
	saveTime       = results.Figure{Name: "save", Unit: "s", Better: results.Lower}
	loadTime       = results.Figure{Name: "load", Unit: "s", Better: results.Lower}
	memoryAtRest   = results.Figure{Name: "memory before BGSAVE", Unit: "MiB"}
	bgsaveMemory   = results.Figure{Name: "BGSAVE extra memory", Unit: "MiB", Better: results.Lower}
	bgsaveStall    = results.Figure{Name: "BGSAVE worst stall", Unit: "ms", Better: results.Lower}
	bgsaveTime     = results.Figure{Name: "BGSAVE", Unit: "s"}
	overwritesRate = results.Figure{Name: "BGSAVE overwrites", Unit: "requests/s"}
)

const (
	// persistenceScale multiplies Options.Keys, for a save that lasts seconds.
	persistenceScale = 5
	// Every server is offered the same writes, since their number decides how
	// much a snapshot must copy.
	overwriteBatch  = 100
	overwritePeriod = time.Millisecond
	// otherValue is as long as value.
	otherValue = "fedcba9876543210fedcba9876543210"
	// savePollPeriod is also the time between samples of memory.
	savePollPeriod = 20 * time.Millisecond
)

// persistence saves, restarts, and saves twice more in the background. Sampling
// memory holds up both server and client, so stalls get a save of their own.
func persistence(ctx context.Context, t *trial) ([]reading, error) {
	t.options.Keys *= persistenceScale
	if err := t.preload(forever); err != nil {
		return nil, err
	}
	readings, err := saveAndLoad(ctx, t)
	if err != nil {
		return nil, err
	}
	memory, err := memoryDuringSave(t)
	if err != nil {
		return nil, err
	}
	writes, err := saveUnderOverwrites(t, func() {})
	if err != nil {
		return nil, err
	}
	return append(append(readings, memory...),
		reading{bgsaveStall, results.Exactly(writes.longest.Seconds() * 1000)},
		reading{bgsaveTime, results.Exactly(writes.elapsed.Seconds())},
		reading{overwritesRate, results.Exactly(float64(writes.count) / writes.elapsed.Seconds())},
	), t.checkKeyCount()
}

func saveAndLoad(ctx context.Context, t *trial) ([]reading, error) {
	start := time.Now()
	if _, err := t.do("SAVE"); err != nil {
		return nil, err
	}
	saving := time.Since(start)
	t.kill()
	start = time.Now()
	if err := t.launch(ctx); err != nil {
		return nil, err
	}
	loading := time.Since(start)
	return []reading{{saveTime, results.Exactly(saving.Seconds())}, {loadTime, results.Exactly(loading.Seconds())}}, t.checkKeyCount()
}

func memoryDuringSave(t *trial) ([]reading, error) {
	before, procErr := familyBytes(t.pid())
	if procErr != nil {
		return nil, nil // Without /proc the figures are left out.
	}
	peak := before
	_, err := saveUnderOverwrites(t, func() {
		now, err := familyBytes(t.pid())
		peak, procErr = max(peak, now), errors.Join(procErr, err)
	})
	return []reading{
		{memoryAtRest, results.Exactly(float64(before) / mebibyte)},
		{bgsaveMemory, results.Exactly(float64(peak-before) / mebibyte)},
	}, errors.Join(err, procErr)
}

// overwrites is what a client saw while it wrote.
type overwrites struct {
	count int
	// longest is the longest wait for the replies to one batch.
	longest, elapsed time.Duration
}

// saveUnderOverwrites runs one BGSAVE beside a writing client, and calls sample
// now and then until it has ended.
func saveUnderOverwrites(t *trial, sample func()) (overwrites, error) {
	client, err := resp.Dial(t.server.Addr, replyTimeout)
	if err != nil {
		return overwrites{}, err
	}
	defer client.Close()
	stop, saved := make(chan struct{}), make(chan error, 1)
	go func() {
		defer close(stop)
		saved <- backgroundSave(t, sample)
	}()
	writes, err := overwrite(client, t.options.Keys, stop)
	return writes, errors.Join(err, <-saved)
}

// overwrite sets random keys until stop closes. After a stall it does not catch up.
func overwrite(client *resp.Client, keys int, stop <-chan struct{}) (seen overwrites, err error) {
	random := rand.New(rand.NewPCG(1, 1))
	ticker := time.NewTicker(overwritePeriod)
	defer ticker.Stop()
	for start := time.Now(); ; {
		for range overwriteBatch {
			client.Send("SET", keyName(random.IntN(keys)), otherValue)
		}
		sent := time.Now()
		if err := exchange(client, overwriteBatch); err != nil {
			return seen, fmt.Errorf("overwrite: %w", err)
		}
		seen = overwrites{seen.count + overwriteBatch, max(seen.longest, time.Since(sent)), time.Since(start)}
		select {
		case <-stop:
			return seen, nil
		case <-ticker.C:
		}
	}
}

func backgroundSave(t *trial, sample func()) error {
	if _, err := t.do("BGSAVE"); err != nil {
		return err
	}
	return awaitSave(t, sample)
}

// awaitSave calls sample now and then, until the running BGSAVE has ended.
func awaitSave(t *trial, sample func()) error {
	for {
		sample()
		info, err := t.info("persistence")
		switch {
		case err != nil:
			return err
		case info["rdb_bgsave_in_progress"] == "1":
			time.Sleep(savePollPeriod)
		case info["rdb_last_bgsave_status"] != "ok":
			return fmt.Errorf("BGSAVE failed; the server's last output:\n%s", t.server.Output())
		default:
			return nil
		}
	}
}

// familyBytes returns the memory of a process and of the children that its main
// thread forked, in which a page that they share counts once.
func familyBytes(pid int) (int64, error) {
	// In this order, a fork or an exit part-way through counts no page twice.
	children, err := os.ReadFile(fmt.Sprintf("/proc/%d/task/%[1]d/children", pid))
	if err != nil {
		return 0, err
	}
	total, err := proportionalBytes(fmt.Sprint(pid))
	for child := range strings.FieldsSeq(string(children)) {
		bytes, _ := proportionalBytes(child) // One that has exited holds nothing.
		total += bytes
	}
	return total, err
}

func proportionalBytes(pid string) (int64, error) {
	field, err := procField(filepath.Join("/proc", pid, "smaps_rollup"), "Pss")
	if err != nil {
		return 0, err
	}
	var kilobytes int64
	_, err = fmt.Sscan(field, &kilobytes)
	return kilobytes << 10, err
}
