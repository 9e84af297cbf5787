// Package loop serves many connections from one thread, in turns.
//
// Code that uses it reads as if it had a goroutine to itself. It is a [Task]: a
// coroutine, which the loop resumes when its socket has input, with no work for
// Go's scheduler. A connection that the loop cannot take, such as a simulated
// one, or any outside Linux, gets a Task that is an ordinary goroutine, so callers
// are written once.
//
// A Loop and a Task's Wake are safe for concurrent use. Start with Loop, then
// task.go and socket.go. stall.go and spread.go have the two reasons for which
// a task runs on another thread.
package loop

import (
	"fmt"
	"runtime"
	"sync"
	"sync/atomic"
	"time"
)

// linger is how long a loop with a processor of its own waits for input without
// telling Go's scheduler. Telling it costs more than a request does.
const linger = 10 * time.Millisecond

// Options describe a Loop.
type Options struct {
	// Cores is how many threads it may keep busy when one is not enough.
	Cores int
	// OwnProcessor says that GOMAXPROCS has one to spare for the loop, which may
	// then hold it while it waits.
	OwnProcessor bool
}

// Loop runs tasks. A turn has four parts:
//
//  1. The tasks whose sockets have input run, in the order in which that arrived.
//  2. The tasks that those have woken run, such as the senders of the stream.
//  3. The tasks that have called AwaitTurnEnd go on. The first of them writes the
//     AOF for all, and each sends its replies.
//  4. The loop waits for input.
//
// So there is one write for each socket and file in a turn, however many commands
// it has run.
//
// One goroutine, the runner, takes the turns. It is replaced if a task holds it
// up, so all that a turn has yet to do is in the queues, and none on its stack.
type Loop struct {
	opts  Options
	stall stall
	load  load
	// overtaken is the socket of this turn's last long write, if any: see overtake.go.
	overtaken atomic.Pointer[Socket]

	// mu is never held while a task runs.
	mu sync.Mutex
	// poller is nil until the first socket joins.
	poller *poller
	// sockets is indexed by descriptor.
	sockets []*Socket
	// A task that is neither running nor asleep is in one of these.
	woken, bulky, late queue
	watches            map[<-chan struct{}]*watch
	// polling means that the runner must be interrupted to see the queues.
	polling bool
	closed  bool
	crew    crew
	stopped chan struct{}
}

// New returns a Loop. It takes nothing of the system until a socket joins it.
func New(opts Options) *Loop {
	l := &Loop{opts: opts, stopped: make(chan struct{}), watches: map[<-chan struct{}]*watch{}}
	l.stall.period, l.crew.idle.L = patience, &l.mu
	return l
}

// Close stops the loop. Every task must have ended.
func (l *Loop) Close() error {
	l.mu.Lock()
	p, again := l.poller, l.closed
	l.closed = true
	l.interruptLocked()
	l.mu.Unlock()
	if p == nil || again {
		return nil
	}
	<-l.stopped
	return p.close()
}

// add has the loop watch a descriptor for input.
func (l *Loop) add(fd int, s *Socket) (err error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.closed {
		return errStopped
	}
	if l.poller == nil {
		if l.poller, err = newPoller(); err != nil {
			return err
		}
		go l.run()
	}
	if err := l.poller.add(fd); err != nil {
		return err
	}
	l.sockets = append(l.sockets, make([]*Socket, max(0, fd+1-len(l.sockets)))...)
	l.sockets[fd] = s
	return nil
}

// remove must come before the descriptor is closed, and so free to be used again.
func (l *Loop) remove(fd int) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.sockets[fd] = nil
	if !l.closed {
		l.poller.remove(fd)
	}
}

// run is the runner. Like each part of a turn, it ends once it has been replaced.
func (l *Loop) run() {
	for l.serve(&l.woken) && l.serveTogether(&l.bulky) && l.serve(&l.woken) && l.serveTogether(&l.late) && l.poll() {
	}
}

// serve runs the tasks that are in q now.
func (l *Loop) serve(q *queue) (stillRunner bool) {
	l.mu.Lock()
	n := q.len()
	l.mu.Unlock()
	for ; n > 0; n-- {
		t := l.take(q)
		if t == nil {
			break
		}
		if l.stall.lasts() {
			go t.resume()
			continue
		}
		step := l.stall.begin(l)
		paused := t.resume()
		if !l.stall.end(step) {
			return false
		}
		if paused == forBulky {
			if n++; !l.serveTogether(&l.bulky) {
				return false
			}
		}
	}
	return true
}

// take returns the first task of q, which the caller must resume, or nil.
func (l *Loop) take(q *queue) *Task {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.takeLocked(q)
}

func (l *Loop) takeLocked(q *queue) *Task {
	t := q.pop()
	if t != nil {
		t.roused = false // it is about to look at all that it could have been woken for
	}
	return t
}

// file puts a task that has paused where it belongs.
func (l *Loop) file(t *Task, paused pause) {
	l.mu.Lock()
	defer l.mu.Unlock()
	switch {
	case paused == forWake && !t.roused:
		t.asleep = true
		return
	case paused == forTurnEnd:
		l.late.push(t)
	case paused == forCores:
		l.bulky.push(t)
	case paused == forBulky:
		l.woken.pushFront(t)
	default:
		l.woken.push(t)
	}
	l.interruptLocked()
}

func (l *Loop) wakeLocked(t *Task) {
	switch {
	case t.loop == nil:
		t.Wake()
	case t.asleep:
		t.asleep = false
		l.woken.push(t)
		l.interruptLocked()
	default:
		t.roused = true
	}
}

func (l *Loop) interruptLocked() {
	if l.polling {
		l.polling = false
		l.poller.interrupt()
	}
}

// poll wakes the tasks whose sockets are ready. It waits if there is nothing else to do.
func (l *Loop) poll() (open bool) {
	overtaken := l.overtaken.Swap(nil)
	l.mu.Lock()
	idle, closed := l.woken.len()+l.bulky.len()+l.late.len() == 0 && overtaken == nil, l.closed
	l.polling = idle
	l.mu.Unlock()
	if closed {
		close(l.stopped)
		return false
	}

	start := l.load.beforePoll(l.opts.Cores)
	n, err := l.await(idle)
	if err != nil {
		panic(fmt.Sprintf("loop: %v", err)) // only a bad descriptor or address can cause it
	}
	l.load.afterPoll(start)

	l.mu.Lock()
	defer l.mu.Unlock()
	l.polling = false
	l.deliverLocked(n, overtaken)
	return true
}

// await returns the number of events.
func (l *Loop) await(idle bool) (int, error) {
	var patience time.Duration
	if !l.opts.OwnProcessor || l.stall.lasts() {
		runtime.Gosched() // other goroutines may have only this processor
	} else if idle {
		patience = linger
	}
	if n, err := l.poller.waitUnseen(patience); n > 0 || err != nil || !idle {
		return n, err
	}
	return l.poller.wait()
}
