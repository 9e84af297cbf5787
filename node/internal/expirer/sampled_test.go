package expirer

import (
	"testing"
	"time"
)

func newSampledRig(t *testing.T, args ...string) *rig {
	return newRig(t, append(args, "--active-expire-strategy", "sampled")...)
}

func TestSampledRunsHzTimesASecond(t *testing.T) {
	r := newSampledRig(t, "--hz", "20")
	r.expectStep(16, 50*time.Millisecond)
	r.clock.Advance(49 * time.Millisecond)
	r.expectStep(0, time.Millisecond)
	r.clock.Advance(time.Millisecond)
	r.expectStep(16, 50*time.Millisecond)
}

func TestSampledVisitsSixteenDatabasesInTurn(t *testing.T) {
	r := newSampledRig(t, "--databases", "40")
	for db := range 40 {
		r.addDue(db, 1)
	}
	for _, reached := range []int{16, 32} {
		r.clock.Advance(r.Step())
		r.expectLeft(reached-1, 0)
		r.expectLeft(reached, 1)
	}
	r.Step()
	r.expectLeft(39, 0)
}

func TestSampledRepeatsWhileOverAQuarterWereDue(t *testing.T) {
	r := newSampledRig(t, "--databases", "1")
	r.add(0, 2000, time.Hour)
	r.addDue(0, 1000)
	var seen [21]bool
	for range 100 {
		before := r.left(0)
		again := r.sampleRound(0)
		expired := before - r.left(0)
		if again != (expired > 5) {
			t.Fatalf("with %d of 20 keys due, again is %v", expired, again)
		}
		seen[expired] = true
	}
	if !seen[5] || !seen[6] {
		t.Error("no rounds fell on both sides of the threshold")
	}
}

func TestSampledTimesOutAndCatchesUpInFastCycles(t *testing.T) {
	const us = time.Microsecond
	r := newSampledRig(t, "--databases", "40")
	r.addDue(0, 20000)
	r.addDue(39, 1)
	r.cost = 50 * us

	// 25 ms are 500 rounds, and the clock is read after the 512th.
	r.Step()
	r.expectLeft(0, 20000-512*20)
	r.expectLeft(39, 1)
	if _, timeUps := r.Stats(); timeUps != 1 {
		t.Fatalf("%d cycles timed out, want 1", timeUps)
	}

	// A fast cycle goes on with the next database. 1 ms is 20 rounds, and the
	// clock is read after the 32nd. The next comes 2 ms after this one began.
	r.expectStep(32, 400*us)
	r.expectStep(0, 400*us)
	r.clock.Advance(400 * us)
	r.expectStep(32, 400*us)
	r.expectLeft(39, 0)
}

func TestSampledVisitsEveryDatabaseAfterATimeOut(t *testing.T) {
	r := newSampledRig(t, "--databases", "40")
	r.addDue(0, 1000)
	r.cost = 2 * time.Millisecond
	r.Step()
	r.expectLeft(0, 1000-16*20)
	r.cost = 0
	r.Step() // databases 1 to 39, then 0
	r.expectLeft(0, 0)
}
