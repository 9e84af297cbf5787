package sim

import (
	"testing"
	"time"

	"ebb/replication/group"
)

// In these cases links are broken in part, or have been for long.

func TestMasterThatNobodyCanDialIsReplaced(t *testing.T) {
	play(t, func(w *world) {
		w.form(3)
		master := w.raftLeader()
		w.switchTo(master)
		clients := w.startLoad("load")
		w.notef("drop what is sent to the raft-port of %v", master)
		heal := master.net.DropInbound(raftPort)
		w.awaitSteady(3 * time.Second)
		time.Sleep(25 * time.Second)
		heal()
		w.judge(w.awaitHealthy(3*time.Second), clients.stop())
	})
}

func TestReplicaCatchesUpSoonAfterALongCut(t *testing.T) {
	play(t, func(w *world) {
		master, replicas := w.form(3)
		replica := replicas[0]
		if replica == w.raftLeader() {
			replica = replicas[1]
		}
		w.startLoad("load")
		heal := w.cut(replica, w.except(replica)...)
		time.Sleep(30 * time.Second)
		master.do("SET", "last", "1")
		heal()

		for healed := time.Now(); ; time.Sleep(timeout / 100) {
			health := replica.mustStatus().Self().Health
			seen := replica.memberIn(master.mustStatus()).Health
			reply, _ := w.ask(replica.at(dataPort), timeout, "GET", "last") // it may refuse while it is behind
			switch caughtUp := reply.Text == "1"; {
			case !caughtUp && (health == group.Healthy || seen == group.Healthy):
				w.failf(wrongOutcome, "%v is behind, but calls itself %s, and the master calls it %s", replica, health, seen)
			case health == group.Healthy:
				return
			case time.Since(healed) > 2*time.Second:
				w.failf(wrongOutcome, "%v is still %s", replica, health)
			}
		}
	})
}

func TestVoterThatWasLongAwayDoesNotDelayAFailover(t *testing.T) {
	play(t, func(w *world) {
		w.form(3)
		// It is Raft's leader that backs off, so that must be the one to survive.
		others := w.except(w.raftLeader())
		master, voter := others[0], others[1]
		w.switchTo(master)
		voter.kill()
		time.Sleep(25 * time.Second)
		voter.start()
		w.awaitHealthy(3 * time.Second)
		master.kill()
		w.awaitSteady(1500 * time.Millisecond)
	})
}

func TestMasterThatReachesOnlyRaftsLeaderIsReplaced(t *testing.T) {
	play(t, func(w *world) {
		w.form(5)
		leader := w.raftLeader()
		master := w.except(leader)[0]
		w.switchTo(master)
		clients := w.startLoad("load")
		w.cut(master, w.except(master, leader)...)
		r := w.awaitSteady(4 * time.Second)
		if r.master == master {
			w.failf(wrongOutcome, "%v is still the master", master)
		}
		w.judge(r.master, clients.stop())
	})
}
