// Package aof reads and writes append-only files, in Redis 7's layout: a
// directory with a base, increments, and a manifest that lists them.
//
// The manifest is the only truth. It is replaced atomically, and names a file
// only once that is durable, so a crash at any point leaves a whole AOF. The
// package knows nothing of keys. Start with Find, then read.go and log.go, and
// verbatim.go for what a group's member adds.
package aof

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"ebb/internal/resp"
	"ebb/internal/vfs"
)

const (
	manifestSuffix   = ".manifest"
	maxManifestBytes = 1 << 20
)

// Layout says where an AOF is.
type Layout struct {
	FS vfs.FS
	// Dir is the AOF's own directory: appenddirname, inside dir.
	Dir string
	// Name is appendfilename, the start of each file's name.
	Name string
	// Verbatim makes a Log take the stream's own bytes, through Record, in place of
	// the units given to Append. An AOF may change from one kind to the other.
	Verbatim bool
}

func (l Layout) path(name string) string { return filepath.Join(l.Dir, name) }
func (l Layout) manifestPath() string    { return l.path(l.Name + manifestSuffix) }

// singlePath is where Redis before version 7 kept its one file.
func (l Layout) singlePath() string { return filepath.Join(filepath.Dir(l.Dir), l.Name) }

// LayoutOf returns the layout of the AOF with this manifest, if path names one.
func LayoutOf(fsys vfs.FS, path string) (Layout, bool) {
	name, ok := strings.CutSuffix(filepath.Base(path), manifestSuffix)
	return Layout{FS: fsys, Dir: filepath.Dir(path), Name: name}, ok
}

type kind string

const (
	base      kind = "b"
	increment kind = "i"
	// replaced marks a file that a rewrite has replaced, until it is deleted.
	replaced kind = "h"
)

type part struct {
	name     string
	sequence int64
	kind     kind
}

// Manifest lists the files of an AOF.
type Manifest struct {
	Layout
	parts []part
	// single means that the base is a file of the old kind, still outside Dir.
	single bool
}

// Find returns the AOF at a layout, or nil if there is none. It changes nothing.
func Find(layout Layout) (*Manifest, error) {
	m := &Manifest{Layout: layout}
	err := m.read()
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	// An upgrade writes the manifest and then moves the file, and a crash can
	// come between the two.
	upgraded := []part{{layout.Name, 1, base}}
	if err == nil && !slices.Equal(m.parts, upgraded) {
		return m, nil
	}
	if err == nil {
		if moved, err := vfs.Exists(m.FS, m.path(m.Name)); moved || err != nil {
			return m, err
		}
	}
	found, statErr := vfs.Exists(m.FS, m.singlePath())
	if statErr != nil || !found && err != nil {
		return nil, statErr
	}
	m.parts, m.single = upgraded, found
	return m, nil
}

// Paths returns the files to load, in order.
func (m *Manifest) Paths() (paths []string) {
	if m.single {
		return []string{m.singlePath()}
	}
	for _, p := range slices.Concat(m.ofKind(base), m.ofKind(increment)) {
		paths = append(paths, m.path(p.name))
	}
	return paths
}

func (m *Manifest) ofKind(k kind) []part {
	return slices.DeleteFunc(slices.Clone(m.parts), func(p part) bool { return p.kind != k })
}

func (m *Manifest) read() error {
	file, err := m.FS.Open(m.manifestPath())
	if err != nil {
		return err
	}
	defer file.Close()
	text, err := io.ReadAll(io.LimitReader(file, maxManifestBytes+1))
	if err != nil {
		return err
	}
	if len(text) > maxManifestBytes {
		return fmt.Errorf("%s is longer than any manifest (%d bytes)", m.manifestPath(), maxManifestBytes)
	}
	for i, line := range strings.Split(string(text), "\n") {
		if line = strings.TrimSpace(line); line == "" || line[0] == '#' {
			continue
		}
		if err := m.parseLine(line); err != nil {
			return fmt.Errorf("%s, line %d: %w", m.manifestPath(), i+1, err)
		}
	}
	if len(m.Paths()) == 0 {
		return fmt.Errorf("%s names no file", m.manifestPath())
	}
	return nil
}

func (m *Manifest) parseLine(line string) error {
	words, err := resp.SplitArgs([]byte(line))
	if err != nil || len(words)%2 != 0 {
		return errors.New("it is not a list of names and values")
	}
	var p part
	for pair := range slices.Chunk(words, 2) {
		switch value := string(pair[1]); strings.ToLower(string(pair[0])) {
		case "file":
			p.name = value
		case "seq":
			p.sequence, _ = strconv.ParseInt(value, 10, 64)
		case "type":
			p.kind = kind(value)
		}
	}
	switch earlier := m.ofKind(p.kind); {
	case p.name == "" || p.sequence <= 0 || !slices.Contains([]kind{base, increment, replaced}, p.kind):
		return errors.New("it needs a file, a positive seq, and a type of b, i or h")
	case p.name != filepath.Base(p.name) || p.name == "..":
		return fmt.Errorf("%q is a path, not a file name", p.name)
	case slices.ContainsFunc(m.parts, func(other part) bool { return other.name == p.name }):
		return fmt.Errorf("%q is listed twice", p.name)
	case p.kind == base && len(earlier) > 0:
		return errors.New("it names a second base")
	case p.kind == increment && len(earlier) > 0 && earlier[len(earlier)-1].sequence >= p.sequence:
		return errors.New("the increments are out of order")
	}
	m.parts = append(m.parts, p)
	return nil
}

// save durably replaces the list of files. After vfs.ErrInDoubt the disk may hold
// either list while m keeps the old, so both must stay whole until a save succeeds.
func (m *Manifest) save(parts []part) error {
	err := vfs.Replace(m.FS, m.manifestPath(), func(w io.Writer) error {
		var text []byte
		for _, p := range parts {
			text = fmt.Appendf(text, "file %s seq %d type %s\n", resp.QuoteArg(p.name), p.sequence, p.kind)
		}
		_, err := w.Write(text)
		return err
	})
	if err == nil {
		m.parts = parts
	}
	return err
}

// discard gets rid of a file that err kept out of the list. If the manifest on
// disk may name it all the same, it stays until the next rewrite succeeds.
func (m *Manifest) discard(p part, err error) {
	if errors.Is(err, vfs.ErrInDoubt) || !m.remove(p) {
		m.parts = append(slices.Clone(m.parts), part{p.name, p.sequence, replaced})
	}
}

func (m *Manifest) remove(p part) (gone bool) {
	err := m.FS.Remove(m.path(p.name))
	return err == nil || errors.Is(err, fs.ErrNotExist)
}

func (m *Manifest) makeDir() error {
	if err := m.FS.Mkdir(m.Dir); err != nil {
		return err
	}
	return m.FS.SyncDir(filepath.Dir(m.Dir))
}

// upgrade moves a single file into the directory, as its base.
func (m *Manifest) upgrade() error {
	if !m.single {
		return nil
	}
	if err := m.makeDir(); err != nil {
		return err
	}
	if err := m.save(m.parts); err != nil {
		return err
	}
	if err := m.FS.Rename(m.singlePath(), m.path(m.Name)); err != nil {
		return err
	}
	m.single = false
	if err := m.FS.SyncDir(m.Dir); err != nil {
		return err
	}
	return m.FS.SyncDir(filepath.Dir(m.Dir))
}

// newPart names a file that is neither listed nor in the directory, so that
// nothing is overwritten even if the manifest has been lost.
func (m *Manifest) newPart(k kind) (part, error) {
	taken, err := m.FS.List(m.Dir)
	if err != nil {
		return part{}, err
	}
	p, suffix := part{kind: k}, "incr.aof"
	if k == base {
		suffix = "base.rdb"
	}
	for _, listed := range m.parts {
		taken = append(taken, listed.name)
		if listed.kind == k {
			p.sequence = listed.sequence
		}
	}
	for p.name == "" || slices.Contains(taken, p.name) {
		p.sequence++
		p.name = fmt.Sprintf("%s.%d.%s", m.Name, p.sequence, suffix)
	}
	return p, nil
}

// removeLeftovers deletes replaced files, and temporary ones from a crash. One
// that cannot be deleted stays listed, for the next time. The manifest must be
// durable, or a power cut could bring back one that needs those files.
func (m *Manifest) removeLeftovers() {
	m.parts = slices.DeleteFunc(slices.Clone(m.parts), func(p part) bool { return p.kind == replaced && m.remove(p) })
	names, _ := m.FS.List(m.Dir)
	for _, name := range names {
		listed := slices.ContainsFunc(m.parts, func(p part) bool { return p.name == name })
		if !listed && strings.HasPrefix(name, vfs.TempName(m.Name+".")) {
			_ = m.FS.Remove(m.path(name))
		}
	}
}
