package lua_test

import (
	"os"
	"regexp"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"ebb/internal/lua"
)

var syntaxError = regexp.MustCompile(`^fuzz:\d+: `)

// FuzzCompile checks that any source is either refused with a position, or runs
// within its memory and leaves the State fit for use.
func FuzzCompile(f *testing.F) {
	cases, err := os.ReadFile("testdata/language.txt")
	if err != nil {
		f.Fatal(err)
	}
	for line := range strings.Lines(string(cases)) {
		if source, _, isCase := strings.Cut(line, " => "); isCase {
			f.Add(source)
		}
	}
	f.Fuzz(func(t *testing.T, source string) {
		program, err := lua.Compile(source, "=fuzz", tight)
		if err != nil {
			if !syntaxError.MatchString(err.Error()) {
				t.Fatalf("the error has no position: %v", err)
			}
			return
		}
		s := newState(tight)
		interrupt, main := s.Interrupt, s.Main()
		defer time.AfterFunc(5*time.Millisecond, func() { interrupt.Store(true) }).Stop()
		_ = main.Try(func() { main.Apply(main.Instantiate(program)) }) // any Lua error will do
		s.Interrupt = new(atomic.Bool)
		if s.Rest(); s.Used() < 0 || s.Used() > tight {
			t.Fatalf("the State counts %d bytes", s.Used())
		}
		s.Globals, s.StringMetatable = new(lua.Table), nil
		expect(t, s, `local t = {1, 2} return #t .. 'x'`, "2x")
	})
}
