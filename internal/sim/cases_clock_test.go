package sim

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"ebb/internal/health"
)

// In these cases wall clocks are wrong.

func TestSteppingOneClockAroundAFailoverChangesNoLock(t *testing.T) {
	for i, moment := range []string{"before", "during", "after"} {
		for _, by := range []time.Duration{time.Hour, -time.Hour} {
			t.Run(fmt.Sprint(moment, " ", by), func(t *testing.T) {
				play(t, func(w *world) {
					w.form(3)
					w.addHost("--group-voter", "no").start()
					locks := w.watchLocks(10 * time.Second)
					// The clock is the old master's, then its successor's, then the third voter's.
					for victim := range 3 {
						master := w.awaitHealthy(5 * time.Second)
						voters := append([]*host{master}, w.except(master, w.hosts[3])...)
						for j, stage := range []func(){master.kill, func() { w.awaitWrite(3 * time.Second) }, master.start} {
							if time.Sleep(timeout / 2); j == i {
								voters[victim].setClock(by)
							}
							if j != 1 {
								time.Sleep(2 * timeout)
							}
							stage()
						}
						w.awaitHealthy(5 * time.Second)
						voters[victim].setClock(0)
					}
					if locks.judge(); locks.looks < 500 {
						w.failf(wrongOutcome, "only %d answers were judged", locks.looks)
					}
				})
			})
		}
	}
}

func TestMemberThatStartsAloneWithAWrongClockJudgesNothingByIt(t *testing.T) {
	for _, by := range []time.Duration{time.Hour, -time.Hour} {
		play(t, func(w *world) {
			master, replicas := w.form(3, "--save", "3600 1", "--replica-priority", "200")
			master.do("SET", "lock", "x", "PX", "20000")
			master.do("HSETEX", "seats", "PX", "20000", "FIELDS", "1", "a", "x")
			due, lone := time.Now().Add(20*time.Second), replicas[0]
			for _, h := range []*host{lone, replicas[1], master} {
				w.must(h.stop())
			}
			lone.setClock(by)
			lone.args = []string{"--replica-priority", "1"}
			for range 2 { // the second run loads what the first saved
				lone.start()
				time.Sleep(2 * timeout)
				for _, command := range [][]string{{"GET", "lock"}, {"TIME"}} {
					if reply, _ := w.ask(lone.at(dataPort), timeout, command...); !strings.Contains(reply.Text, "yet to learn its group's time") {
						w.failf(wrongOutcome, "%v answered %s with %v", lone, command[0], reply)
					}
				}
				w.must(lone.stop())
			}

			// The third voter stays away, so only the stored time says which clock is right.
			lone.start()
			master.start()
			if w.awaitWrite(5*time.Second).master != lone {
				time.Sleep(timeout)
				master.do("EBB", "FAILOVER", "TO", lone.at(dataPort))
			}
			time.Sleep(time.Until(due) - 10*time.Millisecond)
			if held := lone.do("EXISTS", "lock", "seats").Int; held != 2 {
				w.failf(wrongLifetime, "%v shows %d of 2 keys just before their deadline", lone, held)
			}
			time.Sleep(20 * time.Millisecond)
			if held := lone.do("DBSIZE").Int; held != 1 {
				w.failf(wrongLifetime, "%v holds %d keys, and all but the probe are due", lone, held)
			}
		})
	}
}

func TestEveryMemberFlagsTheWrongClockAndNoOther(t *testing.T) {
	play(t, func(w *world) {
		master, _ := w.form(3)
		for _, step := range []struct {
			by   time.Duration
			flag string
		}{{-time.Hour, "clock 1h0m0s behind"}, {2 * time.Second, "clock 2s ahead"}, {400 * time.Millisecond, ""}} {
			master.setClock(step.by)
			time.Sleep(timeout / 2)
			for _, observer := range w.hosts {
				for _, h := range w.hosts {
					want := map[*host]string{master: step.flag}[h]
					if got := health.Clock(h.memberIn(observer.mustStatus())); got != want {
						w.failf(wrongOutcome, "%v says %q of %v, want %q", observer, got, h, want)
					}
				}
			}
		}
	})
}
