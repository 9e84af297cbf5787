package judge

import (
	"math/rand/v2"
	"strconv"
	"testing"
	"time"

	"github.com/anishathalye/porcupine"

	"ebb/internal/tools/lab/history"
)

// randomRegister is a history that is linearizable but for the odd wrong read,
// or refused write that took effect.
func randomRegister(random *rand.Rand) []history.Op {
	ops := []history.Op{read("", 0, 0)}
	value := ""
	for i := range 12 {
		at := time.Duration(10 + 4*i)
		call, done := at-time.Duration(random.IntN(5)), at+time.Duration(random.IntN(5))
		switch n := random.IntN(20); {
		case n == 0:
			ops = append(ops, read(strconv.Itoa(random.IntN(12)), call, done))
		case n < 10:
			ops = append(ops, read(value, call, done))
		case n < 12:
			ops = append(ops, write(history.Unknown, strconv.Itoa(i), call, done))
		default:
			value = strconv.Itoa(i)
			outcome := map[int]history.Outcome{12: history.Failed, 13: history.Unknown, 14: history.Unknown}
			if o, odd := outcome[n]; odd {
				ops = append(ops, write(o, value, call-6, call-5))
			} else {
				ops = append(ops, write(history.OK, value, call, done))
			}
		}
	}
	return ops
}

func TestShortcutsAgreeWithAPlainSearch(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	results := map[Result]int{}
	for range 2000 {
		ops := randomRegister(random)
		var plain []access
		for _, op := range ops {
			if op.Outcome == history.Unknown {
				op.Return = time.Hour
			}
			if op.Outcome != history.Failed {
				plain = append(plain, access{op.Kind == history.Write, op.Value, op.Call, op.Return})
			}
		}
		got := checkRegisters(&history.Run{Ops: ops}, nil, DefaultLimit).Result
		if want := linearize(plain, DefaultLimit); (got == Held) != (want == porcupine.Ok) {
			t.Fatalf("got %s, but a plain search says %s of %+v", got, want, ops)
		}
		results[got]++
	}
	if results[Held] < 200 || results[Violated] < 200 {
		t.Errorf("the histories are one-sided: %v", results)
	}
}

func TestAnEndlessSearchIsUndecided(t *testing.T) {
	ops := []history.Op{read("never written", 0, 100)}
	for i := range 60 {
		ops = append(ops, write(history.OK, strconv.Itoa(i), 0, 100))
	}
	if got := checkRegisters(&history.Run{Ops: ops}, nil, 20*ms).Result; got != Undecided {
		t.Errorf("got %s", got)
	}
}
