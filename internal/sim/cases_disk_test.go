package sim

import (
	"testing"
	"time"

	"ebb/internal/sim/simdisk"
)

// In these cases a machine runs, but its disk is full, hung or slow.

func TestMasterWithAFullDiskIsReplaced(t *testing.T) { testBrokenDiskOfMaster(t, (*simdisk.Disk).Fill) }
func TestMasterWithAHungDiskIsReplaced(t *testing.T) { testBrokenDiskOfMaster(t, (*simdisk.Disk).Hang) }

func testBrokenDiskOfMaster(t *testing.T, breakDisk func(*simdisk.Disk) (heal func())) {
	withEachFsync(t, func(w *world, args []string) {
		master, _ := w.form(3, args...)
		clients := w.startLoad("load")
		time.Sleep(timeout)
		w.notef("break the disk of %v", master)
		heal := breakDisk(master.disk)
		if r := w.awaitSteady(3 * time.Second); r.master == master {
			w.failf(wrongOutcome, "%v is still the master", master)
		}
		heal()
		w.judge(w.awaitHealthy(10*time.Second), clients.stop())
	})
}

// The voter that ranks first cannot vote in Raft, so it is not fit to take over.
func TestMasterWithAFullDiskPassesOverAVoterThatIsNotReady(t *testing.T) {
	play(t, func(w *world) {
		w.form(5, withAlways...)
		leader := w.raftLeader()
		master, favourite := w.except(leader)[0], w.except(leader)[1]
		w.switchTo(master)
		for _, h := range w.except(favourite) {
			h.do("CONFIG", "SET", "replica-priority", "0")
		}
		w.cut(favourite, leader)
		time.Sleep(2 * timeout)
		master.disk.Fill()
		if r := w.awaitSteady(3 * time.Second); r.master == master {
			w.failf(wrongOutcome, "%v is still the master", master)
		}
	})
}

func withEachFsync(t *testing.T, story func(w *world, args []string)) {
	t.Run("everysec", func(t *testing.T) { play(t, func(w *world) { story(w, withAOF) }) })
	t.Run("always", func(t *testing.T) { play(t, func(w *world) { story(w, withAlways) }) })
}

func TestFailoverPassesOverAFullDisk(t *testing.T) {
	withEachFsync(t, func(w *world, args []string) {
		master, replicas := w.form(3, args...)
		full, other := replicas[0], replicas[1]
		full.do("CONFIG", "SET", "replica-priority", "1")
		w.notef("fill the disk of %v", full)
		full.disk.Fill()
		master.do("SET", "key", "1")
		time.Sleep(2 * timeout)

		chosen, err := w.ask(master.at(dataPort), 10*time.Second, "EBB", "FAILOVER")
		if err != nil || chosen.Text != other.at(dataPort) {
			w.failf(wrongOutcome, "EBB FAILOVER answered %v (%v); the epoch is %d, and %v is at %s", chosen, err, w.highestEpoch(), other, other.at(dataPort))
		}
		if r := w.awaitSteady(timeout); r.master != other {
			w.failf(wrongOutcome, "%v is the master", r.master)
		}
	})
}

// No write has failed yet, so the replica may be picked. It must not be picked for ever.
func TestFailoverRecoversFromAFullDiskThatNobodyKnewOf(t *testing.T) {
	play(t, func(w *world) {
		master, replicas := w.form(3, withAlways...)
		full := replicas[0]
		full.do("CONFIG", "SET", "replica-priority", "1")
		time.Sleep(2 * timeout)
		w.notef("fill the disk of %v", full)
		full.disk.Fill()
		operator := master.connect()
		operator.Send("EBB", "FAILOVER")
		w.must(operator.Flush())
		time.Sleep(timeout / 2)
		if r := w.awaitSteady(5 * time.Second); r.master == full {
			w.failf(wrongOutcome, "%v is the master", full)
		}
	})
}

func TestGroupFormsAndFailsOverOnSlowDisks(t *testing.T) {
	play(t, func(w *world) {
		for _, h := range w.addGroup(3) {
			h.disk.SetSpeed(simdisk.Speed{Fsync: 60 * time.Millisecond})
		}
		startAll(w.hosts)
		w.awaitSteady(15 * time.Second)
		// At worst, Raft must elect a leader first.
		leader := w.raftLeader()
		w.switchTo(leader)
		leader.kill()
		w.awaitSteady(3 * time.Second)
	})
}
