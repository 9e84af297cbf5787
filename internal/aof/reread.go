package aof

import (
	"bytes"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"slices"

	"ebb/internal/history"
)

var errNotHeld = errors.New("the AOF does not reach back to there")

// Reread returns the bytes of a stream from one offset up to another, as
// history.Keeper describes. A rewrite does not disturb the reader.
func (l *Log) Reread(stream history.Lineage, from int64) (_ io.ReadCloser, to int64, _ error) {
	l.mu.Lock()
	l.endRunLocked()
	spans := l.index.find(stream, from)
	l.mu.Unlock()
	if len(spans) == 0 {
		return nil, 0, errNotHeld
	}
	if err := l.Write(); err != nil {
		return nil, 0, fmt.Errorf("the AOF cannot be written: %w", err)
	}
	r := &rereader{log: l, spans: spans, from: from, files: map[string]*source{}}
	for _, s := range spans {
		if r.files[s.path] != nil {
			continue
		}
		file, err := l.manifest.FS.Open(s.path)
		if err != nil {
			return nil, 0, errors.Join(err, r.Close())
		}
		r.files[s.path] = &source{ReadCloser: file}
	}
	return r, spans[len(spans)-1].to, nil
}

// rereader returns no byte of a span until it has checked all of it.
type rereader struct {
	log   *Log
	files map[string]*source
	// spans are those still to read, and from is the first offset wanted of them.
	spans []span
	from  int64

	buffer, ready []byte
}

func (r *rereader) Read(p []byte) (int, error) {
	for len(r.ready) == 0 {
		if len(r.spans) == 0 {
			return 0, io.EOF
		}
		if err := r.load(r.spans[0]); err != nil {
			// The replica will ask again, and must then get a full sync.
			r.log.mu.Lock()
			defer r.log.mu.Unlock()
			r.log.index = index{}
			return 0, fmt.Errorf("read the stream back from %s, after byte %d: %w", r.spans[0].path, r.spans[0].start, err)
		}
		r.spans = r.spans[1:]
	}
	n := copy(p, r.ready)
	r.ready = r.ready[n:]
	return n, nil
}

func (r *rereader) load(s span) error {
	size := int(s.end - s.start)
	r.buffer = slices.Grow(r.buffer[:0], size)[:size]
	if err := r.files[s.path].readAt(r.buffer, s.start); err != nil {
		return err
	}
	stream := streamIn(r.buffer)
	if int64(len(stream)) < s.to-s.from || crc32.Checksum(stream, castagnoli) != s.sum {
		return errors.New("the file does not hold what was written")
	}
	r.ready, r.from = stream[r.from-s.from:s.to-s.from], s.to
	return nil
}

// streamIn returns the stream's bytes in a span, over which it writes them.
func streamIn(text []byte) []byte {
	stream := text[:0]
	for len(text) > 0 {
		var line []byte
		line, text, _ = bytes.Cut(text, []byte("\r\n"))
		if fields, ok := bytes.CutPrefix(line, []byte(runPrefix)); ok {
			length, _, _ := parseRun(string(fields))
			n := max(0, min(length, int64(len(text)))) // a crash may have cut the last run short
			stream, text = append(stream, text[:n]...), text[n:]
		} else if fields, ok := bytes.CutPrefix(line, []byte(linkPrefix)); ok {
			if command, ok := parseLink(string(fields)); ok {
				stream = append(stream, command...)
			}
		}
	}
	return stream
}

func (r *rereader) Close() (err error) {
	for _, file := range r.files {
		err = errors.Join(err, file.Close())
	}
	return err
}

// source is a file that is read at ascending offsets.
type source struct {
	io.ReadCloser
	offset int64
}

func (s *source) readAt(p []byte, offset int64) (err error) {
	if seeker, ok := s.ReadCloser.(io.Seeker); ok {
		_, err = seeker.Seek(offset, io.SeekStart)
	} else {
		_, err = io.CopyN(io.Discard, s, offset-s.offset)
	}
	if err == nil {
		_, err = io.ReadFull(s, p)
	}
	s.offset = offset + int64(len(p))
	return err
}
