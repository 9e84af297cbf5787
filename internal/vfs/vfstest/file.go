package vfstest

import (
	"bytes"
	"io"
	"io/fs"
	"slices"
)

type reader struct {
	disk *Disk
	name string
	rest *bytes.Reader
}

func (r *reader) Read(p []byte) (n int, err error) {
	if r.rest.Len() == 0 {
		return 0, io.EOF
	}
	err = r.disk.do("read", r.name, func() (err error) {
		n, err = r.rest.Read(p)
		return err
	}, nil)
	return n, err
}

func (r *reader) Seek(offset int64, whence int) (int64, error) { return r.rest.Seek(offset, whence) }

func (r *reader) Close() error { return nil }

type file struct {
	*inode
	disk   *Disk
	name   string
	closed bool
}

func (f *file) do(op string, work, harm func()) error {
	return f.disk.do(op, f.name, func() error {
		if f.closed {
			return fs.ErrClosed
		}
		work()
		return nil
	}, harm)
}

// Write, when it fails, writes half.
func (f *file) Write(p []byte) (n int, err error) {
	write := func(count int) func() {
		return func() {
			f.set(append(f.data, p[:count]...))
			n = count
		}
	}
	err = f.do("write", write(len(p)), write(len(p)/2))
	return n, err
}

// Sync, when it fails, leaves zeros for what had not been synced.
func (f *file) Sync() error {
	return f.do("sync", func() { f.synced = f.data }, func() {
		f.data = resized(f.data[:f.safe()], len(f.data))
	})
}

func (f *file) Truncate(size int64) error {
	return f.do("truncate", func() { f.set(resized(f.data, int(size))) }, nil)
}

func (f *file) Close() error {
	shut := func() { f.closed = true }
	return f.do("close", shut, shut)
}

// safe returns how many of the first bytes are as they were last synced.
func (n *inode) safe() (count int) {
	for count < min(len(n.data), len(n.synced)) && n.data[count] == n.synced[count] {
		count++
	}
	return count
}

// resized returns a copy, cut short or filled up with zeros.
func resized(data []byte, size int) []byte {
	kept := min(size, len(data))
	return slices.Concat(data[:kept], make([]byte, size-kept))
}
