package loop

import "slices"

// watch is the tasks that wait for one channel to be closed, oldest first. They
// share a goroutine, since with one each Go's scheduler would pick their order.
type watch struct {
	tasks     []*Task
	abandoned chan struct{}
}

// WakeOnClose has the closing of done wake the task, after those that asked
// earlier, until stop is called. The task must be on a loop.
func (t *Task) WakeOnClose(done <-chan struct{}) (stop func()) {
	l := t.loop
	l.mu.Lock()
	defer l.mu.Unlock()
	w := l.watches[done]
	if w == nil {
		w = &watch{abandoned: make(chan struct{})}
		l.watches[done] = w
		go l.wakeOnClose(done, w)
	}
	w.tasks = append(w.tasks, t)
	return func() {
		l.mu.Lock()
		defer l.mu.Unlock()
		if l.watches[done] != w {
			return
		}
		if w.tasks = slices.DeleteFunc(w.tasks, func(other *Task) bool { return other == t }); len(w.tasks) == 0 {
			delete(l.watches, done)
			close(w.abandoned)
		}
	}
}

func (l *Loop) wakeOnClose(done <-chan struct{}, w *watch) {
	select {
	case <-done:
	case <-w.abandoned:
		return
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.watches[done] == w {
		delete(l.watches, done)
	}
	for _, t := range w.tasks {
		l.wakeLocked(t)
	}
}
