package config

import (
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"unicode/utf8"

	"ebb/internal/textfile"
)

const maxIncludeDepth = 8

func (l *loader) file(path string) error {
	f, err := os.Open(path)
	if err != nil {
		return fmt.Errorf("read config file: %w", err)
	}
	defer f.Close()
	return l.read(path, f)
}

func (l *loader) read(name string, r io.Reader) error {
	lines, err := textfile.Lines(r)
	if err != nil {
		return fmt.Errorf("read config file %s: %w", name, err)
	}
	for i, line := range lines {
		l.where = fmt.Sprintf("%s:%d", name, i+1)
		if err := l.line(line); err != nil {
			return fmt.Errorf("%s:%d: %w", name, i+1, err)
		}
	}
	return nil
}

func (l *loader) line(line string) error {
	line = strings.TrimSpace(line)
	if isComment(line) {
		return nil
	}
	if !utf8.ValidString(line) {
		// Guessing a code page would silently name another file or host.
		l.config.warnNotUTF8(l.where)
	}
	words, err := splitWords(line)
	if err != nil || len(words) == 0 {
		return err
	}
	return l.directive(words[0], words[1:])
}

func (c *Config) warnNotUTF8(where string) {
	c.warn("%s is not UTF-8, and its bytes are taken as they are; if that is not meant, save the file as UTF-8", where)
}

func isComment(s string) bool { return strings.HasPrefix(s, "#") }

// include reads a file, or all that match a pattern in alphabetical order.
// A pattern may match nothing, so that a conf.d directory can be empty.
func (l *loader) include(words []string) error {
	if len(words) != 1 {
		return fmt.Errorf("include: %w", errArgumentCount)
	}
	if l.depth == maxIncludeDepth {
		return fmt.Errorf("includes nest more than %d deep; does a file include itself?", maxIncludeDepth)
	}
	l.depth++
	defer func() { l.depth-- }()

	path := l.config.Path(words[0])
	if !strings.ContainsAny(words[0], "*?[") {
		return l.file(path)
	}
	matches, err := filepath.Glob(path)
	if err != nil {
		return fmt.Errorf("include %q: %w", words[0], err)
	}
	for _, match := range matches {
		if err := l.file(match); err != nil {
			return err
		}
	}
	return nil
}
