package bench

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
)

// A Report is the outcome of a run.
type Report struct {
	Machine string `json:"machine"`
	Rounds  int    `json:"rounds"`
	Keys    int    `json:"keys"`
	// Pinning says which cores were used, or why none could be chosen.
	Pinning string `json:"pinning"`
	// Servers lists the subject, then its peers.
	Servers []Server `json:"servers"`
	Results []Result `json:"results"`
	// Warnings name results that may say more about the machine than the server.
	Warnings []string `json:"warnings,omitempty"`
}

// A Result compares the servers on one figure of one workload.
type Result struct {
	Workload string `json:"workload"`
	Figure   Figure `json:"figure"`
	// Series has an entry for each server, in the order of Report.Servers.
	Series []Series `json:"series"`
	// Ratio is the subject's median divided by that of BestPeer. It is nil
	// when the figure has no better end or the quotient is unknown.
	Ratio    *Estimate `json:"ratio,omitempty"`
	BestPeer string    `json:"best_peer,omitempty"`
}

// A Series holds one server's values of one figure.
type Series struct {
	Server string     `json:"server"`
	Median Estimate   `json:"median"`
	Min    Estimate   `json:"min"`
	Max    Estimate   `json:"max"`
	Rounds []Estimate `json:"rounds"`
}

// record adds a reading of Servers[server] and updates what derives from it.
func (r *Report) record(workload string, server int, got reading) {
	result := r.result(workload, got.figure)
	result.Series[server].add(got.value)
	result.compare()
}

// result finds or creates the result for a workload's figure.
func (r *Report) result(workload string, figure Figure) *Result {
	for i, result := range r.Results {
		if result.Workload == workload && result.Figure == figure {
			return &r.Results[i]
		}
	}
	result := Result{Workload: workload, Figure: figure}
	for _, server := range r.Servers {
		result.Series = append(result.Series, Series{Server: server.Name})
	}
	r.Results = append(r.Results, result)
	return &r.Results[len(r.Results)-1]
}

func (s *Series) add(value Estimate) {
	s.Rounds = append(s.Rounds, value)
	sorted := sortSamples(s.Rounds)
	s.Median, s.Min, s.Max = sorted.median(), sorted.min(), sorted.max()
}

// compare sets the ratio, once every server has been measured.
func (r *Result) compare() {
	unmeasured := func(s Series) bool { return len(s.Rounds) == 0 }
	if r.Figure.Better == "" || slices.ContainsFunc(r.Series, unmeasured) {
		return
	}
	subject, peers := r.Series[0], r.Series[1:]
	byMedian := func(a, b Series) int { return cmp.Compare(a.Median.Value, b.Median.Value) }
	best := slices.MinFunc(peers, byMedian)
	if r.Figure.Better == Higher {
		best = slices.MaxFunc(peers, byMedian)
	}
	r.BestPeer, r.Ratio = best.Server, ratio(subject.Median, best.Median)
}

// busyPercent is the share of a core below which a server under load was not
// the only limit on its throughput.
const busyPercent = 90

// warnOfIdleServers names the throughputs that were reached with time to spare.
func (r *Report) warnOfIdleServers() {
	var idle []string
	for _, result := range r.Results {
		for _, series := range result.Series {
			if result.Figure == serverCPU && series.Median.Value < busyPercent {
				idle = append(idle, series.Server+" in "+result.Workload)
			}
		}
	}
	if len(idle) > 0 {
		r.Warnings = append(r.Warnings, fmt.Sprintf(
			"server CPU was under %d%% for %s. The client or other work on the machine limited throughput there; compare CPU per request.",
			busyPercent, strings.Join(idle, ", ")))
	}
}
