package sim

import (
	"testing"
	"time"

	"ebb/internal/sim/simdisk"
	"ebb/internal/sim/simnet"
)

// These cases have more data than a link carries in a timeout.

func TestGroupFormsAroundLargeDataInOneEpoch(t *testing.T) {
	play(t, func(w *world) {
		hosts := w.addGroup(3)
		hosts[2].storeAlone(large)
		w.shape(narrow)
		startAll(hosts)
		r := w.awaitSteady(3*timeout + narrow.Transfer(large.bytes()))
		if r.epoch != 1 {
			w.failf(wrongOutcome, "the group formed in epoch %d", r.epoch)
		}
		w.awaitHealthy(timeout)
		for _, h := range hosts {
			h.mustHold(large)
		}
	})
}

func TestLargeGroupServesAfterAllAreKilled(t *testing.T) {
	play(t, func(w *world) {
		master, replicas := w.form(3, withAOF...)
		master.store(large)
		w.shape(narrow)
		clients := w.startLoad("load")
		time.Sleep(2 * time.Second)
		// Under writes the master is always a little ahead.
		replicas[0].kill()
		replicas[1].kill()
		w.tryWrite(timeout / 10)
		master.kill()

		startAll(w.hosts)
		r := w.awaitSteady(4*timeout + narrow.Transfer(large.bytes()))
		r.master.mustHold(large)
		w.judge(r.master, clients.stop())
	})
}

func TestLaggingReplicaDoesNotDelayAFailover(t *testing.T) {
	data, gap := dataset{"data", 4096, 16 << 10}, dataset{"gap", 128, 16 << 10}
	play(t, func(w *world) {
		master, replicas := w.form(3, "--save", "")
		master.store(data)
		time.Sleep(2 * time.Second)
		w.shape(simnet.Shape{Delay: simnet.LAN.Delay, BytesPerSecond: data.bytes() / 3})
		w.cut(master, replicas[1])
		master.store(gap)
		master.kill()

		r := w.awaitSteady(1500 * time.Millisecond)
		r.master.mustHold(gap)
		replicas[1].mustHold(gap)
	})
}

// The AOF is read back a megabyte at a time, which takes this disk two timeouts.
func TestReplicaResumesFromASlowAOF(t *testing.T) {
	data, disk := dataset{"data", 200, 4 << 10}, simdisk.Speed{BytesPerSecond: 400 << 10}
	play(t, func(w *world) {
		master, replicas := w.form(3, withAlways...)
		master.store(data)
		time.Sleep(timeout)
		w.cut(master, replicas[1])
		master.do("SET", "last", "1")
		for _, h := range w.hosts {
			h.kill()
			h.disk.SetSpeed(disk)
		}
		startAll(replicas)
		w.awaitSteady(3*timeout + 2*disk.Transfer(data.bytes()))
		if got := replicas[1].do("GET", "last"); got.Text != "1" {
			w.failf(lostWrite, "%v has %v", replicas[1], got)
		}
	})
}
