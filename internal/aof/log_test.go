package aof

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"ebb/internal/resp"
	"ebb/internal/vfs/vfstest"
	"ebb/replication"
)

// counter is data that counts up, the stream of that, and its Log.
type counter struct {
	*Log
	disk *vfstest.Disk
	mu   sync.Mutex
	n    int64
	end  atomic.Int64
}

type countedStream struct{ end *atomic.Int64 }

func (s countedStream) Append(replication.Unit) int64 { return s.end.Add(1) }
func (countedStream) Vouch(replication.Position)      {}
func (countedStream) Recording() bool                 { return true }
func (s countedStream) Position() replication.Position {
	return replication.Position{ID: strings.Repeat("a", 40), Offset: s.end.Load()}
}

func layoutOn(disk *vfstest.Disk) Layout { return Layout{FS: disk, Dir: "/d/aof", Name: "a"} }

func newCounter(t *testing.T) *counter {
	c := &counter{disk: vfstest.New("/d")}
	c.Log = New(layoutOn(c.disk), nil, countedStream{&c.end})
	if err := c.rewrite(); err != nil {
		t.Fatal(err)
	}
	return c
}

func (c *counter) add() int64 {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.n++
	c.Append(replication.Unit{Commands: resp.AppendCommand(nil, "COUNT", strconv.FormatInt(c.n, 10))})
	return c.n
}

func (c *counter) rewrite() error {
	return c.Rewrite(func(w io.Writer, rotate func()) error {
		c.mu.Lock()
		rotate()
		n := c.n
		c.mu.Unlock()
		_, err := fmt.Fprintf(w, "REDIS %d\n", n)
		return err
	})
}

// recount is a Visitor that refuses a gap or a repeat.
type recount struct{ n int64 }

func (r *recount) Base(in *bufio.Reader) (replication.Position, error) {
	_, err := fmt.Fscanf(in, "REDIS %d\n", &r.n)
	return replication.Position{}, err
}

func (r *recount) Apply(db int, commands [][][]byte) (int, error) {
	if words := commands[0]; string(words[0]) == "COUNT" {
		if r.n++; string(words[1]) != strconv.FormatInt(r.n, 10) {
			return db, fmt.Errorf("found %s, want %d", words[1], r.n)
		}
	}
	return db, nil
}

func expectCount(t *testing.T, disk *vfstest.Disk, least int64) {
	t.Helper()
	m, err := Find(layoutOn(disk))
	if m == nil {
		t.Errorf("found no AOF: %v", err)
		return
	}
	var got recount
	result, err := Read(disk, m.Paths(), &got, nil)
	if err != nil || got.n < least || result.Exact && result.Position.Offset != got.n {
		t.Errorf("counted to %d with %+v and error %v, want at least %d", got.n, result, err, least)
	}
}

func TestSyncedAppendsSurviveConcurrentRewrites(t *testing.T) {
	c := newCounter(t)
	var appenders sync.WaitGroup
	var left atomic.Int64
	left.Store(4)
	for seed := range uint64(left.Load()) {
		appenders.Go(func() {
			defer left.Add(-1)
			luck := rand.New(rand.NewPCG(seed, 0))
			for range 150 {
				n, flush, after := c.add(), c.Write, c.disk.AfterKill
				if luck.IntN(2) == 0 {
					flush, after = c.Sync, func() *vfstest.Disk { return c.disk.AfterPowerCut(luck) }
				}
				if err := flush(); err != nil {
					t.Error(err)
				}
				expectCount(t, after(), n)
			}
		})
	}
	for left.Load() > 0 {
		if err := c.rewrite(); err != nil {
			t.Error(err)
		}
	}
	appenders.Wait()
}

func TestOneFsyncServesAllWhoHaveAppended(t *testing.T) {
	c := newCounter(t)
	var fsyncs atomic.Int64
	c.disk.Before(func(op, _ string) error {
		if op == "sync" {
			fsyncs.Add(1)
		}
		return nil
	})
	for range 10 {
		c.add()
	}
	var waiters sync.WaitGroup
	for range 10 {
		waiters.Go(func() { _ = c.Sync() }) // the count shows a failure
	}
	waiters.Wait()
	if expectCount(t, c.disk.AfterPowerCut(nil), 10); fsyncs.Load() != 1 {
		t.Errorf("there were %d fsyncs, want 1", fsyncs.Load())
	}
}

// This covers a manifest left in doubt: a kill finds the new one, and a power cut the old.
func TestFailedRewriteLosesNothingAndLeavesNothing(t *testing.T) {
	for _, detached := range []bool{false, true} {
		for n, failed := 1, true; failed; n++ {
			c := newCounter(t)
			if detached {
				c.Detach()
			}
			c.disk.FailOnce(n)
			_ = c.rewrite() // Sync tells whether appends are safe
			c.disk.Heal()
			failed = c.disk.Failed()
			least := c.add()
			if c.Sync() != nil {
				least = 0
			}
			expectCount(t, c.disk.AfterKill(), least)
			expectCount(t, c.disk.AfterPowerCut(nil), least)

			if err := errors.Join(c.rewrite(), c.Err()); err != nil {
				t.Fatal(err)
			}
			expectCount(t, c.disk.AfterPowerCut(nil), 1)
			if names, _ := c.disk.List("/d/aof"); len(names) != 3 {
				t.Errorf("failing operation %d (detached: %v) left %q", n, detached, names)
			}
		}
	}
}

func TestOpenKeepsTheFilesOfAManifestThatCouldComeBack(t *testing.T) {
	c := newCounter(t)
	var killed *vfstest.Disk
	c.disk.Before(func(op, _ string) error {
		if op == "syncdir" {
			killed = c.disk.AfterKill() // the last has the new manifest, unsynced
		}
		return nil
	})
	c.add()
	if err := c.rewrite(); err != nil {
		t.Fatal(err)
	}
	luck := rand.New(rand.NewPCG(1, 0))
	m, err := Find(layoutOn(killed))
	if err != nil {
		t.Fatal(err)
	}
	killed.Before(func(string, string) error {
		for range 10 {
			expectCount(t, killed.AfterPowerCut(luck), 1)
		}
		return nil
	})
	if _, err := Open(m, countedStream{&c.end}); err != nil {
		t.Fatal(err)
	}
}

func TestFailedFsyncIsNeverFollowedByAGoodOne(t *testing.T) {
	c := newCounter(t)
	f := c.files[0]
	c.disk.FailOnce(1)
	if first, second := f.Sync(), f.Sync(); first == nil || second == nil {
		t.Errorf("the fsyncs returned %v and %v, want both to fail", first, second)
	}
}

func TestResetForgetsAFailure(t *testing.T) {
	c := newCounter(t)
	c.Detach()
	c.disk.FailFrom(1)
	if err := c.rewrite(); err == nil || !errors.Is(c.Err(), vfstest.ErrFault) {
		t.Errorf("the rewrite returned %v and the Log has %v, want the fault", err, c.Err())
	}
	if c.Reset(); c.Err() != nil {
		t.Errorf("after Reset the Log has %v", c.Err())
	}
}
