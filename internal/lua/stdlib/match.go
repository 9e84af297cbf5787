package stdlib

import (
	"strings"

	"ebb/internal/lua"
	"ebb/internal/lua/pattern"
)

// search is a pattern being matched against a subject, for a Native.
type search struct {
	t       *lua.Thread
	matcher pattern.Matcher
	subject string
	// start and end are those of the latest match.
	start, end int
}

func (s *search) begin(t *lua.Thread, subject, text string) {
	s.t, s.subject = t, subject
	s.matcher.Reset(subject, lua.CString(text), t)
}

func (s *search) check(err error) {
	if err != nil {
		s.t.Errorf("%s", err)
	}
}

func (s *search) find(from int, anchored bool) bool {
	var err error
	s.start, s.end, err = s.matcher.Find(from, anchored)
	s.check(err)
	return s.start >= 0
}

// span returns a capture, counting from 0. With no captures, the whole match is the first.
func (s *search) span(i int) pattern.Capture {
	if i == 0 && s.matcher.Captures() == 0 {
		return pattern.Capture{Start: s.start, End: s.end}
	}
	c, err := s.matcher.Capture(i)
	s.check(err)
	return c
}

func (s *search) capture(i int) lua.Value {
	c := s.span(i)
	if c.IsPosition {
		return lua.Int(c.Start + 1)
	}
	return s.t.String(s.subject[c.Start:c.End])
}

// pushCaptures pushes all the captures, but no fewer than least, and returns the count.
func (s *search) pushCaptures(least int) int {
	count := max(s.matcher.Captures(), least)
	for i := range count {
		s.t.Push(s.capture(i))
	}
	return count
}

// searchArgs reads the arguments of find and match. from counts from 0.
func searchArgs(t *lua.Thread) (subject, text string, from int) {
	subject, text = t.StringArg(1), t.StringArg(2)
	return subject, text, min(max(fromStart(t.IntArgOr(3, 1), subject)-1, 0), len(subject))
}

// string.find(s, pattern [, from [, plain]])
func find(t *lua.Thread) int {
	subject, text, from := searchArgs(t)
	if t.Arg(4).IsTrue() || pattern.IsPlain(lua.CString(text)) {
		if i := strings.Index(subject[from:], text); i >= 0 {
			return t.Return(lua.Int(from+i+1), lua.Int(from+i+len(text)))
		}
		return t.Return(lua.Nil())
	}
	var s search
	text, anchored := strings.CutPrefix(text, "^")
	if s.begin(t, subject, text); !s.find(from, anchored) {
		return t.Return(lua.Nil())
	}
	return t.Return(lua.Int(s.start+1), lua.Int(s.end)) + s.pushCaptures(0)
}

// string.match(s, pattern [, from])
func match(t *lua.Thread) int {
	subject, text, from := searchArgs(t)
	var s search
	text, anchored := strings.CutPrefix(text, "^")
	if s.begin(t, subject, text); !s.find(from, anchored) {
		return t.Return(lua.Nil())
	}
	return s.pushCaptures(1)
}

// string.gmatch(s, pattern)
func matchEach(t *lua.Thread) int {
	subject, text, from := t.StringArg(1), t.StringArg(2), 0
	return t.Return(t.NewFunction(func(t *lua.Thread) int {
		var s search
		if s.begin(t, subject, text); !s.find(from, false) {
			return 0
		}
		from = max(s.end, s.start+1)
		return s.pushCaptures(1)
	}, t.Arg(1), t.Arg(2)))
}

// string.gsub(s, pattern, replacement [, limit])
func substitute(t *lua.Thread) int {
	subject, text := t.StringArg(1), t.StringArg(2)
	replacement, limit := t.Arg(3), t.Int32ArgOr(4, len(subject)+1)
	template, isTemplate := replacement.ToString()
	if !isTemplate && replacement.AsTable() == nil && replacement.AsFunction() == nil {
		t.ArgError(3, "string/function/table expected")
	}
	var s search
	text, anchored := strings.CutPrefix(text, "^")
	if s.begin(t, subject, text); anchored {
		limit = min(limit, 1)
	}
	out := t.NewBuffer()
	count, copied := 0, 0
	for from := 0; count < limit && s.find(from, anchored); from = max(s.end, s.start+1) {
		out.Add(subject[copied:s.start])
		if isTemplate {
			s.expand(out, template)
		} else {
			s.replace(out, replacement)
		}
		count, copied = count+1, s.end
		t.Poll()
	}
	out.Add(subject[copied:])
	return t.Return(out.Finish(), lua.Int(count))
}

// expand writes a template with the captures in place of %0 to %9.
func (s *search) expand(out *lua.Buffer, template string) {
	for {
		plain, rest, escaped := strings.Cut(template, "%")
		switch out.Add(plain); {
		case !escaped:
			return
		case rest == "":
			out.AddByte(0) // Lua 5.1 takes the zero that ends a C string for the escaped byte
			return
		case rest[0] == '0':
			out.Add(s.subject[s.start:s.end])
		case rest[0] < '1' || rest[0] > '9':
			out.AddByte(rest[0])
		default:
			if c := s.span(int(rest[0] - '1')); c.IsPosition {
				out.AddValue(lua.Int(c.Start + 1))
			} else {
				out.Add(s.subject[c.Start:c.End])
			}
		}
		template = rest[1:]
	}
}

// replace writes what a table or a function gives for the match.
func (s *search) replace(out *lua.Buffer, source lua.Value) {
	var v lua.Value
	if source.AsTable() != nil {
		v = s.t.Index(source, s.capture(0))
	} else {
		s.t.Push(source)
		s.t.Call(s.pushCaptures(1), 1)
		v = s.t.Pop()
	}
	if !v.IsTrue() {
		out.Add(s.subject[s.start:s.end])
	} else if !out.AddValue(v) {
		s.t.Errorf("invalid replacement value (a %s)", v.Kind())
	}
}
