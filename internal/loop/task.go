package loop

import (
	"context"
	"fmt"
	"iter"
	"runtime/debug"
)

// pause is why a task has handed control back.
type pause uint8

const (
	forGood    pause = iota // it has ended
	forWake                 // Sleep
	forOthers               // Yield
	forTurnEnd              // AwaitTurnEnd
	forCores                // it has bulky work, which may run beside other such work
	forBulky                // bulky work that came earlier must end first
)

// Task is one flow of control, on a loop or on a goroutine of its own.
//
// Only that flow may call its methods, apart from Wake and WakeOn. A task on a
// loop should wait only through them, or through its Socket. If it waits for
// anything else, or works for long, the loop's other tasks are held up until
// the loop notices: see stall.
type Task struct {
	// loop is nil for a goroutine, which sleeps on signal.
	loop   *Loop
	signal chan struct{}

	proceed func() (pause, bool)
	pause   func(pause) bool
	ended   chan struct{}

	// The loop's lock guards these. roused means that a Wake has come since the
	// task was last resumed, so that it may have missed the reason.
	asleep, roused bool
	next           *Task
}

// NewTask returns the Task of an ordinary goroutine.
func NewTask() *Task { return &Task{signal: make(chan struct{}, 1)} }

// newTask returns a task that will run fn once it is woken.
func (l *Loop) newTask(fn func(*Task)) *Task {
	t := &Task{loop: l, asleep: true, ended: make(chan struct{})}
	t.proceed, _ = iter.Pull(func(yield func(pause) bool) {
		defer keepStack()
		t.pause = yield
		fn(t)
	})
	return t
}

// keepStack adds to a panic where it began, which iter.Pull would lose.
func keepStack() {
	if cause := recover(); cause != nil {
		panic(fmt.Sprintf("%v\n\n%s", cause, debug.Stack()))
	}
}

// resume runs the task until it pauses.
func (t *Task) resume() pause {
	paused, _ := t.proceed()
	if paused == forGood {
		close(t.ended)
	} else {
		t.loop.file(t, paused)
	}
	return paused
}

// OnLoop reports whether the task takes turns with others.
func (t *Task) OnLoop() bool { return t.loop != nil }

// Sleep waits for a Wake. It may also return for no reason, so call it in a loop
// that tests what it waits for, with no other pause between the test and the call.
func (t *Task) Sleep() {
	if t.loop == nil {
		<-t.signal
	} else {
		t.pause(forWake)
	}
}

// Wake ends a Sleep that has begun, or that is about to. Any goroutine may call
// it, with any lock held.
func (t *Task) Wake() {
	if t.loop == nil {
		select {
		case t.signal <- struct{}{}:
		default:
		}
		return
	}
	t.loop.mu.Lock()
	defer t.loop.mu.Unlock()
	t.loop.wakeLocked(t)
}

// WakeOn has the end of ctx wake the task, until stop is called.
func (t *Task) WakeOn(ctx context.Context) (stop func() bool) { return context.AfterFunc(ctx, t.Wake) }

// Yield lets the loop's other tasks run first.
func (t *Task) Yield() {
	if t.loop != nil {
		t.pause(forOthers)
	}
}

// AwaitTurnEnd returns once every task of this turn has done its work.
func (t *Task) AwaitTurnEnd() {
	if t.loop != nil {
		t.pause(forTurnEnd)
	}
}
