// Package baddisk makes a real machine's disk full, slow or hung on request, and
// cuts its power. That is how DEBUG DISK and the lab get such faults without root.
//
// A fault strikes the files that a node writes and Raft's stores. It spares
// reading, and the writes to a full sync's temporary file once that is open.
// A Disk is safe for concurrent use. Start with Install.
package baddisk

import (
	"io/fs"
	"os"
	"sync"
	"syscall"
	"time"

	"ebb/internal/machine"
)

// Fault is what is wrong with a disk. The zero value is a sound one.
type Fault struct {
	// Full fails whatever needs room, with ENOSPC.
	Full bool
	// Hung makes every change and every sync wait until the next Set.
	Hung bool
	// Delay is added to every sync.
	Delay time.Duration
}

// Disk stands between a node and its machine's disk.
type Disk struct {
	mu    sync.Mutex
	fault Fault
	// changed is closed and replaced whenever fault is set.
	changed chan struct{}

	power power
}

// Install returns a copy of m whose writes pass through a Disk, sound at first.
func Install(m *machine.Machine) (*machine.Machine, *Disk) {
	d := &Disk{changed: make(chan struct{})}
	d.power.real, d.power.tails = m.Files, map[string]*tail{}
	wrapped := *m
	wrapped.Files = files{m.Files, d}
	wrapped.RaftStores = d.raftStores(m)
	wrapped.TempFile = func(dir string) (file *os.File, err error) {
		err = d.do(grows, "create a file in", dir, func() error {
			file, err = m.TempFile(dir)
			return err
		})
		return file, err
	}
	return &wrapped, d
}

// Set replaces the fault. What was waiting goes on under the new one.
func (d *Disk) Set(fault Fault) {
	d.mu.Lock()
	defer d.mu.Unlock()
	close(d.changed)
	d.fault, d.changed = fault, make(chan struct{})
}

// needs says which faults an operation feels, beyond a hung disk.
type needs uint8

const (
	changes needs = 0
	grows   needs = 1
	syncs   needs = 2
)

// do runs an operation once the fault lets it.
func (d *Disk) do(n needs, op, path string, work func() error) error {
	if fault := d.await(n); fault.Full && n&grows != 0 {
		return &fs.PathError{Op: op, Path: path, Err: syscall.ENOSPC}
	}
	return d.power.whileOn(work)
}

// await returns the fault under which an operation gets its turn.
func (d *Disk) await(n needs) Fault {
	for {
		d.mu.Lock()
		fault, changed := d.fault, d.changed
		d.mu.Unlock()

		var ready <-chan time.Time
		if !fault.Hung {
			if fault.Delay == 0 || n&syncs == 0 {
				return fault
			}
			ready = time.After(fault.Delay)
		}
		select {
		case <-ready:
			return fault
		case <-changed:
		}
	}
}
