package aof

import (
	"context"
	"errors"
	"io"
	"slices"

	"ebb/internal/vfs"
)

// ErrSuperseded ends a rewrite whose snapshot the data no longer follows from.
var ErrSuperseded = errors.New("the AOF was detached during the rewrite")

// Rewrite replaces the AOF with a new base while appends go on, and attaches the
// Log if it was detached. Only one may run at a time. If it fails, the files
// on disk are as good as before, and a Log that it leaves detached has failed too.
//
// writeBase must take a snapshot, call rotate at that instant, while nothing is
// being appended, and write the snapshot as an RDB.
func (l *Log) Rewrite(writeBase func(w io.Writer, rotate func()) error) error {
	r := &rewrite{Log: l}
	err := r.prepare()
	if err == nil {
		if err = r.run(writeBase); err != nil {
			r.abandon()
		}
	}
	if err != nil && !errors.Is(err, ErrSuperseded) && !errors.Is(err, context.Canceled) {
		l.failIfDetached(err)
	}
	return err
}

// failIfDetached keeps writes from being acknowledged that reach no file.
func (l *Log) failIfDetached(err error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if !l.attachedLocked() {
		l.failure.Store(&err)
	}
}

type rewrite struct {
	*Log
	since int // the Log's generation
	// next takes the appends that follow the snapshot.
	next     *file
	nextPart part
	rotated  bool
}

// prepare opens the next increment. If the Log is attached, it is listed at once
// and continues the old base. Otherwise it continues nothing on disk, and keeps a
// temporary name until its own base is there.
func (r *rewrite) prepare() (err error) {
	r.mu.Lock()
	r.next = &file{selected: noDB, listed: r.attachedLocked()}
	if !r.next.listed {
		r.detachLocked()
	}
	r.since = r.generation
	r.mu.Unlock()

	m := r.manifest
	if r.next.listed {
		// Each attempt adds an increment, so do not make one that cannot succeed.
		if err := r.Write(); err != nil {
			return err
		}
		r.next.File, r.nextPart, err = m.addIncrement()
		return err
	}
	if err := errors.Join(m.upgrade(), m.makeDir()); err != nil {
		return err
	}
	if r.nextPart, err = m.newPart(increment); err != nil {
		return err
	}
	r.next.File, err = m.FS.Create(vfs.TempName(m.path(r.nextPart.name)))
	return err
}

// addIncrement makes an empty increment and lists it last.
func (m *Manifest) addIncrement() (vfs.File, part, error) {
	p, err := m.newPart(increment)
	if err != nil {
		return nil, p, err
	}
	out, err := m.FS.Create(m.path(p.name))
	if err != nil {
		return nil, p, err
	}
	if err = errors.Join(out.Sync(), m.FS.SyncDir(m.Dir)); err == nil {
		err = m.save(append(slices.Clone(m.parts), p))
	}
	if err != nil {
		m.discard(p, err)
		return nil, p, errors.Join(err, out.Close())
	}
	return out, p, nil
}

func (r *rewrite) rotate() {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.generation == r.since && !r.rotated {
		r.markStreamLocked()
		last := r.current()
		r.next.path, r.next.end.Sequence = r.manifest.path(r.nextPart.name), r.appended.Add(1)
		r.files, r.rotated = append(r.files, r.next), true
		if r.manifest.Verbatim && last != nil && last.end.Position.Valid() {
			r.markLocked(last.end.Position) // a ping may have taken it past the snapshot's
		}
	}
}

func (r *rewrite) run(writeBase func(w io.Writer, rotate func()) error) error {
	m := r.manifest
	newBase, err := m.newPart(base)
	if err != nil {
		return err
	}
	basePath := m.path(newBase.name)
	if err := vfs.Replace(m.FS, basePath, func(w io.Writer) error { return writeBase(w, r.rotate) }); err != nil {
		m.discard(newBase, nil) // no manifest lists it, whatever the doubt
		return err
	}
	baseSize, err := m.FS.Size(basePath)
	if err == nil {
		err = r.readyIncrement()
	}
	if err == nil {
		err = m.save(r.partsOn(newBase))
	}
	if err != nil {
		if m.discard(newBase, err); !r.next.listed {
			m.discard(r.nextPart, err)
		}
		return err
	}
	m.removeLeftovers()
	return r.attach(baseSize)
}

// partsOn returns the list of files that ends the rewrite.
func (r *rewrite) partsOn(newBase part) []part {
	parts := []part{newBase}
	for _, old := range r.manifest.parts {
		if old != r.nextPart {
			parts = append(parts, part{old.name, old.sequence, replaced})
		}
	}
	return append(parts, r.nextPart)
}

// readyIncrement makes the new increment durable under its real name, so that
// switching to the new files loses nothing that the old ones held.
func (r *rewrite) readyIncrement() error {
	// A Log that has failed reports that until it is attached again. Only a
	// new failure matters here, and that leaves bytes unwritten or detaches.
	failure := r.failure.Load()
	r.syncMu.Lock()
	defer r.syncMu.Unlock()
	if err := r.syncAll(); err != nil && r.failure.Load() != failure {
		return err
	}
	if r.superseded() {
		return ErrSuperseded
	}
	if r.next.listed {
		return nil
	}
	if err := r.syncFile(r.next); err != nil {
		return err
	}
	path := r.manifest.path(r.nextPart.name)
	if err := r.manifest.FS.Rename(vfs.TempName(path), path); err != nil {
		return err
	}
	return r.manifest.FS.SyncDir(r.manifest.Dir)
}

func (r *rewrite) superseded() bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.generation != r.since || !r.rotated
}

func (r *rewrite) attach(baseSize int64) error {
	r.mu.Lock()
	if r.generation != r.since {
		r.mu.Unlock()
		return ErrSuperseded
	}
	r.next.listed, r.size = true, baseSize+r.next.size
	r.index.keepOnly(r.next.path)
	r.failure.Store(nil)
	r.mu.Unlock()

	r.syncMu.Lock()
	defer r.syncMu.Unlock()
	return r.syncAll()
}

// abandon leaves an attached Log on its new increment, which the manifest lists
// after the old ones.
func (r *rewrite) abandon() {
	r.mu.Lock()
	listed := r.next.listed
	if !r.rotated {
		r.dropped = append(r.dropped, r.next)
	}
	if !listed {
		r.detachLocked()
	}
	r.mu.Unlock()
	if !listed {
		_ = r.manifest.FS.Remove(vfs.TempName(r.manifest.path(r.nextPart.name))) // it may have been renamed
	}
}
