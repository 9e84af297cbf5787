package bench

import (
	"encoding/json"
	"reflect"
	"regexp"
	"strings"
	"testing"

	"ebb/internal/tools/bench/results"
)

func atLeast(value float64) results.Estimate {
	return results.Estimate{Value: value, Bound: results.AtLeast}
}

func expect[T any](t *testing.T, what string, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("%s = %v, want %v", what, got, want)
	}
}

func sampleReport() *Report {
	r := &Report{results.Report{Machine: "test", Keys: 10, Pinning: "not pinned", Servers: []results.Server{
		{Name: "ebb", Path: "/e", Version: "1"}, {Name: "a", Path: "/a", Version: "2"}, {Name: "b", Path: "/b", Version: "3"},
	}}}
	round := func(workload string, figure results.Figure, values ...results.Estimate) {
		for server, value := range values {
			r.Record(workload, server, figure, value)
		}
	}
	round("get", throughput, results.Exactly(290), results.Exactly(100), results.Exactly(190))
	round("get", serverCPU, results.Exactly(99), results.Exactly(95), results.Exactly(60))
	round("get", throughput, results.Exactly(310), results.Exactly(120), results.Exactly(210))
	round("late", latenessP99, results.Exactly(2.5), atLeast(500), atLeast(900))
	r.conclude()
	return r
}

// firstRow returns the cells of the first result, as the text report shows them.
func firstRow(t *testing.T, r *Report) []string {
	var text strings.Builder
	must(t, r.WriteText(&text))
	row := regexp.MustCompile(`(?m)^workload .*\n(.*)`).FindStringSubmatch(text.String())[1]
	return regexp.MustCompile(`  +`).Split(row, -1)
}

func TestTextReport(t *testing.T) {
	var text strings.Builder
	must(t, sampleReport().WriteText(&text))
	expect(t, "report", text.String(), `test; not pinned
keys: 10
ebb: /e (1)
a: /a (2)
b: /b (3)

workload  figure                    rounds  ebb             a               b               ratio                          target
get       throughput (requests/s)   2       300 [290, 310]  110 [100, 120]  200 [190, 210]  1.50× b (higher is better)     at least 1.4×: met
get       server CPU (% of a core)  1       99              95              60              -                              -
late      lateness p99 (ms)         1       2.50            ≥500            ≥900            ≤0.00500× a (lower is better)  -

Cells are median [min, max] over the rounds. The ratio is ebb's median to the best peer's.
≥ and ≤ mark bounds: the wait ended before the true value was known.

Warning: server CPU was under 90% for b in get. The client or other work on the machine limited throughput there; compare CPU per request.

Warning: the targets are set for 1000000 keys, not 10.
`)
}

func TestJSONKeepsBounds(t *testing.T) {
	text, err := json.Marshal(sampleReport())
	must(t, err)
	for _, want := range []string{
		`"median":{"value":500,"bound":"at-least"}`,
		`"ratio":{"value":0.005,"bound":"at-most"},"best_peer":"a"`,
		`"rounds":[{"value":290},{"value":310}]`,
	} {
		if !strings.Contains(string(text), want) {
			t.Errorf("%s lacks %s", text, want)
		}
	}
}
