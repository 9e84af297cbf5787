package lua_test

import (
	"os"
	"strconv"
	"strings"
	"testing"

	"ebb/internal/lua"
	"ebb/internal/lua/binlib"
	"ebb/internal/lua/cjson"
	"ebb/internal/lua/stdlib"
)

const roomy = 256 << 20

func newState(limit int) *lua.State {
	s := lua.NewState(limit)
	stdlib.Open(s.Main())
	cjson.Open(s.Main())
	binlib.Open(s.Main())
	return s
}

// run returns a chunk's results with spaces between them, or its error.
func run(s *lua.State, source string) (results string, err error) {
	defer s.Rest()
	t := s.Main()
	if raised := t.Try(func() {
		var chunk lua.Value
		if chunk, err = t.Load(source, "=test"); err != nil {
			return
		}
		t.Push(chunk)
		var words []string
		for _, v := range t.Pushed(t.Call(0, lua.All)) {
			words = append(words, v.String())
		}
		results = strings.Join(words, " ")
	}); raised != nil {
		return "", raised
	}
	return results, err
}

func expect(t *testing.T, s *lua.State, source, want string) {
	t.Helper()
	if got, err := run(s, source); err != nil || got != want {
		t.Errorf("%.300s\n got: %.300q, error %.300v\nwant: %q", source, got, err, want)
	}
}

func expectError(t *testing.T, s *lua.State, source, want string) {
	t.Helper()
	if got, err := run(s, source); err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("%.300s\n got: %.300q, error %.300v\nwant an error with: %s", source, got, err, want)
	}
}

// checkFile runs each line "code => result" of a file, with a prefix. A result
// is the values, quoted, or a part of the error.
func checkFile(t *testing.T, path, prefix string) {
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	s := newState(roomy)
	for line := range strings.Lines(string(text)) {
		code, want, isCase := strings.Cut(strings.TrimSpace(line), " => ")
		if !isCase {
			continue
		}
		if values, err := strconv.Unquote(want); err == nil {
			expect(t, s, prefix+code, values)
		} else {
			expectError(t, s, prefix+code, want)
		}
	}
}

func TestLanguage(t *testing.T) { checkFile(t, "testdata/language.txt", "") }

func TestLibraries(t *testing.T) {
	checkFile(t, "testdata/libraries.txt", `
		local cycle = {}
		cycle[1] = cycle
		local function with(setting, value)
			local json = cjson.new()
			json[setting](value)
			return json
		end
		return `)
}

func TestStatesShareAProgram(t *testing.T) {
	program, err := lua.Compile(`local t = {name = 'x'} collectgarbage() return t.name .. #t.name`, "=shared", roomy)
	if err != nil {
		t.Fatal(err)
	}
	results := make(chan string)
	for range 2 {
		go func() {
			main := newState(roomy).Main()
			results <- main.Apply(main.Instantiate(program)).String()
		}()
	}
	if a, b := <-results, <-results; a != "x1" || b != "x1" {
		t.Errorf("got %q and %q", a, b)
	}
}
