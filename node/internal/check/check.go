// Package check verifies RDBs and AOFs, summarises their data, and repairs AOFs.
//
// It loads them into the same code as a starting node does, so the two agree on
// what is sound. Only a repair changes a file. Start with Checker.Run; find.go
// decides what a path stands for, and fix.go makes the repair.
package check

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"strings"

	"ebb/internal/aof"
	"ebb/internal/vfs"
	"ebb/keyspace/rdb"
	"ebb/replication"
)

// Data is an empty node to load files into.
type Data interface {
	// Restore and Apply are those of persist.Data.
	Restore(r *bufio.Reader) (replication.Position, error)
	Apply(db int, commands [][][]byte) (endDB int, err error)
	// Summary describes what has been loaded.
	Summary() Summary
	Close() error
}

// Checker checks files.
type Checker struct {
	NewData func() Data
	// Report receives the summaries, and an account of any repair.
	Report io.Writer
	// Fix cuts a damaged AOF back to its last sound command.
	Fix bool
}

// Run checks every RDB and AOF that path stands for. Its error names each one
// that is damaged, and was not repaired.
func (c Checker) Run(path string) error {
	targets, err := find(path)
	for _, t := range targets {
		err = errors.Join(err, c.check(t))
	}
	return err
}

func (c Checker) check(t target) error {
	if c.Fix && !t.isRDB {
		// The lock comes before the reading: a live AOF often seems to have a torn tail.
		lock, err := vfs.OS{}.Lock(t.lockPath)
		if errors.Is(err, vfs.ErrLocked) {
			return fmt.Errorf("fix %s: a server is using it; stop the server first", t.path)
		} else if err != nil {
			return fmt.Errorf("fix %s: %w", t.path, err)
		}
		defer lock.Close()
		// A server that has only just stopped may have rewritten the AOF.
		if t, err = t.refreshed(); err != nil {
			return err
		}
	}
	err := c.load(t)
	damage, ok := errors.AsType[*aof.Damage](err)
	switch {
	case !ok:
		return err
	case needsMoreDatabases(damage):
		return fmt.Errorf("%w\nif its server has more databases, say how many with --databases", err)
	case errors.Is(err, rdb.ErrUnsupported), errors.Is(err, errors.ErrUnsupported):
		return fmt.Errorf("%w\nthis is no damage, so leave the file as it is: open it with the server that wrote it, "+
			"remove what Ebb lacks, and save or rewrite it there", err)
	case !t.cuttable(damage):
		return fmt.Errorf("%w\nan RDB, alone or as an AOF's base, cannot be repaired; use a backup or a replica's copy", err)
	case !c.Fix:
		return fmt.Errorf("%w\n\"ebb check --fix\" cuts the AOF there and keeps a copy", err)
	}
	c.printf("%v\n", damage)
	if err := c.cut(t, damage); err != nil {
		return fmt.Errorf("fix %s: %w", t.path, err)
	}
	return c.load(t)
}

// needsMoreDatabases tells a wrong setting from damage, so that sound writes are
// not cut. Commands fail with Redis's texts, which are all there is to go by.
func needsMoreDatabases(err error) bool {
	text := err.Error()
	return strings.Contains(text, "DB index is out of range") || strings.Contains(text, "raise the databases directive")
}

// load reads a target into fresh data, and prints the summary. After damage
// other than a torn tail there is none, since half a transaction may have run.
func (c Checker) load(t target) (err error) {
	data := c.NewData()
	defer func() { err = errors.Join(err, data.Close()) }()
	result, err := t.read(data)
	if err != nil {
		return err
	}
	verdict := "sound"
	if result.Torn != nil {
		verdict, err = "torn at the end; this is what comes before", result.Torn
	}
	c.printf("%s %s: %s\n%s%s", t.kind(), t.path, verdict, data.Summary(), describePosition(result))
	return err
}

func (t target) read(data Data) (aof.Result, error) {
	if !t.isRDB {
		return aof.Read(vfs.OS{}, t.files, visitor{data}, nil)
	}
	file, err := vfs.OS{}.Open(t.path)
	if err != nil {
		return aof.Result{}, err
	}
	defer file.Close()
	pos, err := data.Restore(bufio.NewReaderSize(file, 256<<10))
	if err != nil {
		return aof.Result{}, &aof.Damage{Path: t.path, Err: err}
	}
	return aof.Result{Position: pos, Exact: true}, nil
}

// visitor is Data as an aof.Visitor.
type visitor struct{ Data }

func (v visitor) Base(r *bufio.Reader) (replication.Position, error) { return v.Restore(r) }

func (c Checker) printf(format string, args ...any) {
	// A report that cannot be shown is no reason to leave a repair half done.
	_, _ = fmt.Fprintf(c.Report, format, args...)
}
