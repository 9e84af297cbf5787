package loop

import "time"

// The kernel lists sockets in the order in which input reached them, with one
// exception. Input that comes during a write to its socket is set aside until the
// write returns. A peer that the write has woken may take this thread's core, and
// send on that socket and then on another, which is now listed first.
//
// So after a write that was long enough for that, the loop polls without waiting,
// and puts that socket first. A level-triggered server, as Redis is, does so for
// every socket that it has just served.

// longWrite is about the time in which a peer can read a reply and send twice. An
// ordinary write takes up to half of it on a virtual machine.
const longWrite = 40 * time.Microsecond

// noteWrite is called after a write that began at start, counted from origin.
func (s *Socket) noteWrite(start time.Duration) {
	if time.Since(origin)-start >= longWrite {
		s.loop.overtaken.Store(s)
	}
}

// deliverLocked gives the poller's n events to their sockets, and first any for first.
func (l *Loop) deliverLocked(n int, first *Socket) {
	socket := func(e event) *Socket {
		if e.fd >= len(l.sockets) {
			return nil
		}
		return l.sockets[e.fd]
	}
	for i := 0; first != nil && i < n; i++ {
		if e := l.poller.event(i); socket(e) == first {
			first.readyLocked(e)
		}
	}
	for i := range n {
		e := l.poller.event(i)
		if s := socket(e); s != nil && s != first {
			s.readyLocked(e)
		}
	}
}
