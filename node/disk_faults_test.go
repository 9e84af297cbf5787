package node_test

import (
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"

	"ebb/internal/resp"
	"ebb/internal/testenv"
	"ebb/internal/vfs/vfstest"
)

// diskScript is a node's life from start to shutdown.
type diskScript struct {
	name string
	// before makes the files that the node finds.
	before     func(*diskRun)
	appendOnly bool
	steps      string
}

var diskScripts = []diskScript{
	{"a new AOF", func(*diskRun) {}, true, "write save write rewrite write"},
	{"saves alone", (*diskRun).leaveRDB, false, "write save write"},
	{"appendonly switched on", (*diskRun).leaveRDB, false, "write save write appendonly write"},
	{"appendonly beside an RDB", (*diskRun).leaveRDB, true, "write"},
	{"a torn single file", (*diskRun).leaveSingleFile, true, "write rewrite write"},
	{"a torn tail", (*diskRun).leaveTornTail, true, "write"},
}

func (r *diskRun) leaveRDB() {
	r.mustStart(false)
	r.play("write write save")
	r.abandon()
}

func (r *diskRun) leaveSingleFile() {
	var text []byte
	for _, command := range slices.Concat(numberedWrite(1), numberedWrite(2), numberedWrite(3)[:2]) {
		text = resp.AppendCommand(text, command...)
	}
	r.disk.Put(filepath.Join(r.dir, "appendonly.aof"), text)
	r.promise(func(p *promises) { p.sent, p.logged = 2, 2 })
}

func (r *diskRun) leaveTornTail() {
	r.mustStart(true)
	r.play("write write")
	r.abandon()
	r.disk.Put(r.firstIncrement(), []byte(r.disk.Files()[r.firstIncrement()]+"*3\r\n$3\r\nSE"))
}

func TestEachFileOperationFails(t *testing.T) {
	t.Parallel()
	modes := map[string]func(*vfstest.Disk, int){"once": (*vfstest.Disk).FailOnce, "from then on": (*vfstest.Disk).FailFrom}
	for _, script := range diskScripts {
		for mode, fail := range modes {
			t.Run(script.name+"/"+mode, func(t *testing.T) {
				t.Parallel()
				origin := newDiskRun(t)
				script.before(origin)
				for n, reached := 1, true; reached; n++ {
					r := origin.on(origin.disk.AfterKill(), fmt.Sprint("failing operation ", n))
					fail(r.disk, n)
					r.suffer(script)
					reached = r.disk.Failed()
				}
			})
		}
	}
}

// suffer plays a script on a disk that fails at some point.
func (r *diskRun) suffer(script diskScript) {
	if err := r.start(script.appendOnly); err != nil {
		if !errors.Is(err, vfstest.ErrFault) {
			r.fatalf("start-up failed without naming the fault: %v", err)
		}
		r.disk.Heal()
		r.mustStart(script.appendOnly)
	}
	r.play(script.steps)
	if r.disk.Failed() {
		r.on(r.disk.AfterPowerCut(nil), "the power cut before healing").expectRecovery()
		r.heal()
	}
	r.shutDown()
	r.on(r.disk.AfterPowerCut(nil), "the power cut after shutdown").expectRecovery()
}

// heal asks for the retries, which would otherwise come only after some seconds.
func (r *diskRun) heal() {
	r.disk.Heal()
	r.play("save")
	testenv.Eventually(r.t, "writes to resume after "+r.story, func() bool {
		if r.appendOnly && r.client.Info("aof_last_write_status") != "ok" {
			r.play("rewrite")
		}
		return r.write()
	})
}

func TestPowerIsCutAtEachFileOperation(t *testing.T) {
	t.Parallel()
	for seed, script := range diskScripts {
		t.Run(script.name, func(t *testing.T) {
			t.Parallel()
			r := newDiskRun(t)
			script.before(r)
			luck := rand.New(rand.NewPCG(uint64(seed), 0))
			for _, moment := range r.moments(func() { r.suffer(script) }) {
				moment.on(moment.disk.AfterPowerCut(nil), "a power cut").expectRecovery()
				moment.on(moment.disk.AfterPowerCut(luck), "a power cut that kept some").expectLastingRecovery()
				moment.on(moment.disk, "a kill").expectLastingRecovery()
			}
		})
	}
}

// moments returns the run as it stood before each operation of play that can change the disk.
func (r *diskRun) moments(play func()) (moments []*diskRun) {
	var mu sync.Mutex
	r.disk.Before(func(op, name string) error {
		if !slices.Contains([]string{"open", "read", "stat", "list", "lock", "append", "close"}, op) {
			mu.Lock()
			defer mu.Unlock()
			moment := r.on(nil, fmt.Sprintf("before %s %s", op, filepath.Base(name)))
			moment.disk, moment.sent = r.disk.AfterKill(), r.promised().sent
			moments = append(moments, moment)
		}
		return nil
	})
	play()
	return moments
}

func TestAOFCutAtEveryByteRecovers(t *testing.T) {
	t.Parallel()
	r := newDiskRun(t)
	r.mustStart(true)
	r.play("write write")
	r.abandon()
	whole := r.disk.Files()[r.firstIncrement()]
	for size := range len(whole) + 1 {
		cut := r.on(r.disk.AfterKill(), fmt.Sprint("a cut at byte ", size))
		cut.disk.Put(r.firstIncrement(), []byte(whole[:size]))
		cut.sent = strings.Count(whole[:size], "EXEC\r\n")
		cut.logged = cut.sent
		cut.expectLastingRecovery()
	}
}

func TestDamageStopsStartUpAndChangesNothing(t *testing.T) {
	t.Parallel()
	r := newDiskRun(t)
	r.mustStart(true)
	r.play("write rewrite write write save")
	r.abandon()
	const increment, base = "appendonlydir/appendonly.aof.2.incr.aof", "appendonlydir/appendonly.aof.2.base.rdb"
	second := strings.LastIndex(r.disk.Files()[filepath.Join(r.dir, increment)], "*1\r\n$5\r\nMULTI")
	atSecond := "byte " + strconv.Itoa(second)
	for _, damage := range []struct {
		file, from, to string
		want           []string
	}{
		{increment, "$5\r\nRPUSH", "$x\r\nRPUSH", []string{atSecond, "bad length"}},
		{increment, "$5\r\nRPUSH", "$4\r\nRPUSH", []string{atSecond, "not 4 bytes long"}},
		{increment, "$5\r\nRPUSH", "\x00\x00\x00\x00RPUSH", []string{atSecond, "expected '$'"}},
		{increment, "RPUSH", "RPUSS", []string{atSecond, "RPUSS"}},
		{base, "last", "lest", []string{"byte ", "checksum"}},
		{"dump.rdb", "last", "lest", []string{"byte ", "checksum"}},
		{"appendonlydir/appendonly.aof.manifest", "type i", "type x", []string{"line ", "a type of b, i or h"}},
	} {
		path := filepath.Join(r.dir, damage.file)
		damaged, text := r.on(r.disk.AfterKill(), "damage"), r.disk.Files()[path]
		at := strings.LastIndex(text, damage.from)
		damaged.disk.Put(path, []byte(text[:at]+damage.to+text[at+len(damage.from):]))
		before := damaged.disk.Files()
		err := damaged.start(damage.file != "dump.rdb")
		for _, want := range append(damage.want, path) {
			if !strings.Contains(strings.ToLower(fmt.Sprint(err)), strings.ToLower(want)) {
				t.Errorf("with %q in %s, start-up returned %v, want it to name %q", damage.to, damage.file, err, want)
			}
		}
		if !maps.Equal(before, damaged.disk.Files()) {
			t.Errorf("with %q in %s, start-up changed the files", damage.to, damage.file)
		}
	}
}

func TestWritesResumeByThemselvesWhenTheDiskHeals(t *testing.T) {
	t.Parallel()
	for name, n := range map[string]int{"a failed write": 1, "a failed fsync": 2} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := newDiskRun(t)
			r.mustStart(true)
			r.play("write")
			r.disk.FailFrom(n)
			if first, second := r.write(), r.write(); first || second {
				t.Fatal("a write was acknowledged while the disk was failing")
			}
			if reply := r.client.Do("SET", "a", "x"); !strings.HasPrefix(reply.Text, "MISCONF") {
				t.Errorf("SET got %v, want MISCONF", reply)
			}
			r.disk.Heal()
			testenv.Eventually(t, "writes to resume", r.write)
			r.abandon()
			r.expectRecovery()
		})
	}
}
