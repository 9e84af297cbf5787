package sim

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"testing"
	"time"

	"ebb/internal/resp"
	"ebb/internal/sim/simdisk"
)

// In these cases nothing is broken: it is what clients and operators do.

func TestLongScriptFinishes(t *testing.T) {
	play(t, func(w *world) {
		master, _ := w.form(3)
		before := w.awaitWrite(timeout)
		w.startLoad("load")
		runs, err := w.ask(master.at(dataPort), 10*time.Second, "EVAL", longScript, "1", "runs", "3s")
		if err != nil || runs.Int != 1 {
			w.failf(wrongOutcome, "the script's client got %v (%v); the epoch is %d", runs, err, w.highestEpoch())
		}
		if after := w.awaitSteady(timeout); after != before {
			w.failf(wrongOutcome, "%v is the master of epoch %d", after.master, after.epoch)
		}
	})
}

func TestSpareReplacesAVoterThatResigns(t *testing.T) {
	play(t, func(w *world) {
		master, replicas := w.form(3)
		voter, spare := replicas[0], w.addHost()
		spare.start()
		w.awaitHealthy(5 * time.Second)
		w.must(voter.stop())
		voter.args = []string{"--group-voter", "no"}
		voter.start()
		w.await(time.Minute, wrongOutcome, func() string {
			if s := master.mustStatus(); voter.memberIn(s).Voter || !spare.memberIn(s).Voter {
				return fmt.Sprintf("%v is a %s, and the spare a %s", voter, voter.memberIn(s).Role(), spare.memberIn(s).Role())
			}
			return ""
		})
		w.awaitHealthy(5 * time.Second)
		master.kill()
		if r := w.awaitSteady(3 * time.Second); r.master == voter {
			w.failf(wrongOutcome, "%v was promoted", voter)
		}
	})
}

func TestWrongSettingIsNamed(t *testing.T) {
	t.Run("secret", func(t *testing.T) {
		play(t, func(w *world) {
			w.form(3, "--group-secret", "the secret of this group")
			w.addHost("--group-secret", "the secret of another group").mustExplain(`group-secret`)
		})
	})
	t.Run("data port", func(t *testing.T) {
		play(t, func(w *world) {
			master, _ := w.form(3)
			w.args = nil
			w.addHost("--group-join", master.at(dataPort)).mustExplain(`(?i)gossip.port|(data|client) port`)
		})
	})
}

// mustExplain starts a node that cannot join. Its log and its status must both name the cause.
func (h *host) mustExplain(cause string) {
	h.start()
	h.world.must(h.awaitStart())
	h.world.await(10*time.Second, wrongOutcome, func() string {
		obstacle := h.mustStatus().Obstacle
		logged := slices.ContainsFunc(h.world.find(cause), func(l line) bool { return l.who == h.name })
		if !logged || !regexp.MustCompile(cause).MatchString(obstacle) {
			return fmt.Sprintf("%s is in the log: %t; the status says %q", cause, logged, obstacle)
		}
		return ""
	})
}

// The last save takes as long as the data is large, and the group does not wait for it.
func TestVoterThatStopsDuringAnElectionStaysIntact(t *testing.T) {
	play(t, func(w *world) {
		master, replicas := w.form(3)
		master.store(large)
		voter := replicas[0]
		voter.disk.SetSpeed(simdisk.Speed{BytesPerSecond: large.bytes() / 3})
		master.kill()
		w.must(voter.stop())
		voter.start()
		w.must(voter.awaitStart())
		w.awaitSteady(3 * time.Second).master.mustHold(large)
	})
}

func TestVoterThatCannotStopRejoins(t *testing.T) {
	play(t, func(w *world) {
		master, replicas := w.form(3)
		heal := replicas[0].disk.Fill()
		if _, err := w.ask(replicas[0].at(dataPort), timeout, "SHUTDOWN"); !errors.As(err, new(resp.ServerError)) {
			w.failf(wrongOutcome, "SHUTDOWN with a full disk returned %v", err)
		}
		heal()
		master.store(small)
		w.awaitHealthy(10 * time.Second)
		replicas[0].mustHold(small)
	})
}
