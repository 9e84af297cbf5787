package vfs

import (
	"errors"
	"io"
	"io/fs"
	"os"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// OS is the machine's file system. Its methods are those of FS.
type OS struct{}

// Files hold users' data, so others may not read them.
const (
	fileMode = 0o640
	dirMode  = 0o750
)

func openFile(name string, flags int) (File, error) {
	file, err := os.OpenFile(name, flags|os.O_WRONLY|os.O_APPEND, fileMode)
	if err != nil {
		return nil, err
	}
	return file, nil
}

// Open opens a file for reading.
func (OS) Open(name string) (io.ReadCloser, error) { return os.Open(name) }

// Create makes an empty file.
func (OS) Create(name string) (File, error) { return openFile(name, os.O_CREATE|os.O_TRUNC) }

// Append opens a file that exists.
func (OS) Append(name string) (File, error) { return openFile(name, 0) }

// Rename gives a file another name, replacing any file that has it.
func (OS) Rename(from, to string) error { return os.Rename(from, to) }

// Remove deletes a file.
func (OS) Remove(name string) error { return os.Remove(name) }

// Size returns a file's length.
func (OS) Size(name string) (int64, error) {
	info, err := os.Stat(name)
	if err != nil {
		return 0, err
	}
	return info.Size(), nil
}

// ChangedAt returns a file's ctime.
func (OS) ChangedAt(name string) (time.Time, error) {
	var stat unix.Stat_t
	if err := unix.Stat(name, &stat); err != nil {
		return time.Time{}, &fs.PathError{Op: "stat", Path: name, Err: err}
	}
	return time.Unix(stat.Ctim.Unix()), nil
}

// Mkdir makes a directory, unless it exists.
func (OS) Mkdir(name string) error {
	if err := os.Mkdir(name, dirMode); !errors.Is(err, fs.ErrExist) {
		return err
	}
	return nil
}

// List returns the names in a directory.
func (OS) List(dir string) (names []string, err error) {
	entries, err := os.ReadDir(dir)
	for _, entry := range entries {
		names = append(names, entry.Name())
	}
	return names, err
}

// SyncDir makes the names in a directory durable.
func (OS) SyncDir(dir string) error {
	file, err := os.Open(dir)
	if err != nil {
		return err
	}
	return errors.Join(unlessUnsupported(file.Sync()), file.Close())
}

// unlessUnsupported drops the errors with which a file system, such as some network
// mounts, says that it has no way to sync a directory. Nothing more can be done there.
func unlessUnsupported(err error) error {
	if errors.Is(err, syscall.EINVAL) || errors.Is(err, syscall.EBADF) || errors.Is(err, errors.ErrUnsupported) {
		return nil
	}
	return err
}

// Lock takes a lock file, which is removed on release.
func (OS) Lock(name string) (io.Closer, error) {
	for {
		file, err := os.OpenFile(name, os.O_CREATE|os.O_RDWR, fileMode)
		if err != nil {
			return nil, err
		}
		if err := syscall.Flock(int(file.Fd()), syscall.LOCK_EX|syscall.LOCK_NB); err != nil {
			_ = file.Close()
			if errors.Is(err, syscall.EWOULDBLOCK) {
				err = ErrLocked
			}
			return nil, &fs.PathError{Op: "lock", Path: name, Err: err}
		}
		// The last holder may have removed the file between our open and our lock.
		if stillNamed(file) {
			return lockFile{file}, nil
		}
		_ = file.Close()
	}
}

func stillNamed(file *os.File) bool {
	held, heldErr := file.Stat()
	named, namedErr := os.Stat(file.Name())
	return heldErr == nil && namedErr == nil && os.SameFile(held, named)
}

type lockFile struct{ file *os.File }

func (l lockFile) Close() error {
	if stillNamed(l.file) {
		_ = os.Remove(l.file.Name()) // one left behind does no harm
	}
	return l.file.Close()
}
