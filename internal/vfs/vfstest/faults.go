package vfstest

import (
	"errors"
	"io/fs"
	"maps"
	"math/rand/v2"
	"path/filepath"
	"slices"
)

// ErrFault is the cause of every failure that a test asks for.
var ErrFault = errors.New("injected disk fault")

// faults is guarded by Disk.mu.
type faults struct {
	// operations counts those so far. Numbers failFrom to failTo fail.
	operations, failFrom, failTo int
	failed                       bool
	hook                         func(op, name string) error
}

// FailOnce makes the nth operation from now fail, counting from 1.
func (d *Disk) FailOnce(n int) { d.fail(n, n) }

// FailFrom makes the nth operation from now fail, and all after it until Heal.
func (d *Disk) FailFrom(n int) { d.fail(n, 1<<30) }

// Heal calls off FailOnce and FailFrom.
func (d *Disk) Heal() { d.fail(0, 0) }

func (d *Disk) fail(from, to int) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.failFrom, d.failTo = d.operations+from, d.operations+to
}

// Failed reports whether any operation has been made to fail.
func (d *Disk) Failed() bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.failed
}

// Before has hook called ahead of each operation, with no lock held. An error
// from it fails the operation. op is a word such as "write", "sync" or "rename".
func (d *Disk) Before(hook func(op, name string) error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.hook = hook
}

// do runs an operation: work, or if it is to fail, harm, which may be nil.
func (d *Disk) do(op, name string, work func() error, harm func()) (err error) {
	d.mu.Lock()
	hook := d.hook
	d.mu.Unlock()
	if hook != nil {
		err = hook(op, name)
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.operations++; d.failFrom <= d.operations && d.operations <= d.failTo {
		err = ErrFault
	}
	if err == nil {
		err = work()
	} else if d.failed = true; harm != nil {
		harm()
	}
	if err != nil {
		return &fs.PathError{Op: op, Path: name, Err: err}
	}
	return nil
}

// AfterKill returns a healthy copy, as the next process would find it if this
// one died now. What has not been synced is there, and is still at risk.
func (d *Disk) AfterKill() *Disk {
	d.mu.Lock()
	defer d.mu.Unlock()
	copies := map[*inode]*inode{nil: nil}
	clone := func(from entries) entries {
		to := entries{}
		for name, n := range from {
			if _, ok := copies[n]; !ok {
				copies[n] = &inode{slices.Clip(n.data), n.synced, n.changed}
			}
			to[name] = copies[n]
		}
		return to
	}
	after := New(d.root)
	after.names, after.durable = clone(d.names), clone(d.durable)
	for _, change := range d.pending {
		after.pending = append(after.pending, clone(change))
	}
	return after
}

// AfterPowerCut returns a healthy copy of what a power cut would leave now. With
// a nil luck that is only what was synced. Otherwise it is also any of the other
// changes to names, and some of each file's other bytes.
func (d *Disk) AfterPowerCut(luck *rand.Rand) *Disk {
	d.mu.Lock()
	defer d.mu.Unlock()
	left := maps.Clone(d.durable)
	for _, change := range d.pending {
		if luck != nil && luck.IntN(2) == 0 {
			left.apply(change)
		}
	}
	after := New(d.root)
	for _, name := range slices.Sorted(maps.Keys(left)) {
		if after.exists(filepath.Dir(name)) == nil {
			data := slices.Clip(left[name].remains(luck))
			after.names[name] = &inode{data, data, left[name].changed}
		}
	}
	after.durable = maps.Clone(after.names)
	return after
}

func (n *inode) remains(luck *rand.Rand) []byte {
	if luck == nil || luck.IntN(4) == 0 {
		return n.synced
	}
	safe := n.safe()
	kept := n.data[:safe+luck.IntN(len(n.data)-safe+1)]
	if luck.IntN(2) == 0 {
		return resized(kept, len(n.data)) // the length was saved, and not all the contents
	}
	return kept
}
