package report

import (
	"fmt"
	"strconv"
	"strings"
)

// text builds the "name:value" lines of INFO.
type text struct{ strings.Builder }

// oneLine keeps a value that came from outside, such as a host name or a
// master's error, from starting a field of its own.
var oneLine = strings.NewReplacer("\r", " ", "\n", " ")

// oneField does the same for a part of a value, such as the address that a replica announces.
var oneField = strings.NewReplacer(",", "_", "=", "_")

func (t *text) field(name, value string) {
	t.WriteString(name + ":" + oneLine.Replace(value) + "\r\n")
}

// fieldf takes what fmt.Sprintf takes.
func (t *text) fieldf(name, format string, args ...any) { t.field(name, fmt.Sprintf(format, args...)) }

func (t *text) integer(name string, n int64) { t.field(name, strconv.FormatInt(n, 10)) }
func (t *text) count(name string, n int)     { t.integer(name, int64(n)) }

func (t *text) flag(name string, set bool) {
	if set {
		t.field(name, "1")
	} else {
		t.field(name, "0")
	}
}

// size writes a number of bytes twice: for programs, and for people.
func (t *text) size(name string, bytes int64) {
	t.integer(name, bytes)
	t.field(name+"_human", HumanSize(bytes))
}

// HumanSize writes a number of bytes as INFO does, such as "1.50M".
func HumanSize(bytes int64) string {
	const units = "KMGTP"
	if bytes < 1024 {
		return fmt.Sprintf("%dB", bytes)
	}
	size, unit := float64(bytes)/1024, 0
	for ; size >= 1024 && unit < len(units)-1; unit++ {
		size /= 1024
	}
	return fmt.Sprintf("%.2f%c", size, units[unit])
}
