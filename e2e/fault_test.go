package e2e

import (
	"context"
	"flag"
	"fmt"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"ebb/internal/resp"
	"ebb/internal/testenv"
)

var loadFor = flag.Duration("load-for", 0, "how long to keep a group at full load")

const (
	noPersistence = "--appendonly no"
	syncAlways    = "--appendonly yes --appendfsync always"

	writersPerMember = 2
	// writerPause keeps writers, and above all refused ones, from taking the machine.
	writerPause = 5 * time.Millisecond
)

// traffic offers writes to every member all the time, whatever its role, and
// remembers those that were acknowledged.
type traffic struct {
	g    *ebbGroup
	stop func()

	mu           sync.Mutex
	acknowledged []string
	// latest is when the last write was acknowledged, and longestGap the longest wait for one.
	latest     time.Time
	longestGap time.Duration
}

func startTraffic(g *ebbGroup) *traffic {
	ctx, cancel := context.WithCancel(g.t.Context())
	var writers sync.WaitGroup
	tr := &traffic{g: g, latest: time.Now(), stop: func() { cancel(); writers.Wait() }}
	g.t.Cleanup(tr.stop)
	for i := range writersPerMember * len(g.Members) {
		writers.Go(func() {
			for run := 0; ctx.Err() == nil; run++ {
				tr.write(ctx, g.Members[i%len(g.Members)], fmt.Sprintf("%d/%d/", i, run))
				time.Sleep(writerPause)
			}
		})
	}
	tr.awaitWrites()
	return tr
}

// write goes on for the life of one connection.
func (tr *traffic) write(ctx context.Context, m *groupMember, prefix string) {
	c, err := m.dial()
	if err != nil {
		return
	}
	defer c.Close()
	defer context.AfterFunc(ctx, func() { _ = c.Close() })()
	for n := 0; ; n++ {
		name := prefix + strconv.Itoa(n)
		reply, err := c.Do("SADD", "written", name)
		if err != nil {
			return
		}
		if reply.Err() == nil {
			tr.mu.Lock()
			tr.acknowledged = append(tr.acknowledged, name)
			tr.longestGap, tr.latest = max(tr.longestGap, time.Since(tr.latest)), time.Now()
			tr.mu.Unlock()
		}
		if reply.Err() != nil || n%8 == 7 {
			time.Sleep(writerPause)
		}
	}
}

func (tr *traffic) count() int {
	tr.mu.Lock()
	defer tr.mu.Unlock()
	return len(tr.acknowledged)
}

func (tr *traffic) awaitWrites() {
	tr.g.t.Helper()
	target := tr.count() + 50
	testenv.Within(tr.g.t, patience(), "writes to be acknowledged", func() bool { return tr.count() >= target })
}

// gapAfter returns the longest time without an acknowledged write, from a fault until writes flow again.
func (tr *traffic) gapAfter(fault func()) time.Duration {
	tr.g.t.Helper()
	tr.mu.Lock()
	tr.longestGap = 0
	tr.mu.Unlock()
	fault()
	tr.awaitWrites()
	tr.mu.Lock()
	defer tr.mu.Unlock()
	return tr.longestGap
}

// audit checks that the members come to hold the same, with every acknowledged write.
func (tr *traffic) audit() {
	g := tr.g
	g.t.Helper()
	g.AwaitHealthy()
	tr.awaitWrites()
	tr.stop()
	var copies [][]string
	testenv.Eventually(g.t, "the copies to converge", func() bool {
		copies = nil
		for _, m := range g.Members {
			copies = append(copies, m.written())
		}
		return copies[0] != nil && len(slices.CompactFunc(slices.Clone(copies), slices.Equal)) == 1
	})
	lost := slices.DeleteFunc(slices.Clone(tr.acknowledged), func(name string) bool {
		_, found := slices.BinarySearch(copies[0], name)
		return found
	})
	if len(lost) > 0 {
		g.t.Errorf("%d of %d acknowledged writes are lost, the first being %s", len(lost), len(tr.acknowledged), lost[0])
	}
	g.t.Logf("%d writes acknowledged, %d held, epoch %d", len(tr.acknowledged), len(copies[0]), g.Master().view().Epoch)
}

func (m *groupMember) written() (names []string) {
	for _, elem := range m.ask("SMEMBERS", "written").Elems {
		names = append(names, elem.Text)
	}
	slices.Sort(names)
	return names
}

func TestFaultsLoseNoAcknowledgedWrite(t *testing.T) {
	t.Parallel()
	var faults sync.WaitGroup // they mostly wait, so all run at once however few the cores
	defer faults.Wait()
	for name, test := range map[string]struct {
		flags string
		fault func(g *ebbGroup, master *groupMember, tr *traffic)
	}{
		"kill":                        {noPersistence, killMaster},
		"freeze":                      {noPersistence, freezeMaster},
		"empty restart":               {noPersistence, func(_ *ebbGroup, master *groupMember, _ *traffic) { master.Restart() }},
		"wiped directory":             {noPersistence, wipeMaster},
		"second kill in the election": {syncAlways, killTwo},
		"rolling restart":             {noPersistence, restartInTurn},
		"all killed":                  {syncAlways, killAll},
	} {
		faults.Go(func() {
			t.Run(name, func(t *testing.T) {
				g := startGroup(t, append(strings.Fields(test.flags), "--save", "")...)
				tr := startTraffic(g)
				test.fault(g, g.AwaitHealthy(), tr)
				tr.audit()
			})
		})
	}
}

func killMaster(_ *ebbGroup, master *groupMember, tr *traffic) {
	master.Kill()
	tr.awaitWrites()
	master.Restart()
}

// freezeMaster also leaves reads waiting for the master, which it must not
// answer from the past when it wakes.
func freezeMaster(g *ebbGroup, master *groupMember, tr *traffic) {
	var reader client
	testenv.Eventually(g.t, "a write on the master", func() bool {
		master = g.AwaitHealthy()
		reader = dial(g.t, master.Addr)
		reply, _ := reader.Do("SET", "era", "past")
		return reply.Text == "OK"
	})
	thaw := master.Freeze()
	testenv.Eventually(g.t, "a write on its successor", func() bool { return g.Master().ask("SET", "era", "present").Text == "OK" })
	tr.awaitWrites()
	reader.Send("GET", "era")
	err := reader.Flush()
	thaw()
	for reply := (resp.Reply{}); err == nil && reply.Text != "present"; reader.Send("GET", "era") {
		if err = reader.Flush(); err == nil {
			reply, err = reader.Receive()
		}
		if reply.Text == "past" {
			g.t.Fatal("a deposed master gave its client an overwritten value")
		}
	}
}

// wipeMaster shows that the new member has the old one's vote, by needing it.
func wipeMaster(g *ebbGroup, master *groupMember, tr *traffic) {
	master.Wipe()
	master.Restart()
	testenv.Eventually(g.t, "the lost voter to be replaced", func() bool {
		voters, reachable := g.AwaitHealthy().view().Voters()
		return voters == 3 && reachable == 3
	})
	victim := g.Master()
	if victim == master {
		victim = g.Others(master)[0]
	}
	killMaster(g, victim, tr)
}

// killTwo kills a survivor as soon as it knows of the election. The first victim
// then has to make up the majority.
func killTwo(g *ebbGroup, master *groupMember, tr *traffic) {
	second := g.Others(master)[0]
	epoch := second.view().Epoch
	master.Kill()
	for deadline := time.Now().Add(testenv.Patience); second.view().Epoch <= epoch; time.Sleep(time.Millisecond) {
		if time.Now().After(deadline) {
			g.t.Fatal("no election began")
		}
	}
	second.Kill()
	master.Restart()
	tr.awaitWrites()
	second.Restart()
}

func restartInTurn(g *ebbGroup, master *groupMember, tr *traffic) {
	for _, m := range append([]*groupMember{master}, g.Others(master)...) {
		m.Shutdown()
		tr.awaitWrites()
		m.Restart()
		g.AwaitHealthy()
	}
}

// killAll brings the master back last, so that the replicas' disks must suffice.
func killAll(g *ebbGroup, master *groupMember, tr *traffic) {
	g.KillAll()
	for _, m := range g.Others(master) {
		m.Restart()
	}
	tr.awaitWrites()
	master.Restart()
}

func TestKeysThatFallDueDuringAFailover(t *testing.T) {
	t.Parallel()
	const keys, spacing = 100, 25 * time.Millisecond
	g := startGroup(t, "--save", "")
	var master *groupMember
	var first time.Time
	testenv.Eventually(t, "the keys to be set", func() bool {
		master, first = g.AwaitHealthy(), time.Now().Truncate(time.Millisecond)
		return master.ask("EVAL", "for i = 0, ARGV[1] - 1 do redis.call('set', 'key:' .. i, 'v', 'pxat', ARGV[2] + i * ARGV[3]) end return 1",
			"0", strconv.Itoa(keys), fmt.Sprint(first.UnixMilli()), fmt.Sprint(spacing.Milliseconds())).Int == 1
	})
	master.Kill()

	deletedOn := func(members []*groupMember) bool {
		// A key is due once the millisecond of its deadline is over.
		due := min(int((time.Since(first)-time.Millisecond)/spacing), keys)
		exists := []string{"EXISTS", "no such key"}
		for i := range due {
			exists = append(exists, keyName(i))
		}
		deleted := true
		for _, m := range members {
			// DBSIZE counts hidden keys too.
			deleted = deleted && m.ask("DBSIZE").String() == "(integer) 0"
			if m.ask(exists...).Int > 0 {
				t.Fatalf("%s shows a key after its deadline", m.Addr)
			}
		}
		return deleted
	}
	testenv.Eventually(t, "the survivors to delete every key", func() bool { return deletedOn(g.Others(master)) })
	master.Restart()
	g.AwaitHealthy()
	testenv.Eventually(t, "every member to be empty", func() bool { return deletedOn(g.Members) })
}

func TestFullLoadCausesNoFailover(t *testing.T) {
	if *loadFor == 0 {
		t.Skip("run by make soak-failover")
	}
	g := startGroup(t)
	master := g.Master()
	epoch := master.view().Epoch
	ctx, cancel := context.WithTimeout(t.Context(), *loadFor)
	defer cancel()
	benchmark := testenv.Program(t, "redis-benchmark")
	var loads sync.WaitGroup
	load := func(m *groupMember, command ...string) {
		loads.Go(func() {
			args := []string{"-h", "127.0.0.1", "-p", strconv.Itoa(m.Port), "-q", "-c", "50", "-P", "32", "-r", "1000000", "-n", "2000000000"}
			if out, err := exec.CommandContext(ctx, benchmark, append(args, command...)...).CombinedOutput(); ctx.Err() == nil {
				t.Errorf("the load on %s ended early (%v): %s", m.Addr, err, out[max(len(out)-500, 0):])
				cancel()
			}
		})
	}
	load(master, "SET", "key:__rand_int__", strings.Repeat("x", 32), "EX", "30")
	for _, m := range g.Members {
		load(m, "GET", "key:__rand_int__")
	}
	loads.Wait()
	for _, m := range g.Members {
		if view := m.view(); view.Epoch != epoch {
			t.Errorf("%s is in epoch %d, not %d: %+v", m.Addr, view.Epoch, epoch, view.Elections)
		}
		c := dial(t, m.Addr)
		t.Logf("%s ran %s commands and served %s full syncs", m.Addr, c.info("total_commands_processed"), c.info("sync_full"))
	}
}
