package bench

import (
	"bufio"
	"bytes"
	"encoding/xml"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"ebb/internal/resp"
	"ebb/internal/tools/bench/results"
	"ebb/internal/tools/chart"
)

func TestAFailedPeerLeavesTheVerdictOpen(t *testing.T) {
	r := &Report{results.Report{Servers: sampleReport().Servers, Failures: []results.Failure{{Workload: "incr", Server: "b", Error: "broke"}}}}
	r.Record("incr", 0, throughput, results.Exactly(4))
	r.Record("incr", 1, throughput, results.Exactly(2))
	r.conclude()
	expect(t, "cells", firstRow(t, r)[3:], []string{"4", "2", "failed", "2× a (higher is better)", "at least 1×: unknown"})
}

func saved(t *testing.T, r *Report) string {
	var text bytes.Buffer
	must(t, r.WriteJSON(&text))
	path := filepath.Join(t.TempDir(), "run.json")
	must(t, os.WriteFile(path, text.Bytes(), 0o600))
	return path
}

func TestSavedRunsArePooled(t *testing.T) {
	first, other := saved(t, sampleReport()), sampleReport()
	merged, err := Load([]string{first})
	must(t, err)
	expect(t, "one report", merged, sampleReport())
	merged, err = Load([]string{first, first})
	must(t, err)
	expect(t, "rounds", len(merged.Results[0].Series[0].Rounds), 4)

	other.Servers[1].Version = "newer"
	_, err = Load([]string{first, saved(t, other)})
	expectError(t, err, "versions")
	other.Servers = other.Servers[:1]
	_, err = Load([]string{saved(t, other)})
	expectError(t, err, "a series for each")
}

func TestChartsScaleToTheLargestValue(t *testing.T) {
	r, dir := sampleReport(), t.TempDir()
	r.Servers[1].Name = "<a&>"
	must(t, r.WriteCharts(dir))
	text, err := os.ReadFile(filepath.Join(dir, "get-set.svg"))
	must(t, err)
	var svg struct {
		Bars []struct {
			Width int `xml:"width,attr"`
		} `xml:"g>g>rect"`
	}
	must(t, xml.Unmarshal(text, &svg))
	expect(t, "bars", len(svg.Bars), 3)
	for i, median := range []int{300, 110, 200} {
		expect(t, "width", svg.Bars[i].Width, chart.LongestBar*median/310)
	}
}

func TestPatternsNameThePreloadedKeys(t *testing.T) {
	expect(t, "command", forever.set().append([]byte("x"), 1203), resp.AppendCommand([]byte("x"), "SET", keyName(1203), value))
}

func TestSteadyDeletesAreTimedByTheirNumbers(t *testing.T) {
	follow := func(effects ...string) ([]results.Estimate, error) {
		var stream []byte
		for _, effect := range effects {
			stream = resp.AppendCommand(stream, strings.Fields(effect)...)
		}
		s := schedule{first: time.UnixMilli(10), keys: 10 * steadyBatch}
		late := make([]results.Estimate, s.keys)
		for i := range late {
			late[i] = atLeast(99)
		}
		in := bufio.NewReader(io.MultiReader(bytes.NewReader(stream), iotest.ErrReader(os.ErrDeadlineExceeded)))
		return late, s.follow(in, late, func() time.Time { return time.UnixMilli(15) })
	}
	late, err := follow("del due:000", "SET due:001 x", "UNLINK due:200")
	must(t, err)
	expect(t, "lateness", []results.Estimate{late[0], late[1], late[200]}, []results.Estimate{results.Exactly(5), atLeast(99), results.Exactly(3)})
	_, err = follow("DEL due:900")
	expectError(t, err, "4ms before its deadline")
	_, err = follow("DEL due:1 due:1")
	expectError(t, err, "not waiting")
}
