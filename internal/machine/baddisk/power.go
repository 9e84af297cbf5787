package baddisk

import (
	"errors"
	"sync"
	"sync/atomic"

	"ebb/internal/vfs"
)

// power knows what a power cut would drop.
type power struct {
	real vfs.FS
	// on is read-locked during each operation. A cut locks it for good.
	on      sync.RWMutex
	cutting sync.Once

	mu sync.Mutex
	// tails has an entry for each file that this process has opened to write, until it is removed.
	tails map[string]*tail
}

// tail is the end of a file, from synced to size, that a power cut drops.
type tail struct{ synced, size atomic.Int64 }

// CutPower drops from every file the bytes that were written after its last
// sync, and hangs the disk for good. The caller is to kill the process.
//
// A real cut may also undo a creation, rename or removal whose directory was not
// synced, or keep a part of the tail. This one does neither.
func (d *Disk) CutPower() (err error) {
	p := &d.power
	p.cutting.Do(func() {
		p.on.Lock()
		for name, t := range p.tails {
			if synced := t.synced.Load(); synced < t.size.Load() {
				err = errors.Join(err, vfs.Cut(p.real, name, synced))
			}
		}
	})
	return err
}

func (p *power) whileOn(work func() error) error {
	p.on.RLock()
	defer p.on.RUnlock()
	return work()
}

// opened returns a file's tail. What an earlier process wrote counts as synced.
func (p *power) opened(name string, emptied bool) *tail {
	size, _ := p.real.Size(name) // It has just been opened.
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.tails[name] == nil || emptied {
		t := new(tail)
		t.synced.Store(size)
		t.size.Store(size)
		p.tails[name] = t
	}
	return p.tails[name]
}

func (p *power) renamed(from, to string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	t := p.tails[from]
	delete(p.tails, from)
	delete(p.tails, to)
	if t != nil {
		p.tails[to] = t
	}
}

func (p *power) removed(name string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	delete(p.tails, name)
}
