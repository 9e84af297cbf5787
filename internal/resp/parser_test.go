package resp

import (
	"bytes"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"
)

// outcome is all that a parser made of a stream.
type outcome struct {
	commands [][]string
	ends     []int
	reason   string
}

// feed presents a stream as it grows to each cut in turn, at a new address each time.
func feed(t *testing.T, stream string, cuts ...int) (out outcome) {
	t.Helper()
	p := Parser{MaxBulkLen: 1000, MaxArgs: 20}
	at := 0
	for _, cut := range append(cuts, len(stream)) {
		for {
			commands, consumed, err := p.Parse([]byte(stream[at:cut]))
			for i, args := range commands {
				out.commands = append(out.commands, texts(t, args))
				out.ends = append(out.ends, at+p.Ends()[i])
			}
			if err != nil {
				out.reason = strings.TrimPrefix(err.Error(), "Protocol error: ")
				return out
			}
			if at += consumed; len(commands) < maxBatch {
				break
			}
		}
	}
	return out
}

func texts(t *testing.T, args [][]byte) (words []string) {
	t.Helper()
	for _, arg := range args {
		if cap(arg) != len(arg) {
			t.Fatalf("appending to %q would overwrite its neighbour", arg)
		}
		words = append(words, string(arg))
	}
	return words
}

var parserCases = []struct {
	stream string
	want   outcome
}{
	{"*1\r\n$4\r\nPING\r\n", outcome{[][]string{{"PING"}}, []int{14}, ""}},
	{"*2\r\n$0\r\n\r\n$4\r\n\r\n*1\r\n", outcome{[][]string{{"", "\r\n*1"}}, []int{20}, ""}},
	{"*1\r\n$10\r\n0123456789\r\n*1\r\n$1", outcome{[][]string{{"0123456789"}}, []int{21}, ""}},
	{"*1\r\n$100\r\n" + strings.Repeat("x", 100) + "\r\n", outcome{[][]string{{strings.Repeat("x", 100)}}, []int{112}, ""}},
	{"*0\r\n*-1\r\n\r\n \nA\n\n", outcome{[][]string{{"A"}}, []int{15}, ""}},
	{"SET k \"a b\"\r\nGET ''\n", outcome{[][]string{{"SET", "k", "a b"}, {"GET", ""}}, []int{13, 20}, ""}},
	{"A\n*x\r\nB\n", outcome{[][]string{{"A"}}, []int{2}, "invalid multibulk length"}},
	{"*\r\n", outcome{reason: "invalid multibulk length"}},
	{"*01\r\n", outcome{reason: "invalid multibulk length"}},
	{"*21\r\n", outcome{reason: "invalid multibulk length"}},
	{"*1\r\n$-1\r\n", outcome{reason: "invalid bulk length"}},
	{"*1\r\n$01\r\na\r\n", outcome{reason: "invalid bulk length"}},
	{"*1\r\n$1001\r\n", outcome{reason: "invalid bulk length"}},
	{"*1\r\n$99999999999999999999\r\n", outcome{reason: "invalid bulk length"}},
	{"*2\r\n$1\r\na\r\n:1\r\nb\r\n", outcome{reason: "expected '$', got ':'"}},
	{"*1\r\n\r\n", outcome{reason: "expected '$', got '\r'"}},
	{"GET \"k\r\n", outcome{reason: "unbalanced quotes in request"}},
	{strings.Repeat("a ", 21) + "\n", outcome{reason: "too big inline request"}},
}

func TestParseHoweverTheStreamIsCut(t *testing.T) {
	for _, tt := range parserCases {
		var every []int
		for cut := range len(tt.stream) {
			every = append(every, cut)
			if got := feed(t, tt.stream, cut); !reflect.DeepEqual(got, tt.want) {
				t.Fatalf("%q cut at %d: got %v, want %v", tt.stream, cut, got, tt.want)
			}
		}
		if got := feed(t, tt.stream, every...); !reflect.DeepEqual(got, tt.want) {
			t.Errorf("%q byte by byte: got %v, want %v", tt.stream, got, tt.want)
		}
	}
}

func TestParseLimitsLines(t *testing.T) {
	long := strings.Repeat("1", maxLine+1)
	for prefix, want := range map[string]string{
		"": "too big inline request", "*": "too big mbulk count string", "*1\r\n$": "too big bulk count string",
	} {
		for _, ending := range []string{"", "\r\n"} {
			if got := feed(t, prefix+long+ending, 100).reason; got != want {
				t.Errorf("after %q: got %q, want %q", prefix, got, want)
			}
		}
	}
}

func TestParseWithoutLimitsRefusesOverflow(t *testing.T) {
	for _, stream := range []string{"*2147483648\r\n", "*1\r\n$9223372036854775807\r\n"} {
		if _, _, err := new(Parser).Parse([]byte(stream)); err == nil {
			t.Errorf("%q was accepted", stream)
		}
	}
}

func TestParseBoundsTheBatch(t *testing.T) {
	commands, consumed, err := new(Parser).Parse(bytes.Repeat([]byte("A\n"), 100))
	if len(commands) != 64 || consumed != 128 || err != nil {
		t.Errorf("got %d commands in %d bytes, %v", len(commands), consumed, err)
	}
}

// Spoiling bytes already checked shows that they are not read again until the
// command is whole.
func TestParseResumes(t *testing.T) {
	var p Parser
	stream := []byte("*3\r\n$1\r\na\r\n$5\r\nbb")
	if _, _, err := p.Parse(stream); err != nil || p.Need() != 5 {
		t.Fatalf("need %d, %v", p.Need(), err)
	}
	stream[4] = '!'
	if _, _, err := p.Parse(append(stream, 'b')); err != nil || p.Need() != 4 {
		t.Fatalf("need %d, %v", p.Need(), err)
	}
	p.Reset()
	if commands, _, _ := p.Parse(AppendCommand(nil, "A")); len(commands) != 1 || p.Need() != 0 {
		t.Errorf("after Reset: %q, need %d", commands, p.Need())
	}
}

func TestParseDoesNotAllocate(t *testing.T) {
	stream := bytes.Repeat(AppendCommand([]byte("GET 'k'\r\n"), "SET", "k", strings.Repeat("v", 200)), 16)
	stream = append(stream, "*1000000\r\n$500000000\r\n"...)
	var p Parser
	if n := testing.AllocsPerRun(20, func() {
		p.Reset()
		if commands, _, err := p.Parse(stream); len(commands) != 32 || err != nil {
			t.Fatalf("%d commands, %v", len(commands), err)
		}
	}); n != 0 {
		t.Errorf("%v allocations", n)
	}
}

func TestSplitArgs(t *testing.T) {
	for line, want := range map[string][]string{
		" \t ":                   nil,
		` a  b\n `:               {"a", `b\n`},
		`"\n\r\t\b\a\"\\\q" ""`:  {"\n\r\t\b\a\"\\q", ""},
		`"\x41\xfF\xZZ\x4"`:      {"A\xffxZZx4"},
		`'it\'s \n' pre"fix ed"`: {`it's \n`, "prefix ed"},
	} {
		if got, err := SplitArgs([]byte(line)); err != nil || !slices.Equal(texts(t, got), want) {
			t.Errorf("%s: got %q, %v, want %q", line, got, err, want)
		}
	}
	for _, line := range []string{`"a`, `'a`, `"a"b`, `'a'b`, `"a\"`, `"a\`, `"\x`} {
		if got, err := SplitArgs([]byte(line)); err == nil {
			t.Errorf("%s: got %q", line, got)
		}
	}
}

// FuzzParse checks that cuts make no difference, and that whatever is parsed
// survives being encoded again.
func FuzzParse(f *testing.F) {
	for _, tt := range parserCases {
		f.Add(tt.stream, uint8(2))
	}
	f.Fuzz(func(t *testing.T, stream string, step uint8) {
		var cuts []int
		for cut := 0; cut < len(stream); cut += int(step) + 1 {
			cuts = append(cuts, cut)
		}
		whole := feed(t, stream)
		if pieces := feed(t, stream, cuts...); !reflect.DeepEqual(pieces, whole) {
			t.Fatalf("in pieces %v, whole %v", pieces, whole)
		}
		for _, words := range whole.commands {
			again, _, err := new(Parser).Parse(AppendCommand(nil, words...))
			if err != nil || len(again) != 1 || !slices.Equal(texts(t, again[0]), words) {
				t.Fatalf("%q came back as %q, %v", words, again, err)
			}
		}
	})
}

func BenchmarkParse32Sets(b *testing.B) {
	var stream []byte
	for i := range 32 {
		stream = AppendCommand(stream, "SET", fmt.Sprintf("key:%012d", i), strings.Repeat("v", 32), "EX", "100")
	}
	var p Parser
	for b.Loop() {
		if _, _, err := p.Parse(stream); err != nil {
			b.Fatal(err)
		}
	}
}
