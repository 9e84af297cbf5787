package judge

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"ebb/internal/tools/lab/history"
)

// Gateway accounts for the commands of the plain clients behind a gateway.
type Gateway struct {
	Commands     int           `json:"commands"`
	LongestPause time.Duration `json:"longest_pause_ns"`
	Errors       []Mishap      `json:"errors"`
	Closures     []Mishap      `json:"closed_connections"`

	// Increments were sent, and Acknowledged of them got a reply.
	Increments   int `json:"increments"`
	Acknowledged int `json:"acknowledged"`
	// Audited is false if the run did not end with one master to look in.
	Audited bool `json:"audited"`
	// RanTwice were applied more than once, by their reply or by the final master's value.
	RanTwice []Event `json:"ran_twice"`
	// Lost were acknowledged, but the final master lacks them.
	Lost []Event `json:"lost"`
}

// Mishap is an error or a closed connection.
type Mishap struct {
	history.Mishap
	// Excuse says why no promise rules it out, if none does.
	Excuse string `json:"excuse,omitempty"`
}

// judgeGateway adds the findings on plain clients, if the run was to have any.
func (v *Verdict) judgeGateway(run *history.Run, master *history.Contents) {
	if run.Gateway == nil {
		return
	}
	g := auditGateway(run, master)
	checks := g.checks(run.Promises)
	if run.Gateway.Absent {
		for i, c := range checks {
			checks[i] = Check{Name: c.Name, Result: Untested, Figure: "no gateway"}
		}
	} else {
		v.Gateway = g
	}
	v.Checks = append(v.Checks, checks...)
}

func auditGateway(run *history.Run, master *history.Contents) *Gateway {
	seen := run.Gateway
	g := &Gateway{
		Commands: seen.Commands, LongestPause: seen.LongestPause, Increments: len(seen.Increments), Audited: master != nil,
		Errors: excused(run, seen.Errors, excuseError), Closures: excused(run, seen.Closures, excuseClosure),
		RanTwice: []Event{}, Lost: []Event{},
	}
	for _, inc := range seen.Increments {
		var final int64
		if g.Audited {
			final, _ = strconv.ParseInt(master.Keys[inc.Key], 10, 64) // A missing key is 0.
		}
		event := Event{Key: inc.Key, Node: "the gateway", At: inc.Return}
		if max(final, inc.Reply) >= 2*inc.Amount {
			g.RanTwice = append(g.RanTwice, event)
		}
		if inc.Reply != 0 {
			if g.Acknowledged++; g.Audited && final < inc.Amount {
				g.Lost = append(g.Lost, event)
			}
		}
	}
	sortEvents(g.RanTwice)
	sortEvents(g.Lost)
	return g
}

func excused(run *history.Run, seen []history.Mishap, excuse func(*history.Run, history.Mishap) string) []Mishap {
	mishaps := []Mishap{}
	for _, m := range seen {
		mishaps = append(mishaps, Mishap{m, excuse(run, m)})
	}
	slices.SortStableFunc(mishaps, func(a, b Mishap) int { return cmp.Compare(a.Return, b.Return) })
	return mishaps
}

const heldTooLong = "it had waited for all of --hold"

func excuseError(run *history.Run, m history.Mishap) string {
	switch code, _, _ := strings.Cut(m.Text, " "); {
	case m.Return-m.Call >= run.Gateway.Hold:
		return heldTooLong
	case (code == "BUSY" || code == "EXECABORT") && during(run, m, "script"):
		return "a script kept the master busy"
	}
	return ""
}

func excuseClosure(run *history.Run, m history.Mishap) string {
	// A client that gives up on a silent gateway has waited for twice as long.
	if waited := m.Return - m.Call; waited >= run.Gateway.Hold && waited < 2*run.Gateway.Hold {
		return heldTooLong
	}
	for _, f := range run.Faults {
		if slices.Contains([]string{"kill", "stop", "power-cut"}, f.Kind) && m.Call <= f.End && f.End <= m.Return {
			return "a node restarted meanwhile, and such a node has no receipts"
		}
	}
	return ""
}

// during reports whether a mishap overlaps a fault of the given kind.
func during(run *history.Run, m history.Mishap, kind string) bool {
	return slices.ContainsFunc(run.Faults, func(f history.Fault) bool { return f.Kind == kind && f.Start <= m.Return && m.Call <= f.End })
}

// checks holds the gateway to its promises only while the group keeps those of majority durability.
func (g *Gateway) checks(p history.Promises) []Check {
	twice, lost := tally(g.RanTwice, g.Increments, "sent"), tally(g.Lost, g.Acknowledged, "acknowledged")
	switch {
	case g.Acknowledged == 0:
		lost = Check{Result: Undecided, Figure: "unknown", Detail: "the gateway acknowledged no increment"}
	case !g.Audited:
		lost = unaudited
	}
	if lost.Result == Undecided && twice.Result == Held {
		twice = lost
	}
	twice.Name, twice.Promised = "Gateway: writes that ran twice", p.Linearizable
	lost.Name, lost.Promised = "Gateway: acknowledged writes lost", p.NoLostWrites
	return []Check{
		mishapCheck("Gateway: errors", p.Linearizable, g.Errors, " in "+Count(g.Commands)+" commands"),
		mishapCheck("Gateway: closed connections", p.Linearizable, g.Closures, ""),
		twice, lost,
		{Name: "Gateway: longest pause", Result: Measured, Figure: Span(g.LongestPause)},
	}
}

// mishapCheck shows the first mishap that has no excuse. If all have one, no promise is broken.
func mishapCheck(name string, promised bool, mishaps []Mishap, suffix string) Check {
	c := Check{Name: name, Promised: promised, Result: Held, Figure: Count(len(mishaps)) + suffix}
	if len(mishaps) == 0 {
		return c
	}
	shown := mishaps[max(slices.IndexFunc(mishaps, func(m Mishap) bool { return m.Excuse == "" }), 0)]
	c.Result, c.Detail = Violated, fmt.Sprintf("%q at %s", shown.Text, instant(shown.Return))
	if shown.Excuse != "" {
		c.Promised, c.Detail = false, c.Detail+"; "+shown.Excuse
	}
	return c
}
