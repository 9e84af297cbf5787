// Package yield lets long work give way to clients.
//
// runtime.Gosched is not enough. The scheduler polls the network only when
// nothing is runnable, so on a busy core a goroutine that keeps yielding still
// leaves sockets unread for 10 ms at a time. Sleeping wastes up to a
// millisecond each time. Waiting for a pipe that is already readable does
// neither: it parks the caller until the next poll, along with every client.
package yield

import (
	"fmt"
	"os"
	"sync"
	"syscall"
	"time"
)

// Slice is how long background work runs before it gives way.
const Slice = 500 * time.Microsecond

// Yielder is a way to give way. Goroutines may share one for Yield, but not for Pace.
type Yielder struct {
	// mu is held throughout a Yield. To wait for it is to give way too.
	mu          sync.Mutex
	read, write *os.File
	raw         syscall.RawConn
	sliceStart  time.Time
	signalled   bool
	buffer      [1]byte
}

// New returns a Yielder, which holds two file descriptors until it is closed.
func New() (*Yielder, error) {
	read, write, err := os.Pipe()
	if err != nil {
		return nil, fmt.Errorf("make a pipe for background work: %w", err)
	}
	y := &Yielder{read: read, write: write, sliceStart: time.Now()}
	if y.raw, err = read.SyscallConn(); err != nil {
		y.Close()
		return nil, fmt.Errorf("make a pipe for background work: %w", err)
	}
	return y, nil
}

// Yield lets every client that is ready run first. A failure only means that
// it returns early, so there is none to report.
func (y *Yielder) Yield() {
	y.mu.Lock()
	defer y.mu.Unlock()
	y.signalled = false
	_ = y.raw.Read(y.poll)
	y.sliceStart = time.Now()
}

// Pace yields if a Slice has passed since the last time.
func (y *Yielder) Pace() {
	if time.Since(y.sliceStart) >= Slice {
		y.Yield()
	}
}

// poll makes the pipe readable and asks to wait, then empties it.
func (y *Yielder) poll(fd uintptr) (done bool) {
	if y.signalled {
		_, _ = syscall.Read(int(fd), y.buffer[:])
		return true
	}
	y.signalled = true
	_, err := y.write.Write(y.buffer[:])
	return err != nil
}

// Close releases the descriptors.
func (y *Yielder) Close() {
	_ = y.read.Close()
	_ = y.write.Close()
}
