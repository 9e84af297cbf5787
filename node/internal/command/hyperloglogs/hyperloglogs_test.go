package hyperloglogs

import (
	"bytes"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"ebb/node/internal/command/commandtest"
	"ebb/node/internal/command/strings"
)

func TestRepliesEffectsAndEvents(t *testing.T) {
	h := commandtest.New(t, slices.Concat(Commands, strings.Commands)...)
	if got := h.Expect("PFADD h a b c", "(integer) 1", "PFADD h a b c").Events; !slices.Equal(got, []string{"pfadd h"}) {
		t.Errorf("the events are %q", got)
	}
	h.Expect("PFADD h a", "(integer) 0")
	h.Expect("PFCOUNT h h", "(integer) 3")
	h.Expect("PFCOUNT h", "(integer) 3", "SETRANGE h 8 \x03\x00\x00\x00\x00\x00\x00\x00")
	h.Expect("PFCOUNT h", "(integer) 3")
	h.Expect("PFMERGE u h none", "OK", "PFMERGE u h none")
	h.Expect("PFDEBUG DECODE u", `"Z:8436 v:1,1 Z:4274 v:2,1 Z:3068 v:1,1 Z:603"`)
	h.Expect("PFSELFTEST", "OK")
}

// A sketch above 4 KB is edited where it lies, so nothing would undo half a command.
func TestAFailedPFADDChangesNothing(t *testing.T) {
	h := commandtest.New(t, slices.Concat(Commands, strings.Commands)...)
	h.Config.HLLSparseMaxBytes = 10_000
	// Its runs reach the register of "a", but not that of "b".
	short := slices.Concat(appendEmpty(nil)[:headerSize], bytes.Repeat(run{0, 3}.append(nil), 5000))
	h.Do("SET h " + string(short))
	before := h.Do("DIGEST h").Reply
	h.Expect("PFADD h a b", "(error) "+errCorrupt.Error())
	h.Expect("DIGEST h", before)
}

func TestASketchHoldsWhatPlainRegistersDo(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for _, limit := range []int{0, 100, 3000, 20_000} {
		var want registers
		s := appendEmpty(nil)
		for i := range 6000 {
			index, rank := random.IntN(registerCount)>>random.IntN(3), uint8(1+random.IntN(3))
			if i == 5900 {
				rank = maxSparseRank + 1
			}
			if changed, err := s.raise(index, rank, limit); err != nil || changed != (rank > want[index]) {
				t.Fatalf("raising %d to %d gave %t, %v", want[index], rank, changed, err)
			}
			if want[index] = max(want[index], rank); i%500 != 499 {
				continue
			}
			var got registers
			if count, err := s.count(); err != nil || s.mergeInto(&got) != nil || got != want || count != want.count() {
				t.Fatalf("with a limit of %d, the sketch differs after %d steps: %v", limit, i, err)
			}
		}
		if !s.isDense() {
			t.Error("a rank too high for the sparse encoding left the sketch sparse")
		}
	}
}

func TestSeekStopsAtARunAheadOfTheRegisters(t *testing.T) {
	random, s := rand.New(rand.NewPCG(3, 3)), appendEmpty(nil)
	for range 600 {
		_, _ = s.raise(random.IntN(registerCount), uint8(1+random.IntN(maxSparseRank)), 3000) // it is sound
		index := random.IntN(registerCount)
		gotAt, gotFirst := s.seek(index)
		at, first := headerSize, 0
		for at < gotAt {
			r, next := s.runAt(at)
			at, first = next, first+r.length
		}
		if r, _ := s.runAt(at); at != gotAt || first != gotFirst || at > headerSize && first+r.length > index {
			t.Fatalf("seek(%d) gave byte %d and register %d of %x", index, gotAt, gotFirst, s)
		}
	}
}

func TestDamagedSketchesAreRefusedOrUsedSafely(t *testing.T) {
	random, refused := rand.New(rand.NewPCG(2, 2)), 0
	for range 2000 {
		s := appendEmpty(nil)
		for range random.IntN(40) {
			_, _ = s.raise(random.IntN(registerCount), 1, 3000) // it is sound so far
		}
		s = append(s[:headerSize+random.IntN(len(s)-headerSize+1)], byte(random.Uint32()))
		s[headerSize+random.IntN(len(s)-headerSize)] = byte(random.Uint32())
		if _, err := s.count(); err != nil {
			refused++
		}
		before := slices.Clone(s)
		if _, err := s.raise(random.IntN(registerCount), uint8(1+random.IntN(40)), 3000); err != nil && !bytes.Equal(s, before) {
			t.Fatalf("a failure changed %x to %x", before, s)
		}
	}
	if refused < 1900 {
		t.Errorf("only %d damaged sketches were refused", refused)
	}
	if full := (histogram{rankMask: registerCount}); full.estimate() != math.MaxInt64 {
		t.Errorf("full registers count as %d", full.estimate())
	}
}
