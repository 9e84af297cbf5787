// Package disk tells whether a member can write, by watching the writes that it makes.
//
// A full disk shows as an error. A hung one shows nothing at all, so each write
// is timed from outside. A Watch is safe for concurrent use.
package disk

import (
	"fmt"
	"slices"
	"sync"
	"time"
)

const (
	// keptSamples is how many fsyncs the typical one is the median of.
	keptSamples = 5
	// A write is hung only when it has taken this many typical fsyncs, so that a
	// disk that is always slow still counts as working.
	hungAfterSyncs = 6
)

// Watch follows the writers of one disk.
type Watch struct {
	patience time.Duration

	mu      sync.Mutex
	writers []*Writer
	samples []time.Duration
	typical time.Duration
}

// NewWatch returns a Watch that lets a write take patience, or longer on a slow disk.
func NewWatch(patience time.Duration) *Watch { return &Watch{patience: patience} }

// Writer is one kind of write. Its last outcome stands until its next.
type Writer struct {
	watch *Watch
	// Watch.mu guards these. began has the start of each write that is under way.
	began   []time.Time
	failure error
}

// Writer adds a kind of write.
func (w *Watch) Writer() *Writer {
	w.mu.Lock()
	defer w.mu.Unlock()
	writer := &Writer{watch: w}
	w.writers = append(w.writers, writer)
	return writer
}

// Do calls write, and notes how it goes.
func (w *Writer) Do(write func() error) error {
	start := time.Now()
	w.watch.mu.Lock()
	w.began = append(w.began, start)
	w.watch.mu.Unlock()

	err := write()

	w.watch.mu.Lock()
	defer w.watch.mu.Unlock()
	i := slices.Index(w.began, start)
	w.began, w.failure = slices.Delete(w.began, i, i+1), err
	return err
}

// Sample records how long an fsync took.
func (w *Watch) Sample(took time.Duration) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.samples = append(w.samples[max(len(w.samples)+1-keptSamples, 0):], took)
	w.typical = slices.Sorted(slices.Values(w.samples))[(len(w.samples)-1)/2]
}

// SyncTime returns how long an fsync typically takes.
func (w *Watch) SyncTime() time.Duration {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.typical
}

// Trouble says why the disk cannot be written, or is empty if it can.
func (w *Watch) Trouble() string {
	w.mu.Lock()
	defer w.mu.Unlock()
	for _, writer := range w.writers {
		if trouble := writer.troubleLocked(); trouble != "" {
			return trouble
		}
	}
	return ""
}

// Failing reports whether this kind of write fails or hangs.
func (w *Writer) Failing() bool {
	w.watch.mu.Lock()
	defer w.watch.mu.Unlock()
	return w.troubleLocked() != ""
}

func (w *Writer) troubleLocked() string {
	switch watch := w.watch; {
	case w.failure != nil:
		return w.failure.Error()
	case len(w.began) > 0 && time.Since(w.began[0]) > max(watch.patience, hungAfterSyncs*watch.typical):
		return fmt.Sprintf("a write has not returned for over %v", watch.patience)
	default:
		return ""
	}
}
