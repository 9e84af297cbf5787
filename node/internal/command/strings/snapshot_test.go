package strings

import (
	"bytes"
	"runtime"
	"testing"

	"ebb/keyspace"
	"ebb/node/internal/command/commandtest"
)

func TestAWriteToALongStringNeitherCopiesItNorReachesASnapshot(t *testing.T) {
	const length = 4<<20 - 100 // which leaves APPEND some room
	want := append(make([]byte, length-1), 'z')
	// Byte 16384, or bit 131072, starts the second piece.
	for _, line := range []string{
		"APPEND k tail",
		"SETRANGE k 16383 ab",
		"SETRANGE k 4194203 across-the-end",
		"SETBIT k 131071 1",
		"SETBIT k 131072 1",
		"BITFIELD k GET u8 0 SET i2 131071 -1 INCRBY u8 #3000000 7",
		"INCR k",
		"INCRBYFLOAT k 1",
	} {
		h := commandtest.New(t, Commands...)
		h.Do("SETRANGE k 4194203 z")
		snapshot := h.Snapshot()
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		h.Do(line)
		runtime.ReadMemStats(&after)
		if allocated := after.TotalAlloc - before.TotalAlloc; allocated > 256<<10 {
			t.Errorf("%s allocated %d bytes", line, allocated)
		}
		same := false
		err := snapshot.Each(func(item keyspace.Item) error { same = bytes.Equal(item.Packed, want); return nil })
		if err != nil || !same {
			t.Errorf("%s changed the snapshot (error: %v)", line, err)
		}
	}
}
