package judge

import (
	"encoding/json"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"ebb/internal/tools/lab/history"
)

const ms = time.Millisecond

func op(kind history.Kind, outcome history.Outcome, key, value string, call, done time.Duration) history.Op {
	//nolint:durationcheck // call and done count milliseconds, to keep the tables short
	return history.Op{Node: "a", Kind: kind, Outcome: outcome, Key: key, Value: value, Call: call * ms, Return: done * ms, Deadline: 500 * ms}
}

func witnessed(read history.Op) history.Op {
	read.Witnessed = true
	return read
}

// soundRun keeps every promise across a fault from 100 ms to 400 ms.
func soundRun() *history.Run {
	run := &history.Run{
		Scenario: "kill", System: "Ebb", Mode: "majority", Promises: history.Majority(),
		Duration: 700 * ms, Nodes: []string{"a", "b"},
		Faults: []history.Fault{{Kind: "kill", Nodes: []string{"a"}, Start: 100 * ms, End: 400 * ms}},
		Ops: []history.Op{
			op(history.Insert, history.OK, "u1", "1", 0, 10),
			op(history.Write, history.OK, "r", "old", 10, 20),
			op(history.ExpiringWrite, history.OK, "e", "1", 20, 30),
			op(history.Write, history.OK, "r", "new", 40, 50),
			op(history.Read, history.OK, "r", "new", 60, 70),
			op(history.Insert, history.Unknown, "u2", "2", 90, 200),
			op(history.Insert, history.Failed, "u3", "3", 200, 210),
			op(history.Insert, history.OK, "u4", "4", 440, 450),
			op(history.ExpiringRead, history.OK, "e", "", 460, 470), // on a node that is behind
			witnessed(op(history.ExpiringRead, history.OK, "e", "1", 470, 480)),
			witnessed(op(history.ExpiringRead, history.OK, "e", "", 490, 505)),
			op(history.ExpiringRead, history.OK, "e", "", 510, 520),
		},
	}
	run.Final = []history.Contents{{Node: "a", Role: history.Replica}, {Node: "b", Role: history.Master}}
	for i := range run.Final {
		run.Final[i].Keys = map[string]string{"u1": "1", "u4": "4", "r": "new"}
	}
	return run
}

type change func(*history.Run)

func add(ops ...history.Op) change {
	return func(r *history.Run) { r.Ops = append(r.Ops, ops...) }
}

func without(kind history.Kind) change {
	return func(r *history.Run) {
		r.Ops = slices.DeleteFunc(r.Ops, func(op history.Op) bool { return op.Kind == kind })
	}
}

// endWith sets a key in every final copy.
func endWith(key, value string) change {
	return func(r *history.Run) {
		for _, c := range r.Final {
			c.Keys[key] = value
		}
	}
}

func judged(changes ...change) *Verdict {
	run := soundRun()
	for _, apply := range changes {
		apply(run)
	}
	return Judge(run, DefaultLimit)
}

func read(value string, call, done time.Duration) history.Op {
	return op(history.Read, history.OK, "r", value, call, done)
}

func write(outcome history.Outcome, value string, call, done time.Duration) history.Op {
	return op(history.Write, outcome, "r", value, call, done)
}

func TestSoundHistoriesPass(t *testing.T) {
	for name, changes := range map[string][]change{
		"as it is":                       nil,
		"an unknown insert survives":     {endWith("u2", "2")},
		"an unknown write never lands":   {add(write(history.Unknown, "x", 80, 90), read("new", 500, 510))},
		"an unknown write lands late":    {add(write(history.Unknown, "x", 80, 90), read("new", 500, 510), read("x", 520, 530)), endWith("r", "x")},
		"an unknown write lands unread":  {add(write(history.Unknown, "x", 80, 90)), endWith("r", "x")},
		"a read overlaps a write":        {add(read("old", 45, 55), read("new", 41, 46))},
		"a read fails":                   {add(op(history.Read, history.Unknown, "r", "", 80, 90))},
		"a replica is stale":             {add(op(history.ReplicaRead, history.OK, "r", "old", 80, 90))},
		"a read spans the deadline":      {add(op(history.ExpiringRead, history.OK, "e", "1", 499, 600))},
		"a read is in the deadline's ms": {add(op(history.ExpiringRead, history.OK, "e", "1", 501, 502))},
		"a fault outlasts the clients":   {func(r *history.Run) { r.Faults[0].End = 800 * ms }},
		"the order of recording differs": {func(r *history.Run) { slices.Reverse(r.Ops) }},
	} {
		if v := judged(changes...); !v.Passed() {
			t.Errorf("%s: %s%s", name, v.Headline(), v.notes())
		}
	}
}

func TestFaultyHistoriesAreCaught(t *testing.T) {
	const lost, order, copies = "Acknowledged writes lost", "Registers linearizable", "Copies converged"
	for _, test := range []struct {
		name, check  string
		change       change
		majorityOnly bool
	}{
		{"lost insert", lost, add(op(history.Insert, history.OK, "u5", "5", 80, 90)), true},
		{"garbled insert", lost, endWith("u1", "9"), true},
		{"refused insert applied", "Refused writes applied", endWith("u3", "3"), true},
		{"stale read", order, add(read("old", 80, 90)), true},
		{"wiped register", order, add(read("", 80, 90)), true},
		{"last write lost", order, endWith("r", "old"), true},
		{"refused write read", order, add(write(history.Failed, "x", 1, 2), read("x", 3, 4)), true},
		{"read from the future", order, add(read("x", 1, 2), write(history.Unknown, "x", 3, 4)), true},
		{"unknown write read, then undone", order, add(write(history.Unknown, "x", 80, 90), read("x", 91, 92)), true},
		{"late read", "Reads past a deadline", add(op(history.ExpiringRead, history.OK, "e", "1", 503, 504)), false},
		{"early key", "Keys gone early", add(witnessed(op(history.ExpiringRead, history.OK, "e", "", 490, 497))), false},
		{"self-deletion", "Keys a replica deleted itself", func(r *history.Run) {
			r.SelfDeletions = []history.SelfDeletion{{Node: "a", Keys: 2, Evidence: "expired_keys rose"}}
		}, false},
		{"no recovery", "Writes resumed", func(r *history.Run) { r.Faults[0].End = 600 * ms }, false},
		{"replica lacks a key", copies, func(r *history.Run) { delete(r.Final[0].Keys, "u1") }, false},
		{"replica has an extra key", copies, func(r *history.Run) { r.Final[0].Keys["u2"] = "2" }, false},
		{"replica has another value", copies, func(r *history.Run) { r.Final[0].Keys["r"] = "old" }, false},
		{"replica is down", copies, func(r *history.Run) { r.Final[0].Err = "refused" }, false},
		{"replica was not read", copies, func(r *history.Run) { r.Final = r.Final[1:] }, false},
		{"two masters", copies, func(r *history.Run) { r.Final[0].Role = history.Master }, false},
		{"no master", copies, func(r *history.Run) { r.Final[1].Role = history.Waiting }, false},
	} {
		for mode, promises := range map[string]history.Promises{"majority": history.Majority(), "async": history.Async(), "redis": history.Redis()} {
			v := judged(test.change, func(r *history.Run) { r.Promises = promises })
			var violated []string
			for _, c := range v.Checks {
				if c.Result == Violated {
					violated = append(violated, c.Name)
				}
			}
			if !slices.Equal(violated, []string{test.check}) {
				t.Errorf("%s, %s: violated %q, want %q", test.name, mode, violated, test.check)
			}
			if want := test.majorityOnly && mode != "majority"; v.Passed() != want {
				t.Errorf("%s, %s: %s", test.name, mode, v.Headline())
			}
		}
	}
}

func TestWhatIsUndecidedDoesNotPass(t *testing.T) {
	for name, v := range map[string]*Verdict{
		"no time to search": Judge(soundRun(), 0),
		"no reads":          judged(without(history.Read)),
		"no inserts":        judged(without(history.Insert), func(r *history.Run) { r.Faults = nil }),
	} {
		if v.Result != Undecided || v.Passed() {
			t.Errorf("%s: %s", name, v.Headline())
		}
	}
	if Judge(&history.Run{Promises: history.Async()}, DefaultLimit).Passed() {
		t.Error("an empty run passed")
	}
}

func TestStalenessIsTheAgeOfTheFirstMissedWrite(t *testing.T) {
	replicaRead := func(value string, at time.Duration) history.Op {
		return op(history.ReplicaRead, history.OK, "r", value, at, at+1)
	}
	got := judged(add(replicaRead("old", 45), replicaRead("old", 80), replicaRead("", 90), replicaRead("new", 99), replicaRead("old", 55))).Staleness
	if want := (Staleness{Reads: 5, Stale: 3, Median: 5 * ms, P99: 70 * ms, Max: 70 * ms}); got != want {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

func TestGapRunsToTheEndWithoutRecovery(t *testing.T) {
	got := judged(func(r *history.Run) { r.Ops = r.Ops[:7] }).Availability
	if want := (Availability{Gap: 650 * ms, GapStart: 50 * ms}); got != want {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

func TestSummaryPutsRunsSideBySide(t *testing.T) {
	lossy := judged(add(op(history.Insert, history.OK, "u5", "5", 110, 120)), func(r *history.Run) {
		r.Mode, r.Promises = "async", history.Async()
	})
	var got strings.Builder
	if err := WriteSummary(&got, judged(), lossy); err != nil {
		t.Fatal(err)
	}
	const want = `kill                            Ebb (majority)                Ebb (async)
Acknowledged writes lost        0 of 2 [kept]                 1 of 3 [not promised]
Refused writes applied          0 of 1 [kept]                 0 of 1 [not promised]
Longest write gap               400 ms                        330 ms
Writes resumed                  yes [kept]                    yes [kept]
Registers linearizable          yes, 3 operations [kept]      yes, 3 operations [not promised]
Reads past a deadline           0 of 1 [kept]                 0 of 1 [kept]
Keys gone early                 0 of 1 [kept]                 0 of 1 [kept]
Keys a replica deleted itself   0 [kept]                      0 [kept]
Replica staleness               no replica reads [untested]   no replica reads [untested]
Copies converged                yes, 2 × 3 keys [kept]        yes, 2 × 3 keys [kept]
Verdict                         PASSED                        1 WRITE LOST, no promise broken

Ebb (async)
  Acknowledged writes lost: acknowledged by a from 0.12 s to 0.12 s
`
	if got.String() != want {
		t.Errorf("got:\n%s\nwant:\n%s", &got, want)
	}
}

func TestLostPreloadedKeysAreLostWrites(t *testing.T) {
	lose := func(r *history.Run) {
		r.Preloaded, r.Final[0].PreloadedLost, r.Final[1].PreloadedLost = 5000, 1200, 1200
	}
	for want, v := range map[string]*Verdict{
		"FAILED":                               judged(lose),
		"1,200 WRITES LOST, no promise broken": judged(lose, func(r *history.Run) { r.Promises = history.Async() }),
	} {
		if v.Headline() != want {
			t.Errorf("got %s, want %s", v.Headline(), want)
		}
	}
	if v := judged(func(r *history.Run) { r.Preloaded, r.Final[0].PreloadedLost = 5000, 1 }); v.Passed() {
		t.Error("a replica that lacks a preloaded key passed")
	}
}

func TestJSONHoldsTheWholeVerdict(t *testing.T) {
	v := judged(endWith("u1", "9"), add(read("old", 80, 90)))
	var text strings.Builder
	if err := WriteJSON(&text, v); err != nil {
		t.Fatal(err)
	}
	var got []*Verdict
	if err := json.Unmarshal([]byte(text.String()), &got); err != nil || !reflect.DeepEqual(got, []*Verdict{v}) {
		t.Errorf("error %v, reading back:\n%s", err, &text)
	}
}
