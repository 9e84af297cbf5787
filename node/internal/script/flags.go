package script

import (
	"bytes"
	"slices"
	"strings"

	"ebb/internal/resp"
)

// Flags are what a script or function declares about itself.
type Flags uint8

// The flags, in the order of flagNames.
const (
	NoWrites Flags = 1 << iota
	AllowOOM
	AllowStale
	// The next two restrict nothing outside cluster mode.
	_
	_
	// Undeclared marks a script without a shebang line. Whether it may write is
	// not settled until it tries.
	Undeclared
)

var flagNames = []string{"no-writes", "allow-oom", "allow-stale", "no-cluster", "allow-cross-slot-keys"}

// Has reports whether any of these flags is set.
func (f Flags) Has(flags Flags) bool { return f&flags != 0 }

// Names returns the flags as scripts spell them.
func (f Flags) Names() (names []string) {
	for i, name := range flagNames {
		if f.Has(1 << i) {
			names = append(names, name)
		}
	}
	return names
}

func (f *Flags) add(name string) (known bool) {
	i := slices.Index(flagNames, name)
	if i >= 0 {
		*f |= 1 << i
	}
	return i >= 0
}

func hasShebang(source []byte) bool { return bytes.HasPrefix(source, []byte("#!")) }

// withoutShebang leaves the line's end, so that the other lines keep their numbers.
func withoutShebang(source []byte) string {
	if hasShebang(source) {
		source = source[bytes.IndexByte(source, '\n'):]
	}
	return string(source)
}

// FlagsOf reads the shebang line of a script for EVAL.
func FlagsOf(source []byte) (flags Flags, err error) {
	if !hasShebang(source) {
		return Undeclared, nil
	}
	line, _, ended := bytes.Cut(source, []byte("\n"))
	if !ended {
		return 0, errorf("Invalid script shebang")
	}
	words, err := resp.SplitArgs(line)
	if err != nil {
		return 0, errorf("Invalid engine in script shebang")
	}
	if string(words[0]) != "#!lua" {
		return 0, errorf("Unexpected engine in script shebang: %s", words[0])
	}
	for _, word := range words[1:] {
		names, ok := strings.CutPrefix(string(word), "flags=")
		if !ok {
			return 0, errorf("Unknown lua shebang option: %s", word)
		}
		for name := range strings.SplitSeq(names, ",") {
			if names != "" && !flags.add(name) {
				return 0, errorf("Unexpected flag in script shebang: %s", name)
			}
		}
	}
	return flags, nil
}
