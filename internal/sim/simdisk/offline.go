package simdisk

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
)

// Edit lets a tool that needs real files work on the disk, while no process has
// it. The tool is given a copy, and what it changes there is changed on the disk.
func (d *Disk) Edit(tool func(dir string) error) (err error) {
	dir, err := os.MkdirTemp("", "ebb-simdisk-")
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(dir)) }()
	before := d.Backup()
	if err := before.export(d.root, dir); err != nil {
		return err
	}
	if err := tool(dir); err != nil {
		return err
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	d.files.Settle()
	for name := range before {
		if _, err := os.Stat(dir + strings.TrimPrefix(name, d.root)); errors.Is(err, fs.ErrNotExist) {
			d.files.Delete(name)
		}
	}
	return filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		data, err := os.ReadFile(path)
		name := d.root + strings.TrimPrefix(path, dir)
		if was, known := before[name]; err == nil && (!known || was != string(data)) {
			d.files.Put(name, data)
		}
		return err
	})
}

// export writes the files that were under root into a real directory.
func (b Backup) export(root, dir string) error {
	isDir := map[string]bool{}
	for name := range b {
		isDir[filepath.Dir(name)] = true
	}
	for name, data := range b {
		if isDir[name] {
			continue
		}
		path := dir + strings.TrimPrefix(name, root)
		if err := errors.Join(os.MkdirAll(filepath.Dir(path), 0o700), os.WriteFile(path, []byte(data), 0o600)); err != nil {
			return err
		}
	}
	return nil
}
