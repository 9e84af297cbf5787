package aof

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"

	"ebb/internal/history"
	"ebb/internal/resp"
	"ebb/internal/vfs/vfstest"
	"ebb/replication"
)

// model is a member's stream, whose data is the sum of its ADD commands, and its
// verbatim Log.
type model struct {
	*Log
	t    *testing.T
	luck *rand.Rand
	disk *vfstest.Disk

	pos     replication.Position
	lineage history.Lineage
	lull    history.Lull
	sum     int64
	// streams has the bytes of each history, and states what is true at each place
	// between two of its commands.
	streams map[string][]byte
	states  map[history.Fork]state
	// heldFrom is the offset from which the AOF must have the stream.
	heldFrom int64
}

type state struct {
	sum   int64
	db    int
	epoch int64
}

func verbatimOn(disk *vfstest.Disk) Layout {
	return Layout{FS: disk, Dir: "/d/aof", Name: "a", Verbatim: true}
}

func newModel(t *testing.T, seed uint64) *model {
	m := &model{
		t: t, luck: rand.New(rand.NewPCG(seed, 0)), disk: vfstest.New("/d"),
		streams: map[string][]byte{}, states: map[history.Fork]state{},
	}
	m.pos.ID, m.Log = m.newID(), New(verbatimOn(m.disk), nil, countedStream{})
	m.noteState()
	m.rewrite()
	return m
}

func (m *model) check(err error) {
	m.t.Helper()
	if err != nil {
		m.t.Fatal(err)
	}
}

func (m *model) newID() string { return fmt.Sprintf("%040x", m.luck.Uint64()) }

func (m *model) noteState() {
	m.states[history.Fork{ID: m.pos.ID, End: m.pos.Offset}] = state{m.sum, m.pos.DB, m.pos.Epoch}
}

func (m *model) extend(words ...string) {
	m.streams[m.pos.ID] = resp.AppendCommand(m.streams[m.pos.ID][:m.pos.Offset], words...)
	m.pos.Offset = int64(len(m.streams[m.pos.ID]))
	m.noteState()
}

func (m *model) record(from replication.Position, forLink bool) {
	m.Record(&history.Entry{
		From: history.Place(from), To: history.Place(m.pos), Lineage: m.lineage, ForLink: forLink,
		Parts: [3][]byte{1: m.streams[m.pos.ID][from.Offset:]},
	})
}

// write adds an entry with a few commands. Their padding looks like annotations.
func (m *model) write(db, padding int) {
	from := m.pos
	if db != m.pos.DB {
		m.pos.DB = db
		m.extend("SELECT", strconv.Itoa(db))
	}
	for range 1 + m.luck.IntN(3) {
		n := 1 + m.luck.Int64N(1000)
		m.sum += n * int64(db+1)
		m.extend("ADD", strconv.FormatInt(n, 10), strings.Repeat("\r\n"+runHeader, padding))
	}
	m.lull.End()
	m.record(from, false)
}

func (m *model) ping(epoch int64) {
	from := m.pos
	m.lull.Add(history.Place(from))
	m.pos.Epoch = epoch
	m.extend("PING", fmt.Sprint("ebb-epoch:", epoch))
	m.record(from, true)
}

// promote begins a reign, having perhaps dropped some pings and earlier reigns.
func (m *model) promote() {
	stream := m.streams[m.pos.ID]
	if len(m.lull) > 0 && m.luck.IntN(2) == 0 {
		place, _ := m.lull.Back(m.lull[m.luck.IntN(len(m.lull))].Offset)
		m.pos.Offset, m.pos.DB, m.pos.Epoch = place.Offset, place.DB, place.Epoch
	}
	m.lineage, m.pos.ID = m.lineage.Through(m.pos.ID, m.pos.Offset), m.newID()
	m.streams[m.pos.ID] = slices.Clone(stream[:m.pos.Offset])
	m.noteState()
	m.ping(m.pos.Epoch + 1)
}

func (m *model) rewrite() {
	m.check(m.Rewrite(func(w io.Writer, rotate func()) error {
		rotate()
		m.Mark(m.pos)
		_, err := fmt.Fprintln(w, "REDIS", m.sum, m.pos.ID, m.pos.Offset, m.pos.DB, m.pos.Epoch)
		return err
	}))
	m.heldFrom = m.pos.Offset
}

// adder is the Visitor for a model's AOF.
type adder struct{ sum int64 }

func (a *adder) Base(in *bufio.Reader) (pos replication.Position, err error) {
	_, err = fmt.Fscanf(in, "REDIS %d %s %d %d %d\n", &a.sum, &pos.ID, &pos.Offset, &pos.DB, &pos.Epoch)
	return pos, err
}

func (a *adder) Apply(db int, commands [][][]byte) (int, error) {
	words := commands[0]
	n, err := strconv.Atoi(string(words[1]))
	switch string(words[0]) {
	case "SELECT":
		return n, err
	case "ADD":
		a.sum += int64(n * (db + 1))
		return db, err
	}
	return db, fmt.Errorf("%s has no place in an AOF", words[0])
}

// load reads the AOF on disk, and checks that an exact position is true of its data.
func (m *model) load(disk *vfstest.Disk) (found *Manifest, result Result, sum int64) {
	m.t.Helper()
	found, err := Find(verbatimOn(disk))
	m.check(err)
	var data adder
	result, err = Read(disk, found.Paths(), &data, nil)
	m.check(err)
	pos := result.Position
	want, known := m.states[history.Fork{ID: pos.ID, End: pos.Offset}]
	if got := (state{data.sum, pos.DB, pos.Epoch}); result.Exact && (!known || got != want) {
		m.t.Fatalf("loaded %+v at %+v, where the stream has %+v (%v)", got, pos, want, known)
	}
	return found, result, data.sum
}

// restart goes on from what is on disk, as a node does.
func (m *model) restart(disk *vfstest.Disk) Result {
	m.t.Helper()
	found, result, sum := m.load(disk)
	var err error
	if result.Torn != nil {
		_, err = CutTail(disk, result.Torn)
		m.check(err)
	}
	m.Log, err = Open(found, countedStream{})
	m.check(err)
	m.Continue(result)
	past := m.Loaded()
	m.disk, m.pos, m.sum, m.lineage, m.lull = disk, result.Position, sum, past.Lineage, past.Lull
	if !result.Exact {
		m.pos.ID, m.heldFrom = m.newID(), m.pos.Offset
		m.streams[m.pos.ID] = make([]byte, m.pos.Offset)
	}
	return result
}

// reread checks the bytes that the Log returns from an offset, and reports whether it had them.
func (m *model) reread(from int64) bool {
	m.t.Helper()
	r, to, err := m.Reread(m.lineage.Through(m.pos.ID, m.pos.Offset), from)
	if err != nil {
		return false
	}
	got, err := io.ReadAll(r)
	m.check(r.Close())
	if want := m.streams[m.pos.ID][from:m.pos.Offset]; !bytes.HasPrefix(want, got) || err == nil && (len(got) != len(want) || to != m.pos.Offset) {
		m.t.Fatalf("from %d to %d it read\n%.300q\nand the stream to %d is\n%.300q", from, to, got, m.pos.Offset, want)
	}
	return err == nil
}

func (m *model) increment() (path string, contents []byte) {
	path = m.files[0].path
	return path, []byte(m.disk.Files()[path])
}

func TestStreamIsReadBackThroughCrashesRewritesAndReigns(t *testing.T) {
	for seed := range uint64(60) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			m, databases := newModel(t, seed), 1+int(seed%2)*2
			for range 150 {
				switch roll := m.luck.IntN(100); {
				case roll < 40:
					m.write(m.luck.IntN(databases), m.luck.IntN(3))
				case roll < 42 && seed%25 == 0:
					m.write(0, fullSpan/len(runHeader)/3)
				case roll < 55:
					m.ping(m.pos.Epoch)
				case roll < 62:
					m.promote()
				case roll < 72:
					m.check(m.Write())
				case roll < 75:
					m.disk.FailOnce(1)
					_ = m.Write() // it writes half, if there is anything to write
					m.disk.Heal()
				case roll < 77:
					m.rewrite()
				case roll < 81:
					m.check(m.Sync())
					want := m.pos
					if m.restart(m.disk.AfterPowerCut(nil)); m.pos.Offset != want.Offset {
						t.Fatalf("it synced %+v, and came back at %+v", want, m.pos)
					}
					m.promote()
				case roll < 86:
					m.check(m.Write())
					result := m.restart(m.disk.AfterPowerCut(m.luck))
					if !result.Exact && databases == 1 {
						t.Fatalf("after a power cut the position is not exact: %+v", result)
					}
					m.noteState()
					m.promote()
				case m.heldFrom < m.pos.Offset:
					m.reread(m.luck.Int64N(m.pos.Offset))
					if from := m.heldFrom + m.luck.Int64N(m.pos.Offset-m.heldFrom); !m.reread(from) {
						t.Fatalf("it cannot read from %d, and should hold %d to %d", from, m.heldFrom, m.pos.Offset)
					}
				}
			}
		})
	}
}

// shortHistory returns a model whose increment has a little of everything.
func shortHistory(t *testing.T) *model {
	m := newModel(t, 1)
	m.write(0, 0)
	m.write(0, 1)
	m.ping(0)
	m.promote()
	m.write(0, 0)
	m.write(0, 0)
	m.check(m.Sync())
	return m
}

func (m *model) withIncrement(contents []byte) *vfstest.Disk {
	disk := m.disk.AfterKill()
	disk.Put(m.files[0].path, contents)
	return disk
}

func TestPositionIsExactWhereverACrashCutsTheFile(t *testing.T) {
	m := shortHistory(t)
	_, whole := m.increment()
	for size := range len(whole) {
		if _, result, _ := m.load(m.withIncrement(whole[:size])); !result.Exact {
			t.Fatalf("cut after %q, the position is not exact", whole[:size])
		}
	}
}

func TestCommandsFromAnotherServerAreNotTakenForTheStream(t *testing.T) {
	m := shortHistory(t)
	_, whole := m.increment()
	for size := range len(whole) {
		_, result, _ := m.load(m.withIncrement(whole[:size]))
		kept := whole[:size:size]
		if result.Torn != nil {
			kept = kept[:result.Torn.Offset:result.Torn.Offset]
		}
		kept = resp.AppendCommand(resp.AppendCommand(kept, "SELECT", "0"), "ADD", "1")
		if _, result, _ := m.load(m.withIncrement(kept)); result.Exact {
			t.Fatalf("the position is exact after %q", kept)
		}
	}
}

func TestEditedAOFLoadsWithoutAnExactPosition(t *testing.T) {
	m := shortHistory(t)
	_, whole := m.increment()
	first := bytes.Index(whole, []byte("*3\r\n$3\r\nADD"))
	second := first + 1 + bytes.IndexAny(whole[first+1:], "*#")
	changed := bytes.Clone(whole)
	changed[first+len("*3\r\n$3\r\nADD\r\n$3\r\n")] = '0'
	for name, edited := range map[string][]byte{"changed": changed, "removed": slices.Concat(whole[:first], whole[second:])} {
		if _, result, _ := m.load(m.withIncrement(edited)); result.Exact || result.Altered == nil {
			t.Errorf("with a command %s, the result is %+v", name, result)
		}
	}
}

func TestDamageOnDiskIsNeverReadBack(t *testing.T) {
	m := shortHistory(t)
	path, whole := m.increment()
	held, refused := m.index, 0
	for i := range whole {
		damaged := bytes.Clone(whole)
		damaged[i] ^= 1
		m.disk.Put(path, damaged)
		if m.index = held; !m.reread(0) {
			refused++
			if _, _, err := m.Reread(m.lineage.Through(m.pos.ID, m.pos.Offset), 0); err == nil {
				t.Fatalf("after damage at byte %d it offers the stream again", i)
			}
		}
	}
	if refused < int(m.pos.Offset) {
		t.Errorf("it noticed damage to %d bytes, and the stream has %d", refused, m.pos.Offset)
	}
}

func TestAnotherStreamIsNotReadBack(t *testing.T) {
	m := shortHistory(t)
	if _, _, err := m.Reread(history.Lineage{{ID: m.newID(), End: m.pos.Offset}}, 0); err == nil {
		t.Error("it offers the bytes of an unrelated stream")
	}
	sibling := m.lineage.Through(m.newID(), m.pos.Offset)
	if _, to, err := m.Reread(sibling, 0); err != nil || to != m.lineage[0].End {
		t.Errorf("it offers a sibling bytes up to %d (%v), and they part at %d", to, err, m.lineage[0].End)
	}
}

func TestRecordingAllocatesNothing(t *testing.T) {
	m := newModel(t, 1)
	e := &history.Entry{From: history.Place(m.pos), To: history.Place(m.pos), Parts: [3][]byte{resp.AppendCommand(nil, "ADD", "1")}}
	m.files[0].buffer = make([]byte, 0, 1<<20)
	if allocations := testing.AllocsPerRun(100, func() {
		e.From, e.To.Offset = e.To, e.To.Offset+int64(len(e.Parts[0]))
		m.Record(e)
		m.MarkStream()
	}); allocations > 0 {
		t.Errorf("it made %v allocations", allocations)
	}
}
