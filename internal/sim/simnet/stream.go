package simnet

import (
	"bytes"
	"syscall"
	"time"
)

const (
	// bufferSize bounds what a socket holds to send, and what it holds to be read.
	bufferSize = 128 << 10
	// A flight is at least a packet, and otherwise keeps its link busy for about
	// flightTime, after which other connections have their turn.
	packetSize = 1460
	flightTime = 5 * time.Millisecond
	// These are Linux's: a lost flight is repeated after firstRetry, then after
	// twice as long each time, and the connection fails after maxRetries.
	firstRetry, longestRetry = 200 * time.Millisecond, 2 * time.Minute
	maxRetries               = 15
)

// stream is one direction of a connection.
//
// It sends its bytes a flight at a time, and the next when that one has been
// acknowledged. A flight that is lost, or whose acknowledgement is, is repeated
// by a timer that knows nothing of when the link heals. So a cut either way stops
// both streams of a connection, and they resume only at their next attempt.
type stream struct {
	from, to       *conn
	unacknowledged bytes.Buffer
	// over means that there is nothing more to send, not even the close.
	flying, over bool
}

// flight is the first bytes of stream.unacknowledged, on their way.
type flight struct {
	size int
	// last means that it carries the close.
	last      bool
	delivered bool
	retries   int
}

func (s *stream) abandon() { s.over, s.unacknowledged = true, bytes.Buffer{} }

func (s *stream) link() *link { return s.from.owner.host.linkTo(s.to.owner.host) }

// open reports whether packets get through in this direction.
func (s *stream) open() bool { return s.from.owner.host.reaches(s.to.owner.host, s.to.addr.Port()) }

// send starts the next flight, if there can be one.
func (s *stream) send() {
	if s.flying || s.over {
		return
	}
	l, waiting := s.link(), s.unacknowledged.Len()
	most := max(packetSize, int(float64(l.BytesPerSecond)*(flightTime+4*l.Delay).Seconds()))
	f := &flight{size: min(waiting, most, bufferSize-s.to.received.Len())}
	if f.last = s.from.closed && f.size == waiting; f.size > 0 || f.last {
		s.flying = true
		s.transmit(f)
	}
}

func (s *stream) transmit(f *flight) {
	s.from.owner.host.net.after(s.link().carry(f.size), func() { s.land(f) })
}

func (s *stream) land(f *flight) {
	if s.over {
		return
	}
	if s.open() && !f.delivered && !s.to.closed {
		f.delivered = true
		s.to.arrive(s.unacknowledged.Bytes()[:f.size], f.last)
	}
	switch {
	case !s.open() || !s.to.out.open():
		s.retry(f)
	case !f.delivered:
		s.from.fail(syscall.ECONNRESET)
	default:
		if s.unacknowledged.Len() >= bufferSize {
			s.from.wake()
		}
		s.unacknowledged.Next(f.size)
		s.flying, s.over = false, f.last
		s.send()
	}
}

func (s *stream) retry(f *flight) {
	if f.retries == maxRetries {
		s.from.fail(syscall.ETIMEDOUT)
		return
	}
	s.from.owner.host.net.after(min(firstRetry<<f.retries, longestRetry), func() { s.transmit(f) })
	f.retries++
}
