package aof

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"

	"ebb/internal/resp"
)

const (
	// readSize is the most that is allocated ahead of the bytes that fill it. It
	// also bounds a line.
	readSize = 256 << 10
	// maxHeader is longer than any "*count" or "$length" line.
	maxHeader = 24
)

var errTorn = errors.New("the file ends in the middle of a command or transaction")

// scanner cuts a file into commands, transactions and annotations. It is
// stricter than the request parser: nothing in an AOF is inline.
type scanner struct {
	*bufio.Reader
	source io.Reader
	read   int64
	// failure is an error from the source, as opposed to one in the contents.
	failure error

	text     []byte
	words    [][]byte
	commands [][][]byte
}

type readerFunc func([]byte) (int, error)

func (f readerFunc) Read(p []byte) (int, error) { return f(p) }

func newScanner(source io.Reader) *scanner {
	s := &scanner{source: source}
	s.Reader = bufio.NewReaderSize(readerFunc(s.fill), readSize)
	return s
}

func (s *scanner) fill(p []byte) (int, error) {
	n, err := s.source.Read(p)
	if s.read += int64(n); err != nil && !errors.Is(err, io.EOF) {
		s.failure = err
	}
	return n, err
}

func (s *scanner) offset() int64 { return s.read - int64(s.Buffered()) }

// next returns a command, a whole transaction or an annotation, valid until the
// next call. At a clean end it returns io.EOF.
func (s *scanner) next() (commands [][][]byte, note string, err error) {
	s.text, s.words, s.commands = s.text[:0], s.words[:0], s.commands[:0]
	for open := false; ; {
		first, err := s.Peek(1)
		switch {
		case err != nil && open:
			return nil, "", errTorn
		case err != nil:
			return nil, "", err
		case first[0] == '#':
			line, err := s.line(readSize)
			if err != nil || !open {
				return nil, string(line), err
			}
			continue
		}
		command, err := s.command()
		if err != nil {
			return nil, "", err
		}
		s.commands = append(s.commands, command)
		switch name := command[0]; {
		case bytes.EqualFold(name, []byte("multi")) && open:
			return nil, "", errors.New("a transaction has no EXEC")
		case bytes.EqualFold(name, []byte("multi")):
			open = true
		case !open || bytes.EqualFold(name, []byte("exec")) || bytes.EqualFold(name, []byte("discard")):
			return s.commands, "", nil
		}
	}
}

func (s *scanner) command() ([][]byte, error) {
	count, err := s.header('*', 1)
	if err != nil {
		return nil, err
	}
	first := len(s.words)
	for range count {
		length, err := s.header('$', 0)
		if err != nil {
			return nil, err
		}
		if err := s.word(length); err != nil {
			return nil, err
		}
	}
	return s.words[first:], nil
}

func (s *scanner) header(prefix byte, least int64) (int64, error) {
	first, err := s.Peek(1)
	if err != nil {
		return 0, errTorn
	}
	if first[0] != prefix {
		return 0, s.damaged(first, fmt.Errorf("expected %q, found %q", prefix, first[0]))
	}
	line, err := s.line(maxHeader)
	if err != nil {
		return 0, err
	}
	n, ok := resp.ParseInt(line[1:])
	if !ok || n < least {
		return 0, fmt.Errorf("bad length %q", line)
	}
	return n, nil
}

func (s *scanner) line(longest int) ([]byte, error) {
	line, err := s.ReadSlice('\n')
	switch {
	case errors.Is(err, io.EOF) && len(line) <= longest:
		return nil, errTorn
	case err != nil || len(line) > longest:
		if zeros := bytes.IndexByte(line, 0); zeros >= 0 && zeros < longest {
			return nil, s.damaged(line[zeros:], errors.New("a line has no end"))
		}
		return nil, errors.New("a line has no end")
	case !bytes.HasSuffix(line, []byte("\r\n")):
		return nil, errors.New("a line does not end with CR LF")
	}
	return line[:len(line)-2], nil
}

func (s *scanner) word(length int64) error {
	start := len(s.text)
	for left := length; left > 0; {
		have, n := len(s.text), int(min(left, readSize))
		s.text = slices.Grow(s.text, n)[:have+n]
		if _, err := io.ReadFull(s.Reader, s.text[have:]); err != nil {
			return errTorn
		}
		left -= int64(n)
	}
	s.words = append(s.words, slices.Clip(s.text[start:]))
	for _, want := range []byte("\r\n") {
		got, err := s.ReadByte()
		if err != nil {
			return errTorn
		}
		if got != want {
			return s.damaged([]byte{got}, fmt.Errorf("a word is not %d bytes long, as its length says", length))
		}
	}
	return nil
}

// damaged returns cause, unless found and all the rest of the file are zeros.
// Some file systems leave that after a power cut: the length was saved, and the
// contents were not.
func (s *scanner) damaged(found []byte, cause error) error {
	for len(bytes.TrimLeft(found, "\x00")) == 0 {
		if found, _ = s.Peek(readSize); len(found) == 0 {
			return errTorn
		}
		_, _ = s.Discard(len(found)) // they are in the buffer
	}
	return cause
}
