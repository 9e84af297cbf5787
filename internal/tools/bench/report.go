package bench

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
)

// A Report is the outcome of a run.
type Report struct {
	Machine string `json:"machine"`
	Keys    int    `json:"keys"`
	// Pinning says which cores were used, or why none could be chosen.
	Pinning string `json:"pinning"`
	// Servers lists the subject, then its peers.
	Servers  []Server  `json:"servers"`
	Results  []Result  `json:"results"`
	Failures []Failure `json:"failures,omitempty"`
	// Warnings name results that may say more about the machine than the server.
	Warnings []string `json:"warnings,omitempty"`
}

// A Failure is a trial that gave no readings.
type Failure struct {
	Workload string `json:"workload"`
	Server   string `json:"server"`
	Error    string `json:"error"`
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
	// Target is nil, and Verdict empty, for a figure that has no target.
	Target  *Target `json:"target,omitempty"`
	Verdict Verdict `json:"verdict,omitempty"`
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

func (s Series) measured() bool { return len(s.Rounds) > 0 }

// compare sets the ratio to the best of the peers that have been measured.
func (r *Result) compare() {
	subject := r.Series[0]
	peers := slices.DeleteFunc(slices.Clone(r.Series[1:]), func(s Series) bool { return !s.measured() })
	if r.Figure.Better == "" || !subject.measured() || len(peers) == 0 {
		return
	}
	byMedian := func(a, b Series) int { return cmp.Compare(a.Median.Value, b.Median.Value) }
	best := slices.MinFunc(peers, byMedian)
	if r.Figure.Better == Higher {
		best = slices.MaxFunc(peers, byMedian)
	}
	r.BestPeer, r.Ratio = best.Server, ratio(subject.Median, best.Median)
}

// conclude adds the verdicts and the warnings, once every reading is in.
func (r *Report) conclude() {
	// A target stays in the table even if every trial failed.
	for _, failure := range r.Failures {
		figures := maps.Keys(workloadNamed(failure.Workload).targets)
		for _, figure := range slices.SortedFunc(figures, func(a, b Figure) int { return cmp.Compare(a.Name, b.Name) }) {
			r.result(failure.Workload, figure)
		}
	}
	for i, result := range r.Results {
		if target, ok := workloadNamed(result.Workload).targets[result.Figure]; ok {
			r.Results[i].judge(target)
		}
	}
	r.warnOfIdleServers()
	if r.Keys != targetKeys {
		r.Warnings = append(r.Warnings, fmt.Sprintf("the targets are set for %d keys, not %d.", targetKeys, r.Keys))
	}
}

// failures counts a server's failed trials of a workload.
func (r *Report) failures(workload, server string) (n int) {
	for _, failure := range r.Failures {
		if failure.Workload == workload && failure.Server == server {
			n++
		}
	}
	return n
}

// busyPercent is the share of a core below which a server under load was not
// the only limit on its throughput.
const busyPercent = 90

// warnOfIdleServers names the throughputs that were reached with time to spare.
func (r *Report) warnOfIdleServers() {
	var idle []string
	for _, result := range r.Results {
		for _, series := range result.Series {
			if result.Figure == serverCPU && series.measured() && series.Median.Value < busyPercent {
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
