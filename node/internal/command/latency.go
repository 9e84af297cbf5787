package command

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"ebb/node/internal/latency"
)

var latencyCommands = []spec{
	{name: "latency", arity: -2, subcommands: []spec{
		{name: "latest", arity: 2, flags: operator, run: latencyLatest},
		{name: "history", arity: 3, flags: operator, run: latencyHistory},
		{name: "graph", arity: 3, flags: operator, run: latencyGraph},
		{name: "doctor", arity: 2, flags: operator, run: latencyDoctor},
		{name: "reset", arity: -2, flags: operator, run: latencyReset},
		{name: "histogram", arity: -2, flags: operator, run: latencyHistogram},
		helpSubcommand("LATENCY",
			usage{"LATEST", "Show each event's last spike and its worst."},
			usage{"HISTORY <event>", "List an event's spikes."},
			usage{"GRAPH <event>", "Draw an event's spikes."},
			usage{"DOCTOR", "Summarise the spikes in words."},
			usage{"RESET [<event> ...]", "Forget some events, or all."},
			usage{"HISTOGRAM [<command> ...]", "Show how many calls took at most each number of microseconds."},
		),
	}},
}

// NoteLatency records a spike if took reaches latency-monitor-threshold.
func (e *Engine) NoteLatency(event string, took time.Duration) {
	if threshold := e.Config().LatencyThresholdMs; threshold > 0 && took.Milliseconds() >= int64(threshold) {
		e.spikes.Add(event, e.clock.Now(), took)
	}
}

func (c *call) spikesOf(event []byte) (history latency.History, found bool) {
	all := c.engine.spikes.All()
	if i := slices.IndexFunc(all, func(h latency.History) bool { return h.Event == string(event) }); i >= 0 {
		return all[i], true
	}
	return history, false
}

// LATENCY LATEST
func latencyLatest(c *call) error {
	all := c.engine.spikes.All()
	c.reply.Array(len(all))
	for _, h := range all {
		last := h.Spikes[len(h.Spikes)-1]
		c.reply.Array(4)
		c.bulks(h.Event)
		c.reply.Int(last.Second)
		c.reply.Int(last.Latency.Milliseconds())
		c.reply.Int(h.Worst.Milliseconds())
	}
	return nil
}

// LATENCY HISTORY event
func latencyHistory(c *call) error {
	history, _ := c.spikesOf(c.args[2])
	c.reply.Array(len(history.Spikes))
	for _, spike := range history.Spikes {
		c.reply.Array(2)
		c.reply.Int(spike.Second)
		c.reply.Int(spike.Latency.Milliseconds())
	}
	return nil
}

// LATENCY GRAPH event
func latencyGraph(c *call) error {
	const width = 60
	history, found := c.spikesOf(c.args[2])
	if !found {
		return errorf("No samples available for event '%s'", c.args[2])
	}
	var text strings.Builder
	text.WriteString(describeSpikes(history))
	for _, spike := range history.Spikes {
		age := time.Duration(c.base.Unix()-spike.Second) * time.Second
		bar := strings.Repeat("#", max(int(width*spike.Latency/history.Worst), 1))
		fmt.Fprintf(&text, "%10s ago %6d ms %s\n", age, spike.Latency.Milliseconds(), bar)
	}
	c.reply.Verbatim("txt", text.String())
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
func latencyDoctor(c *call) error {
	var text strings.Builder
	for _, history := range c.engine.spikes.All() {
		text.WriteString(describeSpikes(history))
	}
	switch {
	case text.Len() > 0:
		text.WriteString("SLOWLOG GET names the commands that were slow.\n")
	case c.engine.Config().LatencyThresholdMs == 0:
		text.WriteString("No spikes are being recorded. Start with CONFIG SET latency-monitor-threshold <milliseconds>.\n")
	default:
		text.WriteString("There has been no spike.\n")
	}
	c.reply.Verbatim("txt", text.String())
	return nil
}

// LATENCY RESET [event ...]
func latencyReset(c *call) error {
	var events []string
	for _, arg := range c.args[2:] {
		events = append(events, string(arg))
	}
	return c.count(c.engine.spikes.Reset(events...))
}

// LATENCY HISTOGRAM [command ...]
func latencyHistogram(c *call) error {
	names, mark, shown := c.args[2:], c.reply.Mark(), 0
	for _, command := range c.engine.reportCommands() {
		parent, _, _ := strings.Cut(command.Name, "|")
		named := func(name []byte) bool { return is(name, command.Name) || is(name, parent) }
		if command.Calls == 0 || len(names) > 0 && !slices.ContainsFunc(names, named) {
			continue
		}
		shown++
		c.bulks(command.Name)
		c.reply.Map(2)
		c.bulks("calls")
		c.reply.Int(command.Calls)
		c.bulks("histogram_usec")
		inner, buckets, below := c.reply.Mark(), 0, int64(0)
		for _, bucket := range command.Durations.Buckets {
			if bucket.Count > below {
				c.reply.Int(bucket.Bound.Microseconds())
				c.reply.Int(bucket.Count)
				buckets, below = buckets+1, bucket.Count
			}
		}
		c.reply.InsertMap(inner, buckets)
	}
	c.reply.InsertMap(mark, shown)
	return nil
}
