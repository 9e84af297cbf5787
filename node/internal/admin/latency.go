package admin

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"ebb/node/internal/command"
	"ebb/node/internal/latency"
	"ebb/node/internal/session"
)

var latencyCommands = []command.Spec{
	{Name: "latency", Arity: -2, Subcommands: []command.Spec{
		{Name: "latest", Arity: 2, Flags: command.Operator, Run: session.Handler(latencyLatest)},
		{Name: "history", Arity: 3, Flags: command.Operator, Run: session.Handler(latencyHistory)},
		{Name: "graph", Arity: 3, Flags: command.Operator, Run: session.Handler(latencyGraph)},
		{Name: "doctor", Arity: 2, Flags: command.Operator, Run: session.Handler(latencyDoctor)},
		{Name: "reset", Arity: -2, Flags: command.Operator, Run: session.Handler(latencyReset)},
		{Name: "histogram", Arity: -2, Flags: command.Operator, Run: session.Handler(latencyHistogram)},
		command.Help("LATENCY",
			command.Usage{"LATEST", "Show each event's last spike and its worst."},
			command.Usage{"HISTORY <event>", "List an event's spikes."},
			command.Usage{"GRAPH <event>", "Draw an event's spikes."},
			command.Usage{"DOCTOR", "Summarise the spikes in words."},
			command.Usage{"RESET [<event> ...]", "Forget some events, or all."},
			command.Usage{"HISTOGRAM [<command> ...]", "Show how many calls took at most each number of microseconds."},
		),
	}},
}

func spikesOf(c *session.Call, event []byte) (history latency.History, found bool) {
	all := c.Engine.Spikes.All()
	if i := slices.IndexFunc(all, func(h latency.History) bool { return h.Event == string(event) }); i >= 0 {
		return all[i], true
	}
	return history, false
}

// LATENCY LATEST
func latencyLatest(c *session.Call) error {
	all := c.Engine.Spikes.All()
	c.Reply.Array(len(all))
	for _, h := range all {
		last := h.Spikes[len(h.Spikes)-1]
		c.Reply.Array(4)
		c.Bulks(h.Event)
		c.Reply.Int(last.Second)
		c.Reply.Int(last.Latency.Milliseconds())
		c.Reply.Int(h.Worst.Milliseconds())
	}
	return nil
}

// LATENCY HISTORY event
func latencyHistory(c *session.Call) error {
	history, _ := spikesOf(c, c.Args[2])
	c.Reply.Array(len(history.Spikes))
	for _, spike := range history.Spikes {
		c.Reply.Array(2)
		c.Reply.Int(spike.Second)
		c.Reply.Int(spike.Latency.Milliseconds())
	}
	return nil
}

// LATENCY GRAPH event
func latencyGraph(c *session.Call) error {
	const width = 60
	history, found := spikesOf(c, c.Args[2])
	if !found {
		return command.Errorf("No samples available for event '%s'", c.Args[2])
	}
	var text strings.Builder
	text.WriteString(describeSpikes(history))
	for _, spike := range history.Spikes {
		age := time.Duration(c.Time().Unix()-spike.Second) * time.Second
		bar := strings.Repeat("#", max(int(width*spike.Latency/history.Worst), 1))
		fmt.Fprintf(&text, "%10s ago %6d ms %s\n", age, spike.Latency.Milliseconds(), bar)
	}
	c.Reply.Verbatim("txt", text.String())
	return nil
}

func describeSpikes(h latency.History) string {
	low, high := h.Worst, time.Duration(0)
	for _, spike := range h.Spikes {
		low, high = min(low, spike.Latency), max(high, spike.Latency)
	}
	return fmt.Sprintf("%s - high %d ms, low %d ms (all time high %d ms), in %d spikes\n",
		h.Event, high.Milliseconds(), low.Milliseconds(), h.Worst.Milliseconds(), len(h.Spikes))
}

// LATENCY DOCTOR
func latencyDoctor(c *session.Call) error {
	var text strings.Builder
	for _, history := range c.Engine.Spikes.All() {
		text.WriteString(describeSpikes(history))
	}
	switch {
	case text.Len() > 0:
		text.WriteString("SLOWLOG GET names the commands that were slow.\n")
	case c.Engine.Config().LatencyThresholdMs == 0:
		text.WriteString("No spikes are being recorded. Start with CONFIG SET latency-monitor-threshold <milliseconds>.\n")
	default:
		text.WriteString("There has been no spike.\n")
	}
	c.Reply.Verbatim("txt", text.String())
	return nil
}

// LATENCY RESET [event ...]
func latencyReset(c *session.Call) error {
	var events []string
	for _, arg := range c.Args[2:] {
		events = append(events, string(arg))
	}
	return c.Count(c.Engine.Spikes.Reset(events...))
}

// LATENCY HISTOGRAM [command ...]
func latencyHistogram(c *session.Call) error {
	names, mark, shown := c.Args[2:], c.Reply.Mark(), 0
	for _, used := range c.Server.ReportCommands() {
		parent, _, _ := strings.Cut(used.Name, "|")
		named := func(name []byte) bool { return command.Is(name, used.Name) || command.Is(name, parent) }
		if used.Calls == 0 || len(names) > 0 && !slices.ContainsFunc(names, named) {
			continue
		}
		shown++
		c.Bulks(used.Name)
		c.Reply.Map(2)
		c.Bulks("calls")
		c.Reply.Int(used.Calls)
		c.Bulks("histogram_usec")
		inner, buckets, below := c.Reply.Mark(), 0, int64(0)
		for _, bucket := range used.Durations.Buckets {
			if bucket.Count > below {
				c.Reply.Int(bucket.Bound.Microseconds())
				c.Reply.Int(bucket.Count)
				buckets, below = buckets+1, bucket.Count
			}
		}
		c.Reply.InsertMap(inner, buckets)
	}
	c.Reply.InsertMap(mark, shown)
	return nil
}
