package report

import (
	"slices"
	"sort"
	"sync"
	"time"
)

// maxMarks spans at least five minutes at SamplePeriod.
const maxMarks = 3000

// Timeline remembers when the stream reached recent offsets, which turns a lag
// in bytes into one in time. It is safe for concurrent use.
type Timeline struct {
	mu    sync.Mutex
	marks []mark // in rising order of offset
}

type mark struct {
	at     time.Time
	offset int64
}

// Sample records where the stream ends at a time.
func (t *Timeline) Sample(at time.Time, offset int64) {
	t.mu.Lock()
	defer t.mu.Unlock()
	// A full sync can move the end back.
	t.marks = t.marks[:t.firstBeyond(offset)]
	if n := len(t.marks); n > 0 && t.marks[n-1].offset == offset {
		return
	}
	if len(t.marks) == maxMarks {
		t.marks = slices.Delete(t.marks, 0, 1)
	}
	t.marks = append(t.marks, mark{at, offset})
}

// Delay returns how long ago the stream was first seen beyond offset, or 0 if it
// has not been. For an offset older than all it remembers, that is too little.
func (t *Timeline) Delay(offset int64, now time.Time) time.Duration {
	t.mu.Lock()
	defer t.mu.Unlock()
	if i := t.firstBeyond(offset); i < len(t.marks) {
		return max(0, now.Sub(t.marks[i].at))
	}
	return 0
}

func (t *Timeline) firstBeyond(offset int64) int {
	return sort.Search(len(t.marks), func(i int) bool { return t.marks[i].offset > offset })
}
