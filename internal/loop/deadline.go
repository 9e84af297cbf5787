package loop

import (
	"errors"
	"os"
	"sync/atomic"
	"time"
)

// origin is the time from which deadlines are counted, by the monotonic clock.
var origin = time.Now()

// direction is who reads a socket, or who writes it, and until when it may wait.
//
// A link moves its deadline before every read and write. So moving one later
// touches no timer: the timer fires at the old time, and is then set anew.
type direction struct {
	task atomic.Pointer[Task]
	// deadline is zero for none.
	deadline atomic.Int64

	// These belong to the task.
	timer   *time.Timer
	timerAt time.Duration
}

func (d *direction) wake() { d.task.Load().Wake() }

func (d *direction) setDeadline(t time.Time) {
	var deadline int64
	if !t.IsZero() {
		deadline = int64(max(t.Sub(origin), 1))
	}
	if old := d.deadline.Swap(deadline); deadline != 0 && (old == 0 || deadline < old) {
		d.wake()
	}
}

// sleep is Task.Sleep, unless the deadline has passed.
func (d *direction) sleep() error {
	if deadline := time.Duration(d.deadline.Load()); deadline != 0 {
		switch now := time.Since(origin); {
		case now >= deadline:
			return os.ErrDeadlineExceeded
		case d.timer == nil:
			d.timer, d.timerAt = time.AfterFunc(deadline-now, d.wake), deadline
		case d.timerAt <= now || d.timerAt > deadline:
			d.timer.Reset(deadline - now)
			d.timerAt = deadline
		}
	}
	d.task.Load().Sleep()
	return nil
}

// SetDeadline implements net.Conn.
func (s *Socket) SetDeadline(t time.Time) error {
	return errors.Join(s.SetReadDeadline(t), s.SetWriteDeadline(t))
}

// SetReadDeadline implements net.Conn. Once the socket has joined, a deadline ends only a wait.
func (s *Socket) SetReadDeadline(t time.Time) error {
	if s.in.setDeadline(t); s.joined.Load() {
		return nil
	}
	return s.Conn.SetReadDeadline(t)
}

// SetWriteDeadline is SetReadDeadline for writes.
func (s *Socket) SetWriteDeadline(t time.Time) error {
	if s.out.setDeadline(t); s.joined.Load() {
		return nil
	}
	return s.Conn.SetWriteDeadline(t)
}
