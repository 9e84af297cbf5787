package transcript

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"testing"

	"ebb/internal/relay"
	"ebb/internal/resp"
)

// describe gives each frame as its range of commands, its notes and its output.
func describe(t *testing.T, frames []byte) (lines []string) {
	t.Helper()
	for len(frames) > 0 {
		h, size := relay.ParseHeader(frames)
		if size == 0 {
			t.Fatalf("%q is not a frame", frames)
		}
		notes, output := frames[size:][:h.Notes], frames[size:][h.Notes:][:h.Output]
		line := fmt.Sprintf("%d-%d", h.From, h.Done)
		for key, command := range relay.Notes(notes) {
			commands, _, err := new(resp.Parser).Parse(command)
			if err != nil {
				t.Fatal(err)
			}
			line += fmt.Sprintf(" %s=%s", key, commands)
		}
		lines = append(lines, line+" "+string(output))
		frames = frames[size:][h.Notes+h.Output:]
	}
	return lines
}

func expect(t *testing.T, frames []byte, want ...string) {
	t.Helper()
	if got := describe(t, frames); !slices.Equal(got, want) {
		t.Errorf("got %.80q, want %q", got, want)
	}
}

func TestAKeptFrameBeginsWhereAFlushEnded(t *testing.T) {
	var tr Transcript
	tr.BeginRound(10)
	tr.Keep([]byte("read"), Point{Done: 11})
	expect(t, tr.Frame([]byte("read"), Point{Done: 11}, relay.Position{}), "10-11 read")
	tr.NoteSettings(Settings{DB: 3})
	tr.Keep([]byte("ok,write"), Point{Done: 13})
	expect(t, tr.TakeKept(), "10-11 read", "11-13 1db=[[SELECT 3]] ok,write")
	tr.Keep([]byte("ok,write,again"), Point{Done: 14})
	expect(t, tr.TakeKept(), "13-14 ,again")
	expect(t, tr.Frame([]byte("ok,write,again"), Point{Done: 14}, relay.Position{}), "11-14 1db=[[SELECT 3]] ok,write,again")
	if tr.HasNews(nil, Point{Done: 14}) {
		t.Error("there is news just after a flush")
	}
}

func TestReceiptsHoldNoPassword(t *testing.T) {
	var tr Transcript
	tr.NoteLogin("app", []byte("secret"))
	tr.Keep([]byte("ok"), Point{Done: 2})
	expect(t, tr.TakeKept())
	expect(t, tr.Frame([]byte("ok"), Point{Done: 2}, relay.Position{}), "0-2 0=[[AUTH app secret]] ok")
}

func TestKeptFramesAreBoundedByTheRound(t *testing.T) {
	var tr Transcript
	replies := make([]byte, relay.MaxKept)
	tr.Keep(replies, Point{Done: 1})
	tr.Keep(append(replies, 'x'), Point{Done: 2})
	expect(t, tr.TakeKept())
	tr.Frame(append(replies, 'x'), Point{Done: 2}, relay.Position{})
	tr.BeginRound(2)
	tr.Keep([]byte("y"), Point{Done: 3})
	expect(t, tr.TakeKept(), "2-3 y")
}

func TestABlockedCommandsFramesAreInOneReceipt(t *testing.T) {
	var tr Transcript
	tr.Keep([]byte("read"), Point{Done: 1})
	blocked := tr.Block(Point{Done: 2}, nil)
	expect(t, blocked.TakeKept([]byte("popped")), "0-1 read", "1-2 popped")
	tr.EndWait([]byte("readpopped"), Point{Done: 2})
	tr.Keep([]byte("readpoppedok"), Point{Done: 3})
	expect(t, tr.TakeKept(), "2-3 ok")
}

func TestTheScriptUsedLongestAgoIsDropped(t *testing.T) {
	var tr Transcript
	onlyReads := func(words ...string) bool { return strings.HasSuffix(words[0], "_RO") }
	for i := range maxScripts {
		tr.NoteScript(strconv.Itoa(i), "source", false, onlyReads)
	}
	tr.Restored()
	tr.NoteScript("0", "source", false, onlyReads)
	tr.NoteScript("new", "source", false, onlyReads)
	tr.NoteScript("2", "source", true, onlyReads)
	expect(t, tr.Frame(nil, Point{}, relay.Position{}), "0-0 2new=[[EVAL_RO source 0]] 21=[] 22=[[SCRIPT LOAD source]] ")
}
