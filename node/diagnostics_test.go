package node_test

import (
	"regexp"
	"slices"
	"strings"
	"testing"

	"ebb/internal/resp"
	"ebb/node/internal/nodetest"
)

func wordsOf(reply resp.Reply) (words []string) {
	for _, word := range reply.Elems {
		words = append(words, word.Text)
	}
	return words
}

func TestSlowlogKeepsTheLatestAbridgedAndRedacted(t *testing.T) {
	c := nodetest.Start(t, "--slowlog-log-slower-than", "0", "--slowlog-max-len", "3").Dial(t)
	c.Do("CLIENT", "SETNAME", "me")
	c.Do("AUTH", "default", "secret")
	c.Do("SET", "k", strings.Repeat("v", 130))
	c.Do(append([]string{"DEL"}, slices.Repeat([]string{"k"}, 33)...)...)

	entries := c.Do("SLOWLOG", "GET", "-1").Elems
	want := [][]string{
		slices.Concat([]string{"DEL"}, slices.Repeat([]string{"k"}, 30), []string{"... (3 more arguments)"}),
		{"SET", "k", strings.Repeat("v", 128) + "... (2 more bytes)"},
		{"AUTH", "(redacted)", "(redacted)"},
	}
	if len(entries) != len(want) {
		t.Fatalf("got %d entries, want %d", len(entries), len(want))
	}
	for i, entry := range entries {
		if got := wordsOf(entry.Elems[3]); !slices.Equal(got, want[i]) || entry.Elems[0].Int != int64(3-i) || entry.Elems[5].Text != "me" {
			t.Errorf("entry %d is %v, want %q", i, entry, want[i])
		}
	}
	c.Expect("OK", "CONFIG", "SET", "slowlog-log-slower-than", "-1")
	c.Expect("OK", "SLOWLOG", "RESET")
	c.Expect("(integer) 0", "SLOWLOG", "LEN")
}

func TestLatencyRecordsSpikesAndHistograms(t *testing.T) {
	c := nodetest.Start(t).Dial(t)
	c.Do("DEBUG", "SLEEP", "0.02")
	c.Expect("(empty array)", "LATENCY", "LATEST")

	c.Do("CONFIG", "SET", "latency-monitor-threshold", "20")
	c.Do("DEBUG", "SLEEP", "0.02")
	if spikes := c.Do("LATENCY", "HISTORY", "command").Elems; len(spikes) == 0 || spikes[0].Elems[1].Int < 20 {
		t.Errorf("the history is %v, want a spike of 20 ms or more", spikes)
	}
	if graph := c.Do("LATENCY", "GRAPH", "command").Text; !strings.HasPrefix(graph, "command - high") {
		t.Errorf("the graph is %q", graph)
	}
	c.Expect("(integer) 1", "LATENCY", "RESET", "command", "nosuch")

	histogram := c.Do("LATENCY", "HISTOGRAM", "DEBUG").Elems[1].Elems
	if buckets := histogram[3].Elems; histogram[1].Int != 2 || buckets[0].Int < 20_000 || buckets[len(buckets)-1].Int != 2 {
		t.Errorf("the histogram is %v, want two calls of 20 ms or more", histogram)
	}
}

func TestMonitorShowsCommandsButNoSecrets(t *testing.T) {
	server := nodetest.Start(t)
	monitor, c := server.Dial(t), server.Dial(t)
	monitor.Expect("OK", "MONITOR")
	for _, command := range [][]string{
		{"CONFIG", "GET", "port"}, {"HELLO", "2", "AUTH", "default", "secret"},
		{"SELECT", "2"}, {"MULTI"}, {"SET", "k", "a\"\n\xff"}, {"EXEC"},
	} {
		c.Do(command...)
	}
	stamp := regexp.MustCompile(`^\d+\.\d{6} \[(\d+) 127\.0\.0\.1:\d+\]`)
	for _, want := range []string{
		`0 "HELLO" "2" "AUTH" "(redacted)" "(redacted)"`, `2 "SELECT" "2"`, `2 "MULTI"`, `2 "SET" "k" "a\"\n\xff"`, `2 "EXEC"`,
	} {
		if got := stamp.ReplaceAllString(monitor.Next().Text, "$1"); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
	monitor.Expect("RESET", "RESET")
	c.Do("GET", "k")
	monitor.Expect("PONG", "PING")
}

func TestLeftOutFeaturesAreRefusedByName(t *testing.T) {
	c := nodetest.Start(t).Dial(t)
	for command, feature := range map[string]string{
		"module": "modules", "CLUSTER": "cluster mode",
	} {
		c.Expect("(error) ERR unknown command '"+command+"': Ebb does not support "+feature, command, "k")
	}
}
