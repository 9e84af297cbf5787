// Package stats counts the commands that a node runs, and the errors that it gives.
//
// A command is known by its Spec's ID. Totals is safe for concurrent use. A Tally
// belongs to one session, and spares it most of the shared counters.
package stats

import (
	"maps"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"unicode"
	"unicode/utf8"

	"ebb/node/internal/report"
)

// maxErrorCodes bounds the error counts, since clients can invent codes.
const maxErrorCodes = 128

// Totals are a node's running totals.
type Totals struct {
	commands []commandStats

	errors struct {
		sync.Mutex
		total  int64
		byCode map[string]int64
	}
}

// New returns the Totals of a table with this many commands.
func New(commands int) *Totals { return &Totals{commands: make([]commandStats, commands)} }

// Reset zeroes them.
func (s *Totals) Reset() {
	for i := range s.commands {
		s.commands[i].reset()
	}
	s.errors.Lock()
	defer s.errors.Unlock()
	s.errors.total, s.errors.byCode = 0, nil
}

func zero(counts ...*atomic.Int64) {
	for _, count := range counts {
		count.Store(0)
	}
}

// Rejected counts a call that never ran.
func (s *Totals) Rejected(id int) { s.commands[id].rejected.Add(1) }

// Failed counts a call that ran and returned an error.
func (s *Totals) Failed(id int) { s.commands[id].failed.Add(1) }

// Command returns one command's figures.
func (s *Totals) Command(id int, name string) report.Command { return s.commands[id].report(name) }

// Calls counts the calls of all commands.
func (s *Totals) Calls() (calls int64) {
	for i := range s.commands {
		calls += s.commands[i].calls.Load()
	}
	return calls
}

// errorCode returns an error's first word, fit to be a name in INFO and a label
// in the metrics. A script can make an error of any bytes.
func errorCode(text string) string {
	const longest = 32
	end := strings.IndexAny(text, " \r\n")
	if end < 0 {
		end = len(text)
	}
	if end == 0 || end > longest {
		return "ERR"
	}
	return strings.Map(func(r rune) rune {
		if r == '#' || r == ':' || r == utf8.RuneError || !unicode.IsPrint(r) {
			return '_'
		}
		return r
	}, text[:end])
}

// CountError counts an error reply by its code.
func (s *Totals) CountError(text string) {
	code := errorCode(text)
	s.errors.Lock()
	defer s.errors.Unlock()
	s.errors.total++
	if s.errors.byCode == nil {
		s.errors.byCode = map[string]int64{}
	}
	if _, known := s.errors.byCode[code]; known {
		s.errors.byCode[code]++
	} else if len(s.errors.byCode) < maxErrorCodes {
		s.errors.byCode[strings.Clone(code)] = 1
	}
}

// Errors counts the error replies.
func (s *Totals) Errors() (byCode []report.Error, total int64) {
	s.errors.Lock()
	defer s.errors.Unlock()
	for _, code := range slices.Sorted(maps.Keys(s.errors.byCode)) {
		byCode = append(byCode, report.Error{Code: code, Count: s.errors.byCode[code]})
	}
	return byCode, s.errors.total
}
