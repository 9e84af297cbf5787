package replication

import (
	"context"
	"fmt"
	"strings"
	"testing"

	"ebb/internal/history"
	"ebb/internal/loop"
)

func TestUnitFraming(t *testing.T) {
	set := []byte(encode("SET k v"))
	for _, c := range []struct {
		unit            Unit
		selected, after int
		want            string
	}{
		{Unit{set, 0, 0, false}, 0, 0, encode("SET k v")},
		{Unit{set, 0, 0, false}, -1, 0, encode("SELECT 0", "SET k v")},
		{Unit{set, 12, 12, true}, 0, 12, encode("MULTI", "SELECT 12", "SET k v", "EXEC")},
		{Unit{set, 1, 2, true}, 1, 2, encode("MULTI", "SET k v", "EXEC")},
		{Unit{set, -1, -1, false}, 3, 3, encode("SET k v")},
	} {
		got, after := c.unit.AppendTo(nil, c.selected)
		equal(t, "bytes", string(got), c.want)
		equal(t, "database afterwards", after, c.after)
	}
}

func openStream(t *testing.T, backlogSize, hardLimit int64) (context.Context, *stream, *cursor) {
	s := newStream("first")
	s.setLimits(limits{backlog: backlogSize, hard: hardLimit})
	ctx, drop := context.WithCancelCause(t.Context())
	_, cursors, err := s.openAtEnd("second", []context.CancelCauseFunc{drop})
	check(t, err)
	return ctx, s, cursors[0]
}

func filler(b string, n int) Unit {
	return Unit{Commands: []byte(strings.Repeat(b, n)), DB: noDB, EndDB: noDB}
}

func TestSteadyWritesAllocateNothing(t *testing.T) {
	ctx, s, c := openStream(t, 4*blockSize, 1<<20)
	u := Unit{Commands: []byte(encode("SET key value")), DB: 1, EndDB: 2, Atomic: true}
	room, reader := make([][]byte, 0, maxBatchBlocks), loop.NewTask()
	round := func() {
		for range 3000 {
			s.append(u)
		}
		s.flush()
		_, err := c.next(ctx, reader, room, 1)
		check(t, err)
		c.advance(s.end.Load() - c.offset)
	}
	for range 20 {
		round()
	}
	equal(t, "allocations", testing.AllocsPerRun(20, round), 0)
	if got := s.bufferBytes.Load(); got > 6*blockSize {
		t.Fatalf("a backlog of 4 blocks takes %d bytes", got)
	}
}

func TestBlocksAreNotReusedUnderADroppedSender(t *testing.T) {
	ctx, s, c := openStream(t, blockSize, 4*blockSize)
	s.append(filler("a", blockSize))
	batch, err := c.next(ctx, loop.NewTask(), make([][]byte, 0, 1), 1)
	check(t, err)
	for range 20 {
		s.append(filler("b", blockSize))
	}
	contains(t, fmt.Sprint(context.Cause(ctx)), "hard limit")
	equal(t, "bytes being sent", string(batch[0]), strings.Repeat("a", blockSize))
}

func TestWhereAReplicaMayResume(t *testing.T) {
	_, s, c := openStream(t, 2*blockSize, 0)
	c.close()
	s.append(filler("a", 4*blockSize))
	s.promote("third")
	s.append(filler("b", 10))
	const start, fork, end = 2 * blockSize, 4 * blockSize, 4*blockSize + 10
	for _, c := range []struct {
		id     string
		offset int64
		want   bool
	}{
		{"third", start - 1, false}, {"third", start, true}, {"third", end, true}, {"third", end + 1, false},
		{"second", fork, true}, {"second", fork + 1, false}, {"first", fork, false}, {"", fork, false},
	} {
		_, err := s.openAt(offer{c.offset, history.Lineage{{ID: c.id, End: c.offset}}}, func(error) {})
		equal(t, fmt.Sprint("accepted ", c.id, " at ", c.offset), err == nil, c.want)
	}
}

func TestPeerOptions(t *testing.T) {
	var p Peer
	for _, pair := range [][2]string{
		{"Listening-Port", "6380"}, {"ip-address", "replica-1"}, {"capa", "EOF"}, {"capa", "psync2"}, {"capa", "new"}, {"rdb-only", "1"},
	} {
		check(t, p.Set(pair[0], pair[1]))
	}
	equal(t, "peer", p, Peer{ListeningPort: 6380, IP: "replica-1", EOF: true, PSync2: true, RDBOnly: true})
	for pair, want := range map[[2]string]string{
		{"listening-port", "x"}:                  "ERR value is not an integer or out of range",
		{"rdb-only", "2"}:                        "ERR value is out of range, value must between 0 and 1",
		{"rdb-filter-only", "functions"}:         "ERR Unsupported rdb-filter-only option: functions",
		{"rdb-filter-only", ""}:                  "ERR Unsupported rdb-filter-only option: ",
		{"ip-address", strings.Repeat("x", 256)}: "ERR REPLCONF ip-address provided by replica instance is too long: 256 bytes",
		{"Colour", "red"}:                        "ERR Unrecognized REPLCONF option: Colour",
	} {
		equal(t, pair[0], fmt.Sprint(p.Set(pair[0], pair[1])), want)
	}
}
