package judge

import (
	"slices"
	"testing"
	"time"

	"ebb/internal/tools/lab/history"
)

func TestPlainClientsAreJudged(t *testing.T) {
	const s = time.Second
	met := func(text string, call, done time.Duration) []history.Mishap {
		return []history.Mishap{{Call: call, Return: done, Text: text}}
	}
	const errs, closed, twice, lost = 0, 1, 2, 3
	for name, test := range map[string]struct {
		change func(*history.Run, map[string]string)
		check  int
		want   string
	}{
		"a sound run":            {func(*history.Run, map[string]string) {}, twice, "0 of 2 [kept]"},
		"twice by the value":     {func(_ *history.Run, keys map[string]string) { keys["a"] = "6" }, twice, "1 of 2 [BROKEN]"},
		"twice without a reply":  {func(_ *history.Run, keys map[string]string) { keys["b"] = "8" }, twice, "1 of 2 [BROKEN]"},
		"once without a reply":   {func(_ *history.Run, keys map[string]string) { keys["b"] = "4" }, twice, "0 of 2 [kept]"},
		"twice by the reply":     {func(r *history.Run, _ map[string]string) { r.Gateway.Increments[0].Reply = 6 }, twice, "1 of 2 [BROKEN]"},
		"nothing acknowledged":   {func(r *history.Run, _ map[string]string) { r.Gateway.Increments[0].Reply = 0 }, twice, "unknown [UNDECIDED]"},
		"a lost write":           {func(_ *history.Run, keys map[string]string) { clear(keys) }, lost, "1 of 1 [BROKEN]"},
		"a lost write in async":  {func(r *history.Run, keys map[string]string) { clear(keys); r.Promises = history.Async() }, lost, "1 of 1 [not promised]"},
		"an error":               {func(r *history.Run, _ map[string]string) { r.Gateway.Errors = met("READONLY", s, 2*s) }, errs, "1 in 2 commands [BROKEN]"},
		"an error after --hold":  {func(r *history.Run, _ map[string]string) { r.Gateway.Errors = met("MASTERDOWN", s, 12*s) }, errs, "1 in 2 commands [not promised]"},
		"a close":                {func(r *history.Run, _ map[string]string) { r.Gateway.Closures = met("EOF", s, 2*s) }, closed, "1 [BROKEN]"},
		"a close over a restart": {func(r *history.Run, _ map[string]string) { r.Gateway.Closures = met("EOF", s, 51*s/10) }, closed, "1 [not promised]"},
		"a silent gateway":       {func(r *history.Run, _ map[string]string) { r.Gateway.Closures = met("timeout", 6*s, 26*s) }, closed, "1 [BROKEN]"},
		"a system without one":   {func(r *history.Run, _ map[string]string) { r.Gateway = &history.Gateway{Absent: true} }, lost, "no gateway [untested]"},
	} {
		keys := map[string]string{"a": "3"}
		run := &history.Run{
			Promises: history.Majority(), Faults: []history.Fault{{Kind: "kill", Start: s, End: 5 * s}},
			Final: []history.Contents{{Node: "n1", Role: history.Master, Keys: keys}},
			Gateway: &history.Gateway{
				Hold: 10 * s, Commands: 2, Increments: []history.Increment{{Key: "a", Amount: 3, Reply: 3}, {Key: "b", Amount: 4}},
			},
		}
		test.change(run, keys)
		checks := Judge(run, DefaultLimit).Checks
		first := slices.IndexFunc(checks, func(c Check) bool { return c.Name == "Gateway: errors" })
		if got := checks[first+test.check]; got.cell() != test.want {
			t.Errorf("%s: %s is %q, want %q", name, got.Name, got.cell(), test.want)
		}
	}
}
