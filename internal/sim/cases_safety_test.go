package sim

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"ebb/internal/resp"
	"ebb/internal/sim/simdisk"
	"ebb/internal/sim/simnet"
)

// In these cases data could be lost, or a client could be told what is not so.

func TestFoundersDataSurvivesAKillOfAll(t *testing.T) {
	play(t, func(w *world) {
		hosts := w.addGroup(3)
		hosts[2].storeAlone(small)
		startAll(hosts)
		w.awaitWrite(5 * time.Second)
		for _, h := range hosts {
			h.kill()
		}
		startAll(hosts)
		w.awaitSteady(5 * time.Second).master.mustHold(small)
		w.awaitHealthy(timeout)
		hosts[2].mustHold(small)
	})
}

func TestFoundersDataSurvivesItsKillDuringTheFirstSync(t *testing.T) {
	play(t, func(w *world) {
		hosts := w.addGroup(3)
		founder := hosts[2]
		founder.storeAlone(large)
		w.shape(narrow)
		startAll(hosts)
		w.await(5*time.Second, noMaster, func() string {
			if reply, _ := w.ask(hosts[0].at(dataPort), timeout, "INFO", "replication"); !strings.Contains(reply.Text, "master_sync_in_progress:1") {
				return "no sync has begun"
			}
			return ""
		})
		founder.kill()
		founder.start()
		w.awaitSteady(4*timeout + narrow.Transfer(large.bytes())).master.mustHold(large)
	})
}

func TestRepairedAOFIsNotIntact(t *testing.T) {
	play(t, func(w *world) {
		a, replicas := w.form(3, withAlways...)
		b, c := replicas[0], replicas[1]
		a.do("SET", "earlier", "1")
		time.Sleep(timeout)
		heal := w.cut(c, a)
		a.do("SET", "acknowledged", "1")
		for _, h := range w.hosts {
			h.cutPower()
		}
		heal()
		b.repair("acknowledged")

		startAll(replicas)
		if r, served := w.tryWrite(10 * time.Second); served {
			w.failf(lostWrite, "%v serves without %v, and has %v for the key", r.master, a, r.master.do("GET", "acknowledged"))
		}
		a.start()
		if master := w.awaitSteady(5 * time.Second).master; master.do("GET", "acknowledged").Text != "1" {
			w.failf(lostWrite, "%v lacks it", master)
		}
	})
}

func TestRestartedMasterGivesNoOldValue(t *testing.T) {
	play(t, func(w *world) {
		master, replicas := w.form(3)
		master.do("SET", "key", "overwritten")
		master.do("SAVE")
		master.do("SET", "key", "current")
		master.kill()
		named := replicas[0].namedMaster(w.hosts)
		master.start()
		w.must(master.awaitStart())
		if named != master {
			w.failf(wrongOutcome, "Sentinel named %v at the moment of the kill, so the case shows nothing", named)
		}

		// A client that stays connected would miss later writes, too.
		c, current := master.connect(), "current"
		for n := range 2 {
			reply, err := c.Do("GET", "key")
			if err != nil || reply.Kind == resp.Error {
				return
			}
			if reply.Text != current {
				w.failf(staleRead, "the node that Sentinel named answered %v, not %q", reply, current)
			}
			successor := w.awaitWrite(3 * time.Second).master
			w.cut(master, replicas...)
			current = fmt.Sprint("later ", n)
			successor.do("SET", "key", current)
		}
	})
}

func TestLateHeartbeatsDoNotNameADeadMaster(t *testing.T) {
	play(t, func(w *world) {
		master, replicas := w.form(3)
		late := replicas[0]
		w.cut(late, replicas[1]) // which would tell it of the next epoch
		thaw := late.freeze()
		time.Sleep(timeout / 2)
		master.kill()
		time.Sleep(2 * timeout)
		thaw()
		for range 10 {
			if named := late.namedMaster(w.hosts); named != nil {
				w.failf(staleRead, "%v names %v, which has been dead for two timeouts", late, named)
			}
			time.Sleep(timeout / 20)
		}
	})
}

func TestDistantReadReplicaNamesTheMaster(t *testing.T) {
	play(t, func(w *world) {
		master, _ := w.form(3)
		far := w.addHost("--group-voter", "no")
		far.start()
		w.awaitHealthy(10 * time.Second)
		for _, h := range w.except(far) {
			link := simnet.Shape{Delay: timeout * 47 / 100, BytesPerSecond: 1 << 30}
			h.net.SetShape(far.net, link)
			far.net.SetShape(h.net, link)
		}
		time.Sleep(10 * timeout) // for the slower trip to become the usual one
		for range 20 {
			if named := far.namedMaster(w.hosts); named != master {
				w.failf(noMaster, "%v names %v", far, named)
			}
			time.Sleep(timeout / 30)
		}
	})
}

func TestBackupOfAVoterThatIsStartingIsNotIntact(t *testing.T) {
	const fsync = 10 * time.Millisecond
	for after := fsync / 2; after < 12*fsync; after += 2 * fsync {
		play(t, func(w *world) {
			_, replicas := w.form(3, withAlways...)
			voter := replicas[0]
			voter.disk.SetSpeed(simdisk.Speed{Fsync: fsync})
			voter.kill()
			w.cut(voter, w.except(voter)...) // or it would catch up, and be intact for that
			voter.start()
			time.Sleep(after)
			backup := voter.disk.Backup()
			voter.kill()
			voter.restore(backup, "")
			voter.start()
			if w.must(voter.awaitStart()); voter.mustStatus().Self().Intact {
				w.failf(wrongOutcome, "%v is intact, with a backup from %v into its start", voter, after)
			}
		})
	}
}

func TestRestoredVoterRejoinsAndIsNotIntact(t *testing.T) {
	play(t, func(w *world) {
		master, replicas := w.form(3, withAlways...)
		voter := replicas[0]
		w.must(voter.stop())
		backup := voter.disk.Backup()
		for range 2 {
			voter.start()
			w.awaitHealthy(5 * time.Second)
			master.do("INCR", "restarts")
			w.must(voter.stop())
		}
		voter.restore(backup, "")

		// While it cannot reach the master, it cannot catch up.
		heal := w.cut(voter, master)
		voter.start()
		time.Sleep(2 * timeout)
		intact := voter.mustStatus().Self().Intact
		heal()
		w.awaitHealthy(10 * time.Second)
		if restarts := voter.do("GET", "restarts"); intact || restarts.Text != "2" {
			w.failf(wrongOutcome, "intact before it had caught up: %t; its count is now %v", intact, restarts)
		}
	})
}

func TestFunctionsAreShownOnlyOnceCommitted(t *testing.T) {
	const library = "#!lua name=uncommitted\nredis.register_function('f', function() return 1 end)"
	for _, subcommand := range []string{"LIST", "DUMP"} {
		t.Run(subcommand, func(t *testing.T) {
			play(t, func(w *world) {
				master, replicas := w.form(3)
				before := master.do("FUNCTION", subcommand)
				w.cut(master, replicas...)
				loader := master.connect()
				loader.Send("FUNCTION", "LOAD", library)
				w.must(loader.Flush())
				time.Sleep(timeout / 100)
				if shown, err := w.ask(master.at(dataPort), 5*time.Second, "FUNCTION", subcommand); err == nil && shown.String() != before.String() {
					w.failf(staleRead, "FUNCTION %s shows a library that no other node has", subcommand)
				}
			})
		})
	}
}
