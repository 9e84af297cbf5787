package bench

import (
	"fmt"
	"strings"

	"ebb/internal/tools/bench/results"
)

// A Report is the outcome of a run, read in the light of this package's workloads.
type Report struct{ results.Report }

// Load reads one or more saved reports, and pools their rounds.
func Load(paths []string) (*Report, error) {
	pooled, err := results.Load(paths)
	if err != nil {
		return nil, err
	}
	r := &Report{*pooled}
	r.conclude()
	return r, nil
}

// WriteCharts draws an SVG file in dir for each topic that has been measured.
func (r *Report) WriteCharts(dir string) error {
	return r.Report.WriteCharts(dir, func(workload string) string { return workloadNamed(workload).topic })
}

// conclude adds the verdicts and the warnings, once every reading is in.
func (r *Report) conclude() {
	r.Judge(func(workload string) results.Targets { return workloadNamed(workload).targets })
	r.warnOfIdleServers()
	if r.Keys != targetKeys {
		r.Warnings = append(r.Warnings, fmt.Sprintf("the targets are set for %d keys, not %d.", targetKeys, r.Keys))
	}
}

// busyPercent is the share of a core below which a server under load was not
// the only limit on its throughput.
const busyPercent = 90

// warnOfIdleServers names the throughputs that were reached with time to spare.
func (r *Report) warnOfIdleServers() {
	var idle []string
	for _, result := range r.Results {
		for _, series := range result.Series {
			if result.Figure == serverCPU && series.Measured() && series.Median.Value < busyPercent {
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
