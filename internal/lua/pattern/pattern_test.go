package pattern

import (
	"fmt"
	"regexp"
	"strings"
	"testing"
)

// patience ends a match that takes too long for a test.
type patience struct{ polls int }

func (p *patience) Poll() {
	if p.polls++; p.polls > 100 {
		panic(p)
	}
}

// find returns the bounds of the first match and of its captures, or the error.
func find(subject, pattern string) (bounds []int, err error) {
	var m Matcher
	m.Reset(subject, pattern, new(patience))
	start, end, err := m.Find(0, false)
	if err != nil || start < 0 {
		return nil, err
	}
	bounds = []int{start, end}
	for i := range m.Captures() {
		c, err := m.Capture(i)
		if err != nil {
			return nil, err
		}
		bounds = append(bounds, c.Start, c.End)
	}
	return bounds, nil
}

var cases = []struct{ subject, pattern, want string }{
	{"a_b-c!", "[%w-_]+", "[0 5]"},
	{"x]-", "[]-]+", "[1 3]"},
	{"aaab", "(a*)(a)b", "[0 4 0 2 2 3]"},
	{"<a><b>", "<(.-)>$", "[0 6 1 5]"},
	{"ab", "a?()b", "[0 2 1 1]"},
	{"f(a(b))c", "%b()", "[1 7]"},
	{"concat cat", "%f[%w]cat%f[%W]", "[7 10]"},
	{"abab", "((a)b)%1", "[0 4 0 2 0 1]"},
	{"\xe9a", "%A%l", "[0 2]"},
	{"b", "a[", "[]"},
	{"a", "a[", "malformed pattern (missing ']')"},
	{"a", "%", "malformed pattern (ends with '%')"},
	{"a", "(a", "unfinished capture"},
	{"a", "a)", "invalid pattern capture"},
	{"a", "(a%1)", "invalid capture index"},
	{"a", "%b(", "unbalanced pattern"},
	{"a", "%fa", "missing '[' after '%f' in pattern"},
	{"a", strings.Repeat("()", MaxCaptures+1), "too many captures"},
}

func TestFind(t *testing.T) {
	for _, c := range cases {
		bounds, err := find(c.subject, c.pattern)
		got := fmt.Sprint(bounds)
		if err != nil {
			got = err.Error()
		}
		if got != c.want {
			t.Errorf("%q in %q: got %s, want %s", c.pattern, c.subject, got, c.want)
		}
	}
}

// shared matches the patterns that toRegexp can turn into regular expressions.
var (
	shared   = regexp.MustCompile(`^(?:[()]|(?:[a-z0-9 .]|%[dlu]|\[\^?[a-z0-9]+\])[*+?-]?)*$`)
	toRegexp = strings.NewReplacer("%d", `\d`, "%l", "[a-z]", "%u", "[A-Z]", "-", "*?")
	ascii    = regexp.MustCompile(`^[[:ascii:]]*$`)
)

// FuzzFind checks that a match lies within its subject, and that it is the one
// which package regexp finds where the two languages overlap.
func FuzzFind(f *testing.F) {
	for _, c := range cases {
		f.Add(c.subject, c.pattern)
	}
	f.Add("ab12 Cd", "(%l-)(%d+).?[^a]*")
	f.Fuzz(func(t *testing.T, subject, pattern string) {
		defer func() {
			if cause := recover(); cause != nil {
				if _, tooLong := cause.(*patience); !tooLong {
					panic(cause)
				}
			}
		}()
		bounds, err := find(subject, pattern)
		for i := 0; i < len(bounds); i += 2 {
			if bounds[i] < bounds[0] || bounds[i] > bounds[i+1] || bounds[i+1] > bounds[1] || bounds[1] > len(subject) {
				t.Fatalf("bounds %v in a subject of %d bytes", bounds, len(subject))
			}
		}
		if err != nil || !shared.MatchString(pattern) || !ascii.MatchString(subject) {
			return
		}
		if re, err := regexp.Compile("(?s)" + toRegexp.Replace(pattern)); err == nil {
			if want := re.FindStringSubmatchIndex(subject); fmt.Sprint(bounds) != fmt.Sprint(want) {
				t.Fatalf("got %v, and regexp %v", bounds, want)
			}
		}
	})
}
