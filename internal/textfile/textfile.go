// Package textfile reads files that people write, whichever editor saved them.
package textfile

import (
	"errors"
	"fmt"
	"io"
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
