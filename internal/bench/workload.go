package bench

import (
	"context"
	"fmt"
	"slices"
	"strings"
)

// A Workload is one experiment, run on a fresh server in every round.
type Workload struct {
	Name    string
	Summary string
	// Slow workloads run only when they are named.
	Slow bool
	// EbbOnly workloads pass over the other servers.
	EbbOnly bool

	run func(context.Context, *trial) ([]reading, error)
}

// Workloads returns every workload, in the order in which they run.
func Workloads() []Workload {
	return []Workload{
		{
			Name:    "get",
			Summary: "GET of random preloaded keys, 50 clients, pipeline 32",
			run:     load{command: []string{"GET", randomKey}, pipeline: 32, hitsPerRequest: 1}.run,
		},
		{
			Name:    "set-ex",
			Summary: "SET EX over random preloaded keys with TTLs, 50 clients, pipeline 32",
			run:     load{command: []string{"SET", randomKey, value, "EX", longTTLSeconds}, pipeline: 32, keys: withTTL}.run,
		},
		{
			Name:    "expiry-lateness",
			Summary: "how late the deletes of 1,000 due keys reach a replica, beside preloaded keys with TTLs",
			run:     expiryLateness,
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

// selectWorkloads returns the named workloads, or given no names all but the slow ones.
func selectWorkloads(names []string) ([]Workload, error) {
	all := Workloads()
	var known []string
	for _, w := range all {
		known = append(known, w.Name)
	}
	for _, name := range names {
		if !slices.Contains(known, name) {
			return nil, fmt.Errorf("unknown workload %q; choose from %s", name, strings.Join(known, ", "))
		}
	}
	return slices.DeleteFunc(all, func(w Workload) bool {
		if len(names) == 0 {
			return w.Slow
		}
		return !slices.Contains(names, w.Name)
	}), nil
}

// A Direction says which end of a figure's scale is better. The empty
// Direction marks a figure that only helps to interpret the others.
type Direction string

// The directions of figures on which servers are compared.
const (
	Higher Direction = "higher"
	Lower  Direction = "lower"
)

// A Figure is one quantity that a workload measures.
type Figure struct {
	Name   string    `json:"name"`
	Unit   string    `json:"unit"`
	Better Direction `json:"better,omitempty"`
}

// A reading is a figure's value in one trial.
type reading struct {
	figure Figure
	value  Estimate
}
