// Package simdisk is a machine's disk, for whole nodes under a virtual clock.
//
// It adds time to package vfstest, and faults that outlast a process: a disk can
// be slow, full or hung, lose what was not synced, and be restored from a backup.
// It also holds Raft's stores. Everything is safe for concurrent use. Start
// with Disk.
package simdisk

import (
	"maps"
	"math/rand/v2"
	"path/filepath"
	"strings"
	"sync"
	"time"

	"ebb/internal/vfs/vfstest"
)

// Speed is how fast a disk is. The zero value takes no time.
type Speed struct {
	Fsync time.Duration
	// BytesPerSecond is the pace of reading, and of syncing what was written.
	BytesPerSecond int
}

// Transfer returns how long it takes to read some bytes.
func (s Speed) Transfer(bytes int) time.Duration {
	if s.BytesPerSecond == 0 {
		return 0
	}
	return time.Duration(bytes) * time.Second / time.Duration(s.BytesPerSecond)
}

// Disk holds one directory, for one process at a time.
type Disk struct {
	root string

	mu sync.Mutex
	// changed is signalled when an operation that hangs may go on.
	changed sync.Cond
	files   *vfstest.Disk
	speed   Speed
	// These count the faults that make it so.
	full, hung int
}

// New returns a disk with an empty directory.
func New(root string) *Disk {
	d := &Disk{root: root, files: vfstest.New(root)}
	d.changed.L = &d.mu
	return d
}

func (d *Disk) locked(change func()) {
	d.mu.Lock()
	defer d.mu.Unlock()
	change()
	d.changed.Broadcast()
}

// SetSpeed changes the speed.
func (d *Disk) SetSpeed(speed Speed) { d.locked(func() { d.speed = speed }) }

// Fill makes all that needs space fail with ENOSPC, until heal is called.
func (d *Disk) Fill() (heal func()) { return d.fault(&d.full) }

// Hang makes every operation wait until heal is called.
func (d *Disk) Hang() (heal func()) { return d.fault(&d.hung) }

func (d *Disk) fault(count *int) (heal func()) {
	d.locked(func() { *count++ })
	return sync.OnceFunc(func() { d.locked(func() { *count-- }) })
}

// Unmount ends a process's use of the disk, as a kill does. If the process goes
// on, it has a copy to itself that is healthy and takes no time.
func (d *Disk) Unmount() { d.locked(func() { d.files = d.files.AfterKill() }) }

// CutPower is Unmount, and also loses some of what was not synced.
func (d *Disk) CutPower(luck *rand.Rand) { d.locked(func() { d.files = d.files.AfterPowerCut(luck) }) }

// Backup is the contents of files by their paths. A directory is empty text.
type Backup map[string]string

// Backup copies every file.
func (d *Disk) Backup() (b Backup) {
	d.locked(func() { b = d.files.Files() })
	return b
}

// Restore replaces all files with those of a backup, except those in the
// subdirectory keep, if one is named. Each counts as changed now.
func (d *Disk) Restore(b Backup, keep string) {
	kept := func(name string) bool { return keep != "" && strings.HasPrefix(name, filepath.Join(d.root, keep)) }
	b = maps.Clone(b)
	maps.DeleteFunc(b, func(name, _ string) bool { return kept(name) })
	d.locked(func() {
		d.files = d.files.AfterKill()
		d.files.Settle()
		for name := range d.files.Files() {
			if !kept(name) {
				d.files.Delete(name)
			}
		}
		for name, data := range b {
			d.files.Put(name, []byte(data))
		}
	})
}
