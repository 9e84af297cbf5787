package grouptime

import (
	"fmt"
	"math/rand/v2"
	"testing"
	"time"
)

const (
	second = time.Second
	hour   = time.Hour
	// trip is the longest that a message takes without a delay.
	trip = tick
)

func eitherWay(t *testing.T, test func(t *testing.T, by time.Duration)) {
	for _, by := range []time.Duration{hour, -hour} {
		t.Run(by.String(), func(t *testing.T) { test(t, by) })
	}
}

func settled(t *testing.T, voters int) *world {
	w := newWorld(t, make([]time.Duration, voters)...)
	w.run(second, nil)
	w.expect(0, 0)
	return w
}

func TestOneClockMovesNothingInAGroupOfAnySizeAboveOne(t *testing.T) {
	eitherWay(t, func(t *testing.T, by time.Duration) {
		for voters := 2; voters <= 7; voters++ {
			w := settled(t, voters)
			for _, m := range w.members {
				m.skew = by // at the very moment at which the last is mended
				w.hold(3*second, 0, 0)
				m.skew = 0
			}
		}
	})
}

func TestTwoSurvivorsThatDisagreeKeepTheTime(t *testing.T) {
	eitherWay(t, func(t *testing.T, by time.Duration) {
		for _, wrong := range []int{1, 2} {
			w := settled(t, 3)
			w.members[0].kill()
			w.members[wrong].skew = by
			w.hold(second, 0, 0)
			w.elect(w.members[1])
			w.hold(time.Minute, 0, 0)
		}
	})
}

func TestMembersStartWithAWrongClock(t *testing.T) {
	eitherWay(t, func(t *testing.T, by time.Duration) {
		for _, skews := range [][]time.Duration{{by, 0, 0}, {0, by, 0}, {by, -by, 0}, {by, 0, 0, 0}} {
			w := newWorld(t, skews...)
			w.members[len(skews)].skew = by
			w.hold(2*second, 0, 2*trip)
			w.expect(0, 2*trip)
		}
	})
}

func TestMemberThatHearsNoMajorityHasNoTime(t *testing.T) {
	w := newWorld(t, 0, 0, 0)
	w.members[1].kill()
	w.members[2].kill()
	w.run(10*second, func(m *member, _ time.Duration) { t.Fatalf("%s has a time", m.name) })
}

func TestWholeGroupRestartsWithOneVoterGoneAndOneWrong(t *testing.T) {
	eitherWay(t, func(t *testing.T, by time.Duration) {
		w := settled(t, 3)
		for _, m := range w.members {
			m.kill()
		}
		w.run(time.Minute, nil)
		w.members[0].skew = by
		w.members[0].start()
		w.members[1].start()
		w.elect(w.members[0])
		w.hold(5*second, 0, trip)
		w.expect(0, trip)
	})
}

// The mended clock's last report is still fresh, so two clocks seem to be wrong.
func TestWholeGroupStartsAsOneClockIsMendedAndAnotherGoesWrong(t *testing.T) {
	eitherWay(t, func(t *testing.T, by time.Duration) {
		for _, voters := range []int{2, 3} {
			for after := tick; after < second; after += tick {
				w := settled(t, 3)
				for _, m := range w.members {
					m.kill()
				}
				w.run(time.Minute, nil)
				w.members[0].skew = by
				for _, m := range w.members[:voters] {
					m.start()
				}
				w.hold(after, 0, 2*trip)
				w.members[0].skew, w.members[1].skew = 0, by
				w.hold(2*second, 0, 2*trip)
				w.expect(0, 2*trip)
			}
		}
	})
}

func TestAClockThatKeepsJumpingDoesNotKeepTheGroupFromStarting(t *testing.T) {
	w := newWorld(t, 0, 0, 0)
	w.delay = 100 * time.Millisecond
	for range 2 * second / tick {
		w.members[2].skew = hour - w.members[2].skew
		w.run(tick, nil)
	}
	w.expect(0, 2*(w.delay+trip))
}

func TestRestartOfTheWholeGroupDoesNotTakeTheTimeBack(t *testing.T) {
	w := settled(t, 3)
	for _, m := range w.members {
		m.skew = -hour
		m.start()
	}
	w.hold(second, 0, beat)
	w.expect(0, beat)
}

func TestGroupFollowsMostClocksForward(t *testing.T) {
	for voters := 1; voters <= 5; voters++ {
		w := settled(t, voters)
		for _, m := range w.members[voters-w.record.majority() : voters] {
			m.skew = hour
		}
		w.hold(confirmAfter, 0, 0)
		w.run(5*beat, nil)
		w.expect(hour, 2*trip)
	}
}

func TestGroupFollowsMostClocksBackAtItsPace(t *testing.T) {
	w := settled(t, 3)
	w.members[1].skew, w.members[2].skew = -10*second, -10*second
	w.run(confirmAfter+2*beat+30*second, nil)
	w.expect(-3*second, 20*ms)

	// A member that is cut off, one that restarts and a new master all keep that pace.
	w.members[3].cutOff = true
	w.members[0].kill()
	w.run(second, nil)
	w.elect(w.members[1])
	w.members[0].start()
	w.run(29*second, nil)
	w.expect(-6*second, 20*ms)
	w.run(45*second, nil)
	w.expect(-10*second, 2*trip)
}

func TestMemberThatMissedTheSlowingCatchesUp(t *testing.T) {
	w := settled(t, 3)
	w.members[0].skew, w.members[1].skew, w.members[2].cutOff = -second, -second, true
	w.run(15*second, nil)
	w.members[2].cutOff = false
	w.run(2*second+3*beat, nil)
	w.expect(-second, 3*trip) // the master stops one trip short, and this member one short of it
}

func TestNewMasterTakesTheJumpThatItMissed(t *testing.T) {
	w := settled(t, 3)
	w.members[0].skew, w.members[1].skew, w.members[2].cutOff = hour, hour, true
	w.run(2*second, nil)
	w.members[0].kill()
	w.members[2].cutOff = false
	w.run(3*beat, nil)
	w.elect(w.members[2])
	w.hold(5*second, hour, 3*trip)
}

func TestClockThatChangesWhichIsTheMedianMovesTheTimeGently(t *testing.T) {
	w := newWorld(t, -300*ms, 0, 300*ms)
	w.run(second, nil)
	before, _ := w.members[0].ahead()
	w.members[0].skew = hour
	w.run(10*second, nil)
	w.expect(before+50*ms, 2*trip)
	w.run(2*time.Minute, nil)
	w.expect(300*ms, 2*trip)
}

func TestLateMessagesDoNotPassForSlowClocks(t *testing.T) {
	w := settled(t, 3)
	for _, w.delay = range []time.Duration{400 * ms, 900 * ms, 5 * second, 0} {
		w.hold(10*second, 0, 0)
	}
}

func TestOlderMembersCountWithTheirWallClocks(t *testing.T) {
	eitherWay(t, func(t *testing.T, by time.Duration) {
		for wrong := range 3 {
			w := newWorld(t, 0, 0, 0)
			w.members[0].older, w.members[1].older, w.members[wrong].skew = true, true, by
			w.hold(5*second, 0, trip)
			w.expect(0, trip)
			for _, m := range w.members {
				m.skew = hour
			}
			w.run(2*second, nil)
			w.expect(hour, trip)
		}
	})
}

func TestSkewIsExactWhateverTheDelay(t *testing.T) {
	w := settled(t, 3)
	w.delay, w.members[1].skew = 700*ms, -hour
	w.run(2*second, nil)
	for _, observer := range w.members {
		for _, m := range w.members {
			if got := observer.keeper.Skew(observer.mono(), observer.wall(), m.name); got != m.skew {
				t.Errorf("%s sees the clock of %s %v ahead, want %v", observer.name, m.name, got, m.skew)
			}
		}
	}
}

// At any moment one clock is wrong, by any amount. Members crash, restart and are
// cut off, masters change, messages are late, and monotonic clocks drift.
func TestRandomFaultsMoveTheTimeByNoMoreThanTheDelay(t *testing.T) {
	const longestDelay = 40 * ms
	for seed := range uint64(40) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			random := rand.New(rand.NewPCG(seed, 0))
			w := settled(t, 3+random.IntN(3))
			for _, m := range w.members {
				m.ppm = random.Int64N(100) - 50
			}
			wrong := w.members[0]
			for range 40 {
				i := random.IntN(len(w.members))
				switch m := w.members[i]; random.IntN(7) {
				case 0, 1:
					wrong.skew, wrong = 0, m
					m.skew = (5*time.Minute + time.Duration(random.Int64N(int64(hour)))<<random.IntN(16)) * time.Duration(random.IntN(2)*2-1)
				case 2:
					m.kill()
				case 3:
					m.kill()
					m.start()
				case 4:
					m.cutOff = !m.cutOff
				case 5:
					m.delay = time.Duration(random.Int64N(int64(longestDelay)))
				case 6:
					if m.keeper != nil && i < len(w.record.Voters) {
						w.elect(m)
					}
				}
				w.hold(time.Duration(random.Int64N(int64(3*second))), 0, 2*longestDelay)
			}
		})
	}
}
