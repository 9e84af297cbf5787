package loop

import (
	"testing"
	"testing/synctest"
)

func TestAClosedChannelWakesTasksInTheOrderInWhichTheyAsked(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l, done := New(Options{}), make(chan struct{})
		var want []*Task
		for i := range 20 {
			task := &Task{loop: l, asleep: true}
			if stop := task.WakeOnClose(done); i%3 == 0 {
				stop()
			} else {
				want = append(want, task)
			}
		}
		close(done)
		synctest.Wait()
		for i, task := range append(want, nil) {
			if l.woken.pop() != task {
				t.Fatalf("place %d has another task", i)
			}
		}
		if len(l.watches) > 0 {
			t.Error("the watch remains")
		}
	})
}
