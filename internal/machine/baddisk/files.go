package baddisk

import "ebb/internal/vfs"

// files is a vfs.FS whose changes pass through a Disk.
type files struct {
	vfs.FS
	disk *Disk
}

func (f files) Create(name string) (vfs.File, error) { return f.open(grows, name, f.FS.Create) }
func (f files) Append(name string) (vfs.File, error) { return f.open(changes, name, f.FS.Append) }

func (f files) open(n needs, name string, open func(string) (vfs.File, error)) (opened vfs.File, err error) {
	err = f.disk.do(n, "open", name, func() error {
		inner, err := open(name)
		if err == nil {
			opened = &file{inner, f.disk, name, f.disk.power.opened(name, n == grows)}
		}
		return err
	})
	return opened, err
}

func (f files) Rename(from, to string) error {
	return f.disk.do(changes, "rename", from, func() error {
		err := f.FS.Rename(from, to)
		if err == nil {
			f.disk.power.renamed(from, to)
		}
		return err
	})
}

func (f files) Remove(name string) error {
	return f.disk.do(changes, "remove", name, func() error {
		err := f.FS.Remove(name)
		if err == nil {
			f.disk.power.removed(name)
		}
		return err
	})
}

func (f files) Mkdir(name string) error {
	return f.disk.do(changes, "mkdir", name, func() error { return f.FS.Mkdir(name) })
}

func (f files) SyncDir(dir string) error {
	return f.disk.do(syncs, "sync", dir, func() error { return f.FS.SyncDir(dir) })
}

type file struct {
	vfs.File
	disk *Disk
	name string
	tail *tail
}

func (f *file) Write(p []byte) (n int, err error) {
	err = f.disk.do(grows, "write", f.name, func() error {
		n, err = f.File.Write(p)
		f.tail.size.Add(int64(n))
		return err
	})
	return n, err
}

func (f *file) Sync() error {
	// What is written while a sync is under way may miss it.
	size := f.tail.size.Load()
	return f.disk.do(syncs, "sync", f.name, func() error {
		err := f.File.Sync()
		if err == nil {
			f.tail.synced.Store(size)
		}
		return err
	})
}

func (f *file) Truncate(size int64) error {
	return f.disk.do(changes, "truncate", f.name, func() error {
		err := f.File.Truncate(size)
		if err == nil {
			f.tail.size.Store(size)
			f.tail.synced.Store(min(size, f.tail.synced.Load()))
		}
		return err
	})
}
