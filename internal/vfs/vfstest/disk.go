// Package vfstest is a file system in memory, for tests, that can fail any
// operation and show what a power cut would leave.
//
// It keeps only the promises that package vfs lists: contents last after Sync,
// names after SyncDir, and a rename is atomic. It is safe for concurrent use.
// Start with New, then faults.go.
package vfstest

import (
	"bytes"
	"io"
	"io/fs"
	"maps"
	"path/filepath"
	"slices"
	"sync"
	"syscall"
	"time"

	"ebb/internal/vfs"
)

// Disk is a vfs.FS. See that for its file operations.
type Disk struct {
	root string

	mu sync.Mutex
	// names is what programs see, and durable what a power cut is sure to leave.
	names, durable entries
	// pending leads from durable to names, in atomic steps.
	pending []entries
	locked  map[string]bool
	faults
}

// entries maps paths to files. In a change, nil removes the path.
type entries map[string]*inode

func (e entries) apply(change entries) {
	maps.Copy(e, change)
	maps.DeleteFunc(e, func(_ string, n *inode) bool { return n == nil })
}

// inode is a file or a directory. Bytes are never changed in place, so copies can share them.
type inode struct {
	data, synced []byte
	changed      time.Time
}

// set replaces the contents that programs see.
func (n *inode) set(data []byte) { n.data, n.changed = data, time.Now() }

// New returns a Disk that has one directory, which is empty.
func New(root string) *Disk {
	return &Disk{root: root, names: entries{}, durable: entries{}, locked: map[string]bool{}}
}

// Put durably stores a file, and makes its directory. It is not an operation.
func (d *Disk) Put(name string, data []byte) {
	d.mu.Lock()
	defer d.mu.Unlock()
	data = slices.Clone(data)
	change := entries{name: {data, data, time.Now()}}
	if dir := filepath.Dir(name); dir != d.root {
		change[dir] = &inode{}
	}
	d.names.apply(change)
	d.durable.apply(change)
}

// Delete durably removes a path. It is not an operation.
func (d *Disk) Delete(name string) {
	d.mu.Lock()
	defer d.mu.Unlock()
	delete(d.names, name)
	delete(d.durable, name)
}

// Settle makes everything durable, as time does. It is not an operation.
func (d *Disk) Settle() {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.durable, d.pending = maps.Clone(d.names), nil
	for _, n := range d.names {
		n.synced = n.data
	}
}

// Files returns the contents of each path. It is not an operation.
func (d *Disk) Files() map[string]string {
	d.mu.Lock()
	defer d.mu.Unlock()
	files := map[string]string{}
	for name, n := range d.names {
		files[name] = string(n.data)
	}
	return files
}

func (d *Disk) change(change entries) {
	d.names.apply(change)
	d.pending = append(d.pending, change)
}

func (d *Disk) exists(name string) error {
	if name != d.root && d.names[name] == nil {
		return fs.ErrNotExist
	}
	return nil
}

// on is do for an operation on a path that must exist.
func (d *Disk) on(op, name string, work func(*inode)) error {
	return d.do(op, name, func() error {
		err := d.exists(name)
		if err == nil {
			work(d.names[name])
		}
		return err
	}, nil)
}

// Open opens a file for reading.
func (d *Disk) Open(name string) (r io.ReadCloser, err error) {
	err = d.on("open", name, func(n *inode) { r = &reader{d, name, bytes.NewReader(n.data)} })
	return r, err
}

// Create makes an empty file.
func (d *Disk) Create(name string) (f vfs.File, err error) {
	err = d.do("create", name, func() error {
		if err := d.exists(filepath.Dir(name)); err != nil {
			return err
		}
		if d.names[name] == nil {
			d.change(entries{name: {}})
		}
		d.names[name].set(nil)
		f = &file{disk: d, name: name, inode: d.names[name]}
		return nil
	}, nil)
	return f, err
}

// Append opens a file that exists.
func (d *Disk) Append(name string) (f vfs.File, err error) {
	err = d.on("append", name, func(n *inode) { f = &file{disk: d, name: name, inode: n} })
	return f, err
}

// Size returns a file's length.
func (d *Disk) Size(name string) (size int64, err error) {
	err = d.on("stat", name, func(n *inode) { size = int64(len(n.data)) })
	return size, err
}

// ChangedAt returns when a file was last put, written, cut or renamed.
func (d *Disk) ChangedAt(name string) (changed time.Time, err error) {
	err = d.on("stat", name, func(n *inode) { changed = n.changed })
	return changed, err
}

// Rename gives a file another name.
func (d *Disk) Rename(from, to string) error {
	return d.on("rename", from, func(n *inode) {
		n.changed = time.Now()
		d.change(entries{from: nil, to: n})
	})
}

// Remove deletes a file, or an empty directory.
func (d *Disk) Remove(name string) error {
	return d.do("remove", name, func() error {
		for other := range d.names {
			if filepath.Dir(other) == name {
				return syscall.ENOTEMPTY
			}
		}
		err := d.exists(name)
		if err == nil {
			d.change(entries{name: nil})
		}
		return err
	}, nil)
}

// Mkdir makes a directory, unless it exists.
func (d *Disk) Mkdir(name string) error {
	return d.do("mkdir", name, func() error {
		if d.exists(name) != nil {
			d.change(entries{name: {}})
		}
		return nil
	}, nil)
}

// List returns the names in a directory.
func (d *Disk) List(dir string) (names []string, err error) {
	err = d.on("list", dir, func(*inode) {
		for name := range d.names {
			if filepath.Dir(name) == dir {
				names = append(names, filepath.Base(name))
			}
		}
	})
	slices.Sort(names)
	return names, err
}

// SyncDir makes the names in a directory durable.
func (d *Disk) SyncDir(dir string) error {
	inDir := func(name string) bool { return filepath.Dir(name) == dir }
	return d.on("syncdir", dir, func(*inode) {
		var left []entries
		for _, change := range d.pending {
			if !slices.ContainsFunc(slices.Collect(maps.Keys(change)), inDir) {
				left = append(left, change)
				continue
			}
			d.durable.apply(change)
			// A move between directories overtakes what is pending for its other name.
			for _, earlier := range left {
				maps.DeleteFunc(earlier, func(name string, _ *inode) bool { _, overtaken := change[name]; return overtaken })
			}
		}
		d.pending = left
	})
}

// Lock claims a name. It makes no file.
func (d *Disk) Lock(name string) (io.Closer, error) {
	err := d.do("lock", name, func() error {
		if d.locked[name] {
			return vfs.ErrLocked
		}
		d.locked[name] = true
		return nil
	}, nil)
	if err != nil {
		return nil, err
	}
	return lock{d, name}, nil
}

type lock struct {
	disk *Disk
	name string
}

func (l lock) Close() error {
	l.disk.mu.Lock()
	defer l.disk.mu.Unlock()
	delete(l.disk.locked, l.name)
	return nil
}
