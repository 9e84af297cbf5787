package bench

import (
	"context"
	"fmt"
	"slices"

	"ebb/internal/tools/bench/results"
)

// A Workload is one experiment, run on a fresh server in every round.
type Workload struct {
	Name    string
	Summary string
	// Slow workloads run only when they are named, and for Options.SlowRounds.
	Slow bool
	// EbbOnly workloads pass over the other servers.
	EbbOnly bool

	// topic names the chart that shows the workload. "all" stands for those that have one.
	topic string
	// onlyNamed workloads, like the slow ones, do not run unless they are named, or a set that has them.
	onlyNamed bool
	targets   results.Targets
	run       func(context.Context, *trial) ([]reading, error)
}

// Workloads returns every workload, in the order in which they run.
func Workloads() []Workload {
	return slices.Concat(throughputWorkloads(), everydayWorkloads(), typeWorkloads(), commandWorkloads(), scriptWorkloads(),
		replicationWorkloads(), memoryWorkloads(), expiryWorkloads(), inTopic("gateway", gatewayWorkloads()), otherWorkloads())
}

// inTopic gives workloads a topic, and has them run only when they are asked for.
func inTopic(topic string, workloads []Workload) []Workload {
	for i := range workloads {
		workloads[i].topic, workloads[i].onlyNamed = topic, true
	}
	return workloads
}

// headline names the topics and workloads that say most about a server in an application.
var headline = []string{"get-set", "everyday", "groups", "snapshots", "types", "memory-strings"}

// answersTo reports whether name is the workload's own, its topic's, or that of a set which has it.
func (w Workload) answersTo(name string) bool {
	switch name {
	case "all":
		return w.topic != ""
	case "headline":
		return slices.ContainsFunc(headline, w.answersTo)
	default:
		return name == w.Name || name == w.topic && name != ""
	}
}

// Topic returns the name of the workload's chart, if it has one. That name selects it too.
func (w Workload) Topic() string { return w.topic }

// workloadNamed returns the zero Workload for an unknown name.
func workloadNamed(name string) Workload {
	for _, w := range Workloads() {
		if w.Name == name {
			return w
		}
	}
	return Workload{}
}

// otherWorkloads have no chart.
func otherWorkloads() []Workload {
	return []Workload{
		{
			Name:    "expiry-lateness",
			Summary: "how late the deletes of 1,000 due keys reach a replica, beside preloaded keys with TTLs",
			run:     expiryLateness,
		},
		{
			Name:    "expiry-stream",
			Summary: "how late a blocked consumer gets entries at 100,000 expiries a second, in a majority group (Ebb only)",
			Slow:    true,
			EbbOnly: true,
			targets: results.Targets{latenessP99.Under(byXread): {Limit: 15}, latenessP99.Under(byGroup): {Limit: 15}},
			run:     expiryStream,
		},
		{
			Name:    "maxmemory",
			Summary: "peak resident memory under sustained SETs at maxmemory with allkeys-lru, as value sizes shift",
			run:     sustainedEviction,
		},
		{
			Name:    "persistence",
			Summary: "save and load time, and BGSAVE's extra memory and worst stall under overwrites, at 5 times the keys",
			Slow:    true,
			run:     persistence,
		},
		{
			Name:    "failover",
			Summary: "how long writes stop in a group of three, over 20 kills of the master and 20 planned switches (Ebb only)",
			Slow:    true,
			EbbOnly: true,
			run:     failover,
		},
	}
}

// selectWorkloads returns the named workloads, or given no names the usual ones.
func selectWorkloads(names []string) ([]Workload, error) {
	all := Workloads()
	for _, name := range names {
		if !slices.ContainsFunc(all, func(w Workload) bool { return w.answersTo(name) }) {
			return nil, fmt.Errorf(`unknown workload %q; choose "all", "headline", or a workload or topic that --list shows`, name)
		}
	}
	return slices.DeleteFunc(all, func(w Workload) bool {
		if len(names) == 0 {
			return w.Slow || w.onlyNamed
		}
		return !slices.ContainsFunc(names, w.answersTo)
	}), nil
}

// A reading is a figure's value in one trial.
type reading struct {
	figure results.Figure
	value  results.Estimate
}
