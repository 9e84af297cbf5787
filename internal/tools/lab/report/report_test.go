package report

import (
	"bytes"
	"fmt"
	"image/color"
	"image/png"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
	"time"

	"ebb/internal/testenv"
	"ebb/internal/tools/chart"
	"ebb/internal/tools/lab/history"
	"ebb/internal/tools/lab/judge"
)

const (
	ms      = time.Millisecond
	hostile = `<img src=x>"&`
)

// failover is a run of 4 s with a write every 10 ms. Node a is cut off from 1 s
// to 3 s, and b takes over at 2 s. If lossy, a acknowledges writes until 1.5 s.
func failover(a string, lossy bool) Entry {
	run := &history.Run{
		Scenario: "partition " + a, Description: a, System: "Ebb " + a, Mode: "async", Promises: history.Async(),
		Settings: []history.Setting{{Name: a, Value: a}}, Duration: 4000 * ms, Nodes: []string{a, "b"},
		Faults: []history.Fault{{Kind: "cut", Nodes: []string{a}, Start: 1000 * ms, End: 3000 * ms}},
	}
	kept := map[string]string{}
	for at := time.Duration(0); at < run.Duration; at += 10 * ms {
		op := history.Op{Node: a, Kind: history.Insert, Key: at.String(), Value: "1", Call: at, Return: at + 2*ms}
		if at < 1000*ms || at >= 2000*ms {
			op.Outcome, kept[op.Key] = history.OK, op.Value
		} else if lossy && at < 1500*ms {
			op.Outcome = history.OK
		}
		run.Ops = append(run.Ops, op)
		first := history.Sample{At: at, Node: a, Reachable: true, Role: history.Master, Epoch: 1, Offset: at.Milliseconds()}
		second := history.Sample{At: at, Node: "b", Reachable: true, Role: history.Replica, Epoch: 1, Offset: min(1000, first.Offset)}
		if at >= 2000*ms {
			second.Role, second.Epoch, second.Offset = history.Master, 2, first.Offset
		}
		if at >= 3000*ms {
			first.Role, first.Epoch = history.Replica, 2
		} else if at >= 2500*ms {
			first = history.Sample{At: at, Node: a}
		}
		run.Samples = append(run.Samples, second, first)
	}
	run.Final = []history.Contents{{Node: a, Role: history.Replica, Keys: kept}, {Node: "b", Role: history.Master, Keys: kept}}
	return Entry{run, judge.Judge(run, judge.DefaultLimit)}
}

func render(t *testing.T, entries ...Entry) string {
	t.Helper()
	var page strings.Builder
	if err := Write(&page, entries...); err != nil {
		t.Fatal(err)
	}
	return page.String()
}

func serve(t *testing.T, page string) string {
	t.Helper()
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		_, _ = io.WriteString(w, page) // a failed write shows as a wrong page
	}))
	t.Cleanup(server.Close)
	return server.URL
}

func TestSeriesHaveTheRecordedValues(t *testing.T) {
	e, s := failover("a", true), slots{500 * ms, 8}
	for name, test := range map[string]struct {
		got  chart.Series
		want string
	}{
		"throughput": {throughput(e, s)[0], "[100 100 100 0 100 100 100]"},
		"latency":    {latency(e, s)[0], "[2 2 2 NaN 2 2 2 2]"},
		"lag of a":   {lag(e, s)[0], "[NaN NaN NaN NaN NaN NaN 0 0]"},
		"lag of b":   {lag(e, s)[1], "[0 0 480 980 NaN NaN NaN NaN]"},
		"lost":       {lostWrites(e, s)[0], "[0 0 50 0 0 0 0 0]"},
	} {
		if got := fmt.Sprint(test.got.Values); got != test.want {
			t.Errorf("%s: got %s, want %s", name, got, test.want)
		}
	}
}

func TestComparedRunsShareTheirScales(t *testing.T) {
	long := failover("a", false)
	long.Run.Duration *= 2
	long.Run.Faults = append(long.Run.Faults, history.Fault{Kind: "overlapping", Start: 2000 * ms, End: 2500 * ms})
	both := drawTimelines([]Entry{failover("a", true), long})
	if !slices.Equal(both[0].Ticks, both[1].Ticks) {
		t.Errorf("time axes differ: %v and %v", both[0].Ticks, both[1].Ticks)
	}
	if len(both[1].Lanes) != len(both[0].Lanes)+1 {
		t.Error("an overlapping fault has no lane of its own")
	}
	for i, left := range both[0].Charts {
		if right := both[1].Charts[i]; left.Top != right.Top || !slices.Equal(left.Grid, right.Grid) {
			t.Errorf("%s: %v at %g, and %v at %g", left.Title, left.Grid, left.Top, right.Grid, right.Top)
		}
	}
}

func TestPageIsWholeAndSelfContained(t *testing.T) {
	empty := &history.Run{}
	for _, e := range []Entry{failover("a", true), {empty, judge.Judge(empty, 0)}} {
		page := render(t, e)
		for _, unwanted := range []string{"NaN", "Inf", "ZgotmplZ", "%!", "src=", "href=", "url(", "@import", "<script"} {
			if strings.Contains(page, unwanted) {
				t.Errorf("the page of %q holds %q", e.Run.Scenario, unwanted)
			}
		}
	}
	if Write(io.Discard) == nil {
		t.Error("a report of no runs was written")
	}
}

func TestBrowserShowsAComparison(t *testing.T) {
	t.Parallel()
	dom := testenv.BrowserDOM(t, serve(t, render(t, failover(hostile, false), failover("a", true))))
	for text, want := range map[string]int{
		"<img":                              0,
		`<td>&lt;img src=x&gt;"&amp;</td>`:  1,
		"<svg":                              2,
		"<b>0 of 300</b>":                   1,
		"<b>50 of 350</b>":                  1,
		"cut a: 1.00 s to 3.00 s":           1,
		"master, epoch 1: 0.00 s to 2.50 s": 2,
		"no answer: 2.50 s to 3.00 s":       2,
		"master, epoch 2: 2.00 s to 3.99 s": 2,
	} {
		if got := strings.Count(dom, text); got != want {
			t.Errorf("%q appears %d times, want %d", text, got, want)
		}
	}
}

func TestBrowserPaintsRolesAndLostWrites(t *testing.T) {
	t.Parallel()
	shot := testenv.BrowserScreenshot(t, serve(t, render(t, failover("a", true))), 1280, 1300)
	picture, err := png.Decode(bytes.NewReader(shot))
	if err != nil {
		t.Fatal(err)
	}
	painted := map[color.Color]int{}
	for y := range picture.Bounds().Dy() {
		for x := range picture.Bounds().Dx() {
			painted[color.RGBAModel.Convert(picture.At(x, y))]++
		}
	}
	for name, shade := range map[string]color.RGBA{
		"master": {0x1f, 0x66, 0xc1, 0xff}, "replica": {0xcf, 0xe2, 0xf8, 0xff},
		"fault": {0xf8, 0xc6, 0x6d, 0xff}, "lost writes": {0xc6, 0x2f, 0x35, 0xff},
	} {
		// Text and legends alone come to far fewer.
		if painted[shade] < 3000 {
			t.Errorf("%s: only %d pixels", name, painted[shade])
		}
	}
}
