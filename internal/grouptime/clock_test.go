package grouptime

import (
	"testing"
	"time"
)

func woken(c *Clock) bool {
	select {
	case <-c.Sooner():
		return true
	default:
		return false
	}
}

func TestClockWakesItsSleeperOnlyWhenTimeComesSooner(t *testing.T) {
	c := NewClock(true, nil)
	for _, step := range []struct {
		name   string
		course Course
		wakes  bool
	}{
		{"the first course", Course{Start: epoch}, true},
		{"the same time", Course{From: second, Start: epoch + second}, false},
		{"drift", Course{From: second, Start: epoch + second + time.Microsecond, Correction: Correction{Left: time.Microsecond}}, false},
		{"a jump", Course{From: second, Start: epoch + hour}, true},
		{"slowing", Course{From: second, Start: epoch + hour, Correction: Correction{Left: -hour, Hurried: true}}, false},
		{"gaining", Course{From: second, Start: epoch + hour, Correction: Correction{Left: 100 * ms}}, true},
	} {
		if c.Follow(step.course); woken(c) != step.wakes {
			t.Errorf("%s: woken is %t", step.name, !step.wakes)
		}
	}
	if got := c.Sleep(second); got != 995*ms {
		t.Errorf("while it gains, a second takes %v", got)
	}
}
