package aof

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"strings"

	"ebb/internal/history"
	"ebb/internal/vfs"
	"ebb/replication"
)

// Visitor receives the contents of an AOF.
type Visitor interface {
	// Base reads an RDB, and no byte past its end. It returns the position
	// stored there, if any.
	Base(r *bufio.Reader) (replication.Position, error)
	// Apply takes one command, or one transaction with its MULTI and EXEC, to
	// run in database db. It returns the database then selected. The words are
	// valid only during the call.
	Apply(db int, commands [][][]byte) (endDB int, err error)
}

// Result is what reading an AOF found.
type Result struct {
	// Position is the last stream position stored or counted, if any. Exact says that the
	// data is at it; otherwise the data is further on.
	Position replication.Position
	Exact    bool
	// Torn, if not nil, is the unfinished command or transaction at the end,
	// which was not visited.
	Torn *Damage
	// Altered, if not nil, is where commands first differ from their checksum. They
	// were visited all the same, since that may be an operator's edit, but the
	// position is not exact.
	Altered *Damage

	index index
	past  history.Past
}

// Damage is a place from which a file cannot be loaded.
type Damage struct {
	Path string
	// Offset is the end of the last whole command or transaction before it.
	Offset int64
	Err    error
	// Cuttable is false inside an RDB, of which no part is of use alone, and at a
	// sound command that the Visitor refuses with errors.ErrUnsupported.
	Cuttable bool
}

func (d *Damage) Error() string {
	if !d.Cuttable {
		return fmt.Sprintf("%s: %v", d.Path, d.Err)
	}
	return fmt.Sprintf("%s: at byte %d: %v", d.Path, d.Offset, d.Err)
}

func (d *Damage) Unwrap() error { return d.Err }

var errTornInTheMiddle = errors.New("the file ends in the middle of a command, and later files depend on it")

// Read visits files in order. It changes none. wrap, if not nil, is put around
// each file, to count bytes or to give up early.
func Read(fsys vfs.FS, paths []string, visitor Visitor, wrap func(io.Reader) io.Reader) (Result, error) {
	var r reading
	for i, path := range paths {
		size, err := fsys.Size(path)
		if err != nil {
			return Result{}, err
		}
		// A rewrite lists its empty increment before it starts to use it, so the
		// tail can be in an earlier file than the last.
		if size == 0 && strings.HasSuffix(path, ".rdb") {
			return Result{}, &Damage{Path: path, Err: errors.New("the base is empty, which no RDB is")}
		}
		if size == 0 {
			continue
		}
		if r.torn != nil {
			r.torn.Err = errTornInTheMiddle
			return Result{}, r.torn
		}
		err = r.readFile(fsys, path, i == 0, visitor, wrap)
		if r.finish(nil); err != nil {
			return r.result(), err
		}
	}
	result := r.result()
	result.Torn = r.torn
	return result, nil
}

// reading is what the files so far have shown.
type reading struct {
	tracker
	torn *Damage
}

func (r *reading) readFile(fsys vfs.FS, path string, first bool, visitor Visitor, wrap func(io.Reader) io.Reader) error {
	file, err := fsys.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	var source io.Reader = file
	if wrap != nil {
		source = wrap(file)
	}
	in := newScanner(source)
	r.path = path
	if magic, _ := in.Peek(len("VALKEY")); first && (bytes.HasPrefix(magic, []byte("REDIS")) || string(magic) == "VALKEY") {
		if r.pos, err = visitor.Base(in.Reader); err != nil {
			return &Damage{Path: path, Err: err}
		}
		r.exact = r.pos.Valid()
	}
	for db := 0; ; {
		start := in.offset()
		commands, note, err := in.next()
		if err == nil && commands != nil {
			if db, err = visitor.Apply(db, commands); err == nil {
				r.command(commands, db, in.offset())
			}
		} else if err == nil {
			r.annotation(note, start, in.offset())
		}
		switch {
		case err == nil:
		case in.failure != nil:
			return fmt.Errorf("read %s: %w", path, in.failure)
		case errors.Is(err, io.EOF):
			return nil
		case errors.Is(err, errTorn):
			r.torn = &Damage{Path: path, Offset: start, Err: err, Cuttable: true}
			return nil
		case errors.Is(err, errors.ErrUnsupported):
			return &Damage{Path: path, Offset: start, Err: fmt.Errorf("at byte %d: %w", start, err)}
		default:
			return &Damage{Path: path, Offset: start, Err: err, Cuttable: true}
		}
	}
}

// CutTail removes a torn tail. A damaged length looks just like one, so the
// bytes are first kept in another file, whose name it returns.
func CutTail(fsys vfs.FS, torn *Damage) (kept string, err error) {
	kept = fmt.Sprintf("%s.cut-at-%d", strings.TrimSuffix(torn.Path, ".aof"), torn.Offset)
	if err := vfs.CopyFrom(fsys, torn.Path, torn.Offset, kept); err != nil {
		return "", err
	}
	return kept, vfs.Cut(fsys, torn.Path, torn.Offset)
}
