package replication

import (
	"errors"
	"fmt"
	"net"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"ebb/internal/loop"
)

// wire is a connection that gives up on a peer that makes no progress for the
// time-out. One goroutine at a time reads it, and one writes it.
type wire struct {
	r    *Replicator
	conn net.Conn
	// toMember is set on the master's end of a link to a member of its group.
	toMember bool
	// lastRead is Options.Now at the last read, in Unix nanoseconds.
	lastRead atomic.Int64
	// waitingSince is how long after opened the read under way began, or zero.
	opened       time.Time
	waitingSince atomic.Int64
	// readErr tells a broken link from a payload that could not be understood.
	readErr error
	// These are fields so that a write allocates nothing.
	unwritten net.Buffers
	single    [1][]byte
}

func (w *wire) timeout() time.Duration { return w.r.settings.Load().Timeout }

func (w *wire) renewReadDeadline()  { w.renew(net.Conn.SetReadDeadline) }
func (w *wire) renewWriteDeadline() { w.renew(net.Conn.SetWriteDeadline) }

// renew repeats itself if Configure came in between, whose deadline it would
// otherwise replace with one from the old time-out.
func (w *wire) renew(set func(net.Conn, time.Time) error) {
	for used := time.Duration(0); used != w.timeout(); {
		used = w.timeout()
		_ = set(w.conn, time.Now().Add(used)) // It fails only if closed, as the I/O then does.
	}
}

func (w *wire) close() { _ = w.conn.Close() }

func (w *wire) Read(p []byte) (int, error) {
	w.renewReadDeadline()
	w.waitingSince.Store(int64(time.Since(w.opened)) + 1)
	n, err := w.conn.Read(p)
	w.waitingSince.Store(0)
	if n > 0 {
		w.r.stats.bytesIn.Add(int64(n))
		w.lastRead.Store(w.r.opts.Now().UnixNano())
	}
	if errors.Is(err, os.ErrDeadlineExceeded) {
		err = fmt.Errorf("nothing arrived for %v (repl-timeout)", w.timeout())
	}
	if err != nil {
		w.readErr = err
	}
	return n, err
}

func (w *wire) Write(p []byte) (int, error) {
	w.single[0] = p
	n, err := w.writeBatch(w.single[:])
	return int(n), err
}

// writeBatch writes all of batch with as few system calls as it can. It uses
// up the slice, but not the bytes.
func (w *wire) writeBatch(batch [][]byte) (total int64, err error) {
	w.unwritten = batch
	for {
		w.renewWriteDeadline()
		n, err := loop.WriteBuffers(w.conn, &w.unwritten)
		total += n
		w.r.stats.bytesOut.Add(n)
		if err == nil || !errors.Is(err, os.ErrDeadlineExceeded) {
			return total, err
		}
		if n == 0 {
			return total, fmt.Errorf("the peer read nothing for %v (repl-timeout)", w.timeout())
		}
	}
}

// ackPeriod is the time between an idle replica's acknowledgements: a second, or
// less if the time-out would not allow that.
func (w *wire) ackPeriod() time.Duration {
	return max(min(time.Second, w.timeout()/3), time.Millisecond)
}

// keepAlivePeriod is the time between signs of life during a sync.
func (w *wire) keepAlivePeriod() time.Duration {
	if w.toMember {
		return min(memberKeepAlivePeriod, w.ackPeriod())
	}
	return w.ackPeriod()
}

// beat calls send once a period, until it fails or stop is called. stop waits
// for a send that has begun.
func (w *wire) beat(period func() time.Duration, send func() error) (stop func()) {
	done := make(chan struct{})
	var beating sync.WaitGroup
	beating.Go(func() {
		timer := time.NewTimer(period())
		defer timer.Stop()
		for {
			select {
			case <-done:
				return
			case <-timer.C:
				timer.Reset(period())
			}
			if send() != nil {
				return
			}
		}
	})
	return func() {
		close(done)
		beating.Wait()
	}
}

// keepAlive writes newlines, which a peer skips, until stop is called. A failure
// shows at the next use of the connection.
func (w *wire) keepAlive() (stop func()) {
	return w.beat(w.keepAlivePeriod, func() error {
		_, err := w.Write([]byte("\n"))
		return err
	})
}
