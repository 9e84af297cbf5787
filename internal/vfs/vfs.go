// Package vfs is the few file operations that persistence uses, behind an
// interface, so that tests can fail each one and cut the power.
//
// A file's contents are durable only after its Sync, and its name only after
// SyncDir of its directory. Start with Replace.
package vfs

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"path/filepath"
	"time"
)

// FS is a file system. Its errors name the operation and the path.
type FS interface {
	Open(name string) (io.ReadCloser, error)
	// Create makes an empty file, replacing any of that name.
	Create(name string) (File, error)
	// Append opens a file that exists, to write at its end.
	Append(name string) (File, error)
	Size(name string) (int64, error)
	// ChangedAt returns when a file was last written, cut or renamed. Unlike the
	// time of modification, no program that restores a backup can set it back.
	ChangedAt(name string) (time.Time, error)
	Rename(from, to string) error
	Remove(name string) error
	// Mkdir makes a directory, unless it exists.
	Mkdir(name string) error
	// List returns the names in a directory.
	List(dir string) ([]string, error)
	SyncDir(dir string) error
	// Lock claims a name until the result is closed or the process ends. If
	// someone else has it, the error wraps ErrLocked.
	Lock(name string) (io.Closer, error)
}

// File is open for writing at its end.
type File interface {
	io.WriteCloser
	Sync() error
	Truncate(size int64) error
}

// ErrLocked means that another server holds a lock.
var ErrLocked = errors.New("another server is using it")

// ErrInDoubt means that a Replace failed so late that the file, now or after a
// power cut, may hold either version.
var ErrInDoubt = errors.New("the file may or may not have been replaced")

// Exists reports whether there is a file of this name.
func Exists(fsys FS, name string) (bool, error) {
	_, err := fsys.Size(name)
	if errors.Is(err, fs.ErrNotExist) {
		return false, nil
	}
	return err == nil, err
}

// ReadFile returns a file's contents.
func ReadFile(fsys FS, name string) ([]byte, error) {
	file, err := fsys.Open(name)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	return io.ReadAll(file)
}

// RemoveAll removes a file, or a directory with all that is in it, if it exists.
func RemoveAll(fsys FS, name string) error {
	err := fsys.Remove(name)
	if err == nil || errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	inside, listErr := fsys.List(name)
	if listErr != nil {
		return err
	}
	for _, entry := range inside {
		if err := RemoveAll(fsys, filepath.Join(name, entry)); err != nil {
			return err
		}
	}
	return fsys.Remove(name)
}

// TempName returns where Replace writes the next version of a file. It is the
// same each time, so that crashes leave one stray file and not many.
func TempName(name string) string {
	return filepath.Join(filepath.Dir(name), "temp-"+filepath.Base(name))
}

// Replace gives a file new contents, so that at every moment, power cuts
// included, it holds either all of the old or all of the new.
func Replace(fsys FS, name string, write func(io.Writer) error) error {
	temp := TempName(name)
	if err := writeSynced(fsys, temp, write); err != nil {
		_ = fsys.Remove(temp) // it may never have been made
		return err
	}
	if err := fsys.Rename(temp, name); err != nil {
		_ = fsys.Remove(temp) // the next Replace overwrites one left behind
		return fmt.Errorf("%w; %w", err, ErrInDoubt)
	}
	if err := fsys.SyncDir(filepath.Dir(name)); err != nil {
		return fmt.Errorf("%w; %w", err, ErrInDoubt)
	}
	return nil
}

func writeSynced(fsys FS, name string, write func(io.Writer) error) error {
	file, err := fsys.Create(name)
	if err != nil {
		return err
	}
	if err = write(&pacedFile{File: file}); err == nil {
		err = file.Sync()
	}
	return errors.Join(err, file.Close())
}

// syncEvery bounds a large file's unsynced bytes. Syncing gigabytes at once
// would hold up the AOF's own fsyncs, and with them every client.
const syncEvery = 32 << 20

type pacedFile struct {
	File
	unsynced int
}

func (f *pacedFile) Write(p []byte) (int, error) {
	n, err := f.File.Write(p)
	if f.unsynced += n; err == nil && f.unsynced >= syncEvery {
		f.unsynced, err = 0, f.Sync()
	}
	return n, err
}

// CopyFrom durably copies a file's bytes from offset on to a new name.
func CopyFrom(fsys FS, from string, offset int64, to string) error {
	in, err := fsys.Open(from)
	if err != nil {
		return err
	}
	defer in.Close()
	if _, err := io.CopyN(io.Discard, in, offset); err != nil {
		return fmt.Errorf("read %s: %w", from, err)
	}
	return Replace(fsys, to, func(out io.Writer) error {
		_, err := io.Copy(out, in)
		return err
	})
}

// Cut durably shortens a file.
func Cut(fsys FS, name string, size int64) error {
	file, err := fsys.Append(name)
	if err != nil {
		return err
	}
	if err = file.Truncate(size); err == nil {
		err = file.Sync()
	}
	return errors.Join(err, file.Close())
}
