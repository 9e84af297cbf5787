// Package textfile reads files that people write, whichever editor saved them.
package textfile

import (
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

const maxSize = 16 << 20

// Lines decodes text as its byte-order mark says, and otherwise leaves the
// bytes alone. Lines may end in LF, CRLF or CR. It refuses more than 16 MB.
func Lines(r io.Reader) ([]string, error) {
	decoded := transform.NewReader(r, unicode.BOMOverride(transform.Nop))
	data, err := io.ReadAll(io.LimitReader(decoded, maxSize+1))
	content := string(data)
	switch {
	case err != nil:
		return nil, err
	case len(content) > maxSize:
		return nil, fmt.Errorf("it is larger than %d MB", maxSize>>20)
	case strings.ContainsRune(content, 0):
		return nil, errors.New("it holds NUL bytes; if it is text, save it as UTF-8")
	}
	lines := strings.Split(strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(content), "\n")
	for i, line := range lines {
		// Joining two files leaves the second one's byte-order mark in the middle.
		lines[i] = strings.TrimPrefix(line, "\ufeff")
	}
	return lines, nil
}

// Secret returns the one line of a file that holds a password. Its errors do not name the file.
func Secret(path string) (string, error) {
	f, err := os.Open(path)
	if err != nil {
		return "", errors.Unwrap(err)
	}
	defer f.Close()
	lines, err := Lines(f)
	switch {
	case err != nil:
		return "", err
	case lines[0] == "" || strings.Join(lines[1:], "") != "":
		// An empty password would leave the server open.
		return "", errors.New("the file must hold one line, which is not empty")
	}
	return lines[0], nil
}
