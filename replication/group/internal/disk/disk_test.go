package disk

import (
	"errors"
	"testing"
	"testing/synctest"
	"time"
)

func TestAFailureStandsUntilThatWriterSucceeds(t *testing.T) {
	watch := NewWatch(time.Hour)
	log, probe := watch.Writer(), watch.Writer()
	_ = log.Do(func() error { return errors.New("no space") })
	_ = probe.Do(func() error { return nil })
	if got := watch.Trouble(); got != "no space" {
		t.Errorf("the trouble is %q", got)
	}
	_ = log.Do(func() error { return nil })
	if got := watch.Trouble(); got != "" {
		t.Errorf("the trouble is still %q", got)
	}
}

func TestASlowDiskGetsLongerBeforeItIsHung(t *testing.T) {
	for typical, hungAfter := range map[time.Duration]time.Duration{time.Millisecond: 2 * time.Second, time.Second: 6 * time.Second} {
		synctest.Test(t, func(t *testing.T) {
			watch := NewWatch(2 * time.Second)
			for _, took := range []time.Duration{typical, time.Minute, typical} {
				watch.Sample(took)
			}
			_ = watch.Writer().Do(func() error {
				time.Sleep(hungAfter)
				before := watch.Trouble()
				time.Sleep(time.Millisecond)
				if after := watch.Trouble(); before != "" || after == "" {
					t.Errorf("with fsyncs of %v, the trouble goes from %q to %q at %v", typical, before, after, hungAfter)
				}
				return nil
			})
		})
	}
}
