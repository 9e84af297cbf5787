package resp

import (
	"strconv"
	"strings"
)

// Info is the fields of a reply to INFO, by name.
type Info map[string]string

// ParseInfo reads "name:value" lines, and passes over the rest. Space around a
// name or a value is dropped, and the first line with a name wins.
func ParseInfo(text string) Info {
	info := make(Info)
	for line := range strings.Lines(text) {
		name, value, ok := strings.Cut(line, ":")
		name = strings.TrimSpace(name)
		if _, seen := info[name]; ok && !seen {
			info[name] = strings.TrimSpace(value)
		}
	}
	return info
}

// Int returns a field as an integer, or 0 if it is missing or is not one.
func (i Info) Int(name string) int64 {
	n, _ := strconv.ParseInt(i[name], 10, 64)
	return n
}
