package aof

import (
	"errors"
	"fmt"
	"sync/atomic"

	"ebb/internal/history"
	"ebb/internal/mutex"
	"ebb/internal/vfs"
	"ebb/replication"
)

const (
	// maxUnwritten bounds what waits in memory while the disk refuses it. Past
	// that the Log gives up on its file, and needs a rewrite.
	maxUnwritten = 256 << 20
	keptBuffer   = 1 << 20
	noDB         = -1
)

var errBacklog = fmt.Errorf("more than %d bytes could not be written", maxUnwritten)

// Stream is the replication stream, which takes the same effects.
type Stream interface {
	Append(replication.Unit) (end int64)
	// Recording reports whether Position follows from the units appended. On a
	// replica it does not, and the caller uses Mark.
	Recording() bool
	Position() replication.Position
	// Vouch is told each position that has become durable, before anyone else is.
	Vouch(replication.Position)
}

// Progress is how far a Log has come.
type Progress struct {
	// Sequence grows with each append.
	Sequence int64
	// Position is the last stream position marked.
	Position replication.Position
}

// Log appends effects to an AOF. It is safe for concurrent use.
//
// Appends go to memory. Whoever calls Write or Sync does so for everyone who
// has appended by then, which is the whole of group commit.
//
// Locks are taken in this order: syncMu, writeMu, mu, the stream's. A verbatim Log
// is called by the stream, so there the stream's lock comes before mu.
type Log struct {
	stream Stream
	// manifest belongs to the one rewrite that may run at a time.
	manifest *Manifest

	appended, written, synced atomic.Int64 // sequences
	failure                   atomic.Pointer[error]

	syncMu, writeMu mutex.Long
	// spare is guarded by writeMu.
	spare []byte

	mu mutex.Long
	// files are the increments in use, oldest first. Appends go to the last,
	// and each is synced and closed before the next is written: otherwise a
	// crash could leave a hole. With none, the Log is detached and drops appends.
	files []*file
	// dropped are files to close as soon as nobody is using them.
	dropped []*file
	// generation counts detachments, each of which spoils a running rewrite.
	generation int
	// size is the bytes in all listed files.
	size            int64
	onDisk, durable Progress
	advanced        chan struct{}
	index           index
	// loaded is the past of the position that was loaded, until it is asked for.
	loaded history.Past
}

// file is an open increment. Log.mu guards the fields from buffer on.
type file struct {
	vfs.File
	// path is the name under which the manifest lists it, or will.
	path    string
	syncMu  mutex.Long
	syncErr error

	buffer   []byte
	end      Progress // with the buffer written
	selected int
	// listed is false until the manifest names the file, with a base under it.
	// Until then nothing in it counts as durable.
	listed bool
	// unmarked means that effects have followed the last mark.
	unmarked bool
	size     int64

	// bufferAt is where in the file the buffer will go.
	bufferAt int64
	run      openRun
	// lineage is the last that was written for the ID in end.
	lineage history.Lineage
}

// length returns the file's size once its buffer has been written.
func (f *file) length() int64 { return f.bufferAt + int64(len(f.buffer)) }

// Sync fails for good once it has failed. The kernel reports lost pages to only
// one fsync, and another, even one that overlaps it, would succeed and prove nothing.
func (f *file) Sync() error {
	f.syncMu.Lock()
	defer f.syncMu.Unlock()
	if f.syncErr == nil {
		f.syncErr = f.File.Sync()
	}
	return f.syncErr
}

// New returns a detached Log, which a rewrite will attach. found is the AOF that
// this will replace, if there is one.
func New(layout Layout, found *Manifest, stream Stream) *Log {
	if found == nil {
		found = &Manifest{Layout: layout}
	}
	return &Log{stream: stream, manifest: found}
}

// Open returns a Log that continues an AOF, whose contents the caller has loaded.
func Open(m *Manifest, stream Stream) (*Log, error) {
	l := New(m.Layout, m, stream)
	if err := m.upgrade(); err != nil {
		return nil, err
	}
	// What the last process wrote may not have reached the disk, and is about
	// to be served and built upon.
	for _, path := range m.Paths() {
		size, err := m.FS.Size(path)
		if err == nil {
			err = vfs.Cut(m.FS, path, size)
		}
		if err != nil {
			return nil, err
		}
		l.size += size
	}
	if err := m.FS.SyncDir(m.Dir); err != nil {
		return nil, err
	}
	m.removeLeftovers()
	var out vfs.File
	var err error
	if increments := m.ofKind(increment); len(increments) > 0 {
		out, err = m.FS.Append(m.path(increments[len(increments)-1].name))
	} else {
		out, _, err = m.addIncrement()
	}
	if err != nil {
		return nil, err
	}
	paths := m.Paths()
	f := &file{File: out, path: paths[len(paths)-1], selected: noDB, listed: true}
	if f.bufferAt, err = m.FS.Size(f.path); err != nil {
		return nil, errors.Join(err, out.Close())
	}
	l.files = []*file{f}
	return l, nil
}

// Continue tells a Log that has just been opened what reading its files found.
func (l *Log) Continue(found Result) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.index, l.loaded = found.index, found.past
	if found.Exact {
		// This ends a run that a crash cut short, before anything else can follow it.
		l.markLocked(found.Position)
	}
}

// Loaded returns the past of the position given to Continue, once.
func (l *Log) Loaded() (past history.Past) {
	l.mu.Lock()
	defer l.mu.Unlock()
	past, l.loaded = l.loaded, history.Past{}
	return past
}

// Append adds a unit to the Log and to the stream in one step, so that the two
// agree on the order. It returns the unit's end in each.
func (l *Log) Append(u replication.Unit) (offset, sequence int64) {
	if l.manifest.Verbatim {
		offset = l.stream.Append(u) // which calls Record
		return offset, l.appended.Load()
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	offset, sequence = l.stream.Append(u), l.appended.Add(1)
	if f := l.current(); f != nil {
		f.buffer, f.selected = u.AppendTo(f.buffer, f.selected)
		f.end.Sequence, f.unmarked = sequence, true
	}
	return offset, sequence
}

// Appended returns the sequence number of the last append.
func (l *Log) Appended() int64 { return l.appended.Load() }

// Mark notes that the data is at pos. A verbatim Log knows better, unless its
// file has no position yet.
func (l *Log) Mark(pos replication.Position) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.endRunLocked()
	if f := l.current(); f != nil && (!l.manifest.Verbatim || f.end.Position.ID == "") {
		l.markLocked(pos)
	}
}

// MarkStream notes where a master's stream is now. Write does that too, but
// only after an append, and a stream also moves on by its pings.
func (l *Log) MarkStream() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.markStreamLocked()
}

func (l *Log) markStreamLocked() {
	if l.manifest.Verbatim {
		l.endRunLocked()
	} else if l.stream.Recording() {
		l.markLocked(l.stream.Position())
	}
}

func (l *Log) markLocked(pos replication.Position) {
	if f := l.current(); f != nil && (f.unmarked || pos != f.end.Position) {
		f.buffer = appendMark(f.buffer, pos, f.end.Position)
		f.end, f.unmarked = Progress{l.appended.Add(1), pos}, false
	}
}

func (l *Log) current() *file {
	if len(l.files) == 0 {
		return nil
	}
	return l.files[len(l.files)-1]
}

// Detach stops adding to the AOF, which stays as it is until a rewrite replaces
// it. It is for when the data no longer follows from what is in the files.
func (l *Log) Detach() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.detachLocked()
}

// Reset is Detach for a Log that is taken back into use. It forgets any failure.
func (l *Log) Reset() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.detachLocked()
	l.failure.Store(nil)
}

func (l *Log) detachLocked() {
	l.dropped, l.files = append(l.dropped, l.files...), nil
	l.generation++
	l.onDisk, l.durable, l.index = Progress{}, Progress{}, index{}
}

// Err returns why the Log cannot write, or nil if it can.
func (l *Log) Err() error {
	if err := l.failure.Load(); err != nil {
		return *err
	}
	return nil
}

// Status describes a Log.
type Status struct {
	// Attached is false while the Log needs a rewrite, or waits for one to end.
	Attached bool
	// Size is the bytes in the AOF's files, and Buffered those yet to be written.
	Size, Buffered int64
	// Durable is what would survive a power cut.
	Durable Progress
	// Advanced is closed when Durable changes.
	Advanced <-chan struct{}
}

// Status returns the current state.
func (l *Log) Status() Status {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.advanced == nil {
		l.advanced = make(chan struct{})
	}
	return Status{Attached: l.attachedLocked(), Size: l.size, Buffered: l.bufferedLocked(), Durable: l.durable, Advanced: l.advanced}
}

// Buffered returns the bytes that have yet to be written.
func (l *Log) Buffered() int64 {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.bufferedLocked()
}

func (l *Log) bufferedLocked() (bytes int64) {
	for _, f := range l.files {
		bytes += int64(len(f.buffer))
	}
	return bytes
}

func (l *Log) attachedLocked() bool { return len(l.files) > 0 && l.files[0].listed }

func (l *Log) announceLocked() {
	if l.advanced != nil {
		close(l.advanced)
		l.advanced = nil
	}
}

// Close syncs and closes the Log. No rewrite may be running.
func (l *Log) Close() error {
	l.MarkStream()
	err := l.Sync()
	l.syncMu.Lock()
	defer l.syncMu.Unlock()
	l.writeMu.Lock()
	defer l.writeMu.Unlock()
	l.mu.Lock()
	defer l.mu.Unlock()
	l.detachLocked()
	l.announceLocked()
	for _, f := range l.dropped {
		err = errors.Join(err, f.Close())
	}
	l.dropped = nil
	return err
}
