// Package results holds what a benchmark has measured: each server's rounds, the
// ratios and verdicts that follow from them, and their forms as text, JSON and charts.
//
// It knows workloads only by name, and starts no process. Start with report.go.
package results

import (
	"cmp"
	"maps"
	"slices"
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

// A Server is a binary that was measured.
type Server struct {
	// Name labels the server, and is unique in a report.
	Name string `json:"name"`
	Path string `json:"path"`
	// Version is the first line that the binary prints about itself.
	Version string `json:"version"`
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

// Record adds one round's value for Servers[server], and updates what derives from it.
func (r *Report) Record(workload string, server int, figure Figure, value Estimate) {
	result := r.Result(workload, figure)
	result.Series[server].add(value)
	result.compare()
}

// Result finds or creates the result for a workload's figure.
func (r *Report) Result(workload string, figure Figure) *Result {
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
	sorted := Sort(s.Rounds)
	s.Median, s.Min, s.Max = sorted.Median(), sorted.Min(), sorted.Max()
}

// Measured is false if no round has given a value.
func (s Series) Measured() bool { return len(s.Rounds) > 0 }

// compare sets the ratio to the best of the peers that have been measured.
func (r *Result) compare() {
	subject := r.Series[0]
	peers := slices.DeleteFunc(slices.Clone(r.Series[1:]), func(s Series) bool { return !s.Measured() })
	if r.Figure.Better == "" || !subject.Measured() || len(peers) == 0 {
		return
	}
	byMedian := func(a, b Series) int { return cmp.Compare(a.Median.Value, b.Median.Value) }
	best := slices.MinFunc(peers, byMedian)
	if r.Figure.Better == Higher {
		best = slices.MaxFunc(peers, byMedian)
	}
	r.BestPeer, r.Ratio = best.Server, ratio(subject.Median, best.Median)
}

// Judge adds the verdicts, once every value is in.
func (r *Report) Judge(targetsOf func(workload string) Targets) {
	// A target stays in the table even if every trial failed.
	for _, failure := range r.Failures {
		figures := maps.Keys(targetsOf(failure.Workload))
		for _, figure := range slices.SortedFunc(figures, func(a, b Figure) int { return cmp.Compare(a.Name, b.Name) }) {
			r.Result(failure.Workload, figure)
		}
	}
	for i, result := range r.Results {
		if target, ok := targetsOf(result.Workload)[result.Figure]; ok {
			r.Results[i].judge(target)
		}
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
