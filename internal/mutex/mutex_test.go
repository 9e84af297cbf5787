package mutex

import (
	"sync"
	"testing"
	"testing/synctest"
	"time"
)

func TestVirtualClockRunsWhileOthersWait(t *testing.T) {
	Simulate()
	synctest.Test(t, func(t *testing.T) {
		const holders = 50
		var (
			lock    Long
			holding sync.WaitGroup
		)
		start := time.Now()
		for range holders {
			holding.Go(func() {
				lock.Lock()
				defer lock.Unlock()
				time.Sleep(time.Second)
			})
		}
		holding.Wait()
		if took := time.Since(start); took != holders*time.Second {
			t.Errorf("%d holders of a second each took %v", holders, took)
		}
	})
}

func TestAHolderThatComesStraightBackStarvesNobody(t *testing.T) {
	Simulate()
	synctest.Test(t, func(t *testing.T) {
		var (
			lock    Long
			holding sync.WaitGroup
		)
		holding.Go(func() {
			for range 10 {
				lock.Lock()
				time.Sleep(time.Second)
				lock.Unlock()
			}
		})
		synctest.Wait()
		start := time.Now()
		lock.Lock()
		waited := time.Since(start)
		lock.Unlock()
		if holding.Wait(); waited != time.Second {
			t.Errorf("the wait behind one holder took %v", waited)
		}
	})
}
