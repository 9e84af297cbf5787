package simdisk

import (
	"io"
	"os"
	"path/filepath"
	"sync/atomic"
	"syscall"
	"time"

	"ebb/internal/machine"
	"ebb/internal/vfs"
	"ebb/internal/vfs/vfstest"
)

// Mount is the disk as one process sees it: a vfs.FS.
type Mount struct {
	*vfstest.Disk
	device *Disk
}

// Mount gives the disk to a process, until Unmount or CutPower.
func (d *Disk) Mount() *Mount {
	m := &Mount{device: d}
	d.locked(func() { m.Disk = d.files })
	m.Before(m.admit)
	return m
}

// state waits while the disk hangs, and returns how it is then.
func (m *Mount) state() (speed Speed, full bool) {
	d := m.device
	d.mu.Lock()
	defer d.mu.Unlock()
	for d.hung > 0 && d.files == m.Disk {
		d.changed.Wait()
	}
	if d.files != m.Disk {
		return Speed{}, false
	}
	return d.speed, d.full > 0
}

func (m *Mount) admit(op, name string) error {
	switch speed, full := m.state(); {
	case op == "sync" || op == "syncdir":
		time.Sleep(speed.Fsync)
	case full && op == "write" && filepath.Base(name) != raftFile:
		return syscall.ENOSPC
	}
	return nil
}

// Mkdir makes a directory, unless it exists.
func (m *Mount) Mkdir(name string) error {
	if exists, err := vfs.Exists(m, name); exists || err != nil {
		return err
	}
	if _, full := m.state(); full {
		return &os.PathError{Op: "mkdir", Path: name, Err: syscall.ENOSPC}
	}
	return m.Disk.Mkdir(name)
}

// TempFile is machine.Machine.TempFile. Its callers need a real file, so the
// disk's faults can only keep it from being made.
func (m *Mount) TempFile(dir string) (*os.File, error) {
	if _, full := m.state(); full {
		return nil, &os.PathError{Op: "create", Path: dir, Err: syscall.ENOSPC}
	}
	return machine.Real().TempFile(dir)
}

// Open opens a file for reading.
func (m *Mount) Open(name string) (io.ReadCloser, error) {
	file, err := m.Disk.Open(name)
	if err != nil {
		return nil, err
	}
	return timedReader{file.(io.ReadSeekCloser), m}, nil
}

// Create makes an empty file.
func (m *Mount) Create(name string) (vfs.File, error) { return m.timed(m.Disk.Create(name)) }

// Append opens a file that exists.
func (m *Mount) Append(name string) (vfs.File, error) { return m.timed(m.Disk.Append(name)) }

func (m *Mount) timed(file vfs.File, err error) (vfs.File, error) {
	if err != nil {
		return nil, err
	}
	return &timedFile{File: file, mount: m}, nil
}

func (m *Mount) transfer(bytes int) {
	speed, _ := m.state()
	time.Sleep(speed.Transfer(bytes))
}

type timedReader struct {
	io.ReadSeekCloser
	mount *Mount
}

func (r timedReader) Read(p []byte) (int, error) {
	n, err := r.ReadSeekCloser.Read(p)
	r.mount.transfer(n)
	return n, err
}

type timedFile struct {
	vfs.File
	mount    *Mount
	unsynced atomic.Int64
}

func (f *timedFile) Write(p []byte) (int, error) {
	n, err := f.File.Write(p)
	f.unsynced.Add(int64(n))
	return n, err
}

func (f *timedFile) Sync() error {
	f.mount.transfer(int(f.unsynced.Swap(0)))
	return f.File.Sync()
}
