package sim

import (
	"fmt"
	"slices"
	"strings"

	"ebb/internal/tools/lab/history"
	"ebb/internal/tools/lab/judge"
)

// contents returns what the node holds of the keys that ops wrote.
func (h *host) contents(ops []history.Op) map[string]string {
	command, held := []string{"MGET", "probe"}, map[string]string{}
	for _, op := range ops {
		if op.Kind.Writes() {
			command = append(command, op.Key)
		}
	}
	for i, value := range h.do(command...).Elems {
		held[command[i+1]] = value.Text
	}
	return held
}

// judge fails if the master lacks a write that was acknowledged, or holds one that
// was refused, or if no order of the commands explains what the clients read.
func (w *world) judge(master *host, ops []history.Op) {
	verdict := judge.Judge(&history.Run{
		Ops: ops, Duration: w.now(), Nodes: []string{master.name},
		Final: []history.Contents{{Node: master.name, Role: history.Master, Keys: master.contents(ops)}},
	}, judge.DefaultLimit)
	if lost := verdict.Writes.Lost; len(lost) > 0 {
		w.failf(lostWrite, "%v lacks %d, of which %s acknowledged the first, %s, at %v", master, len(lost), lost[0].Node, lost[0].Key, lost[0].At)
	}
	if refused := verdict.Writes.Phantoms; len(refused) > 0 {
		w.failf(staleRead, "%v holds %s, which %s refused at %v", master, refused[0].Key, refused[0].Node, refused[0].At)
	}
	if anomalies := verdict.Linearizability.Anomalies; len(anomalies) > 0 {
		w.failf(staleRead, "no order explains %s:\n%s", anomalies[0].Key, describe(ops, anomalies[0]))
	}
}

// describe lists the commands of an anomaly.
func describe(ops []history.Op, anomaly judge.Anomaly) string {
	var lines []string
	for _, op := range ops {
		if op.Key == anomaly.Key && op.Return >= anomaly.From && op.Call <= anomaly.To && op.Outcome != history.Failed {
			lines = append(lines, fmt.Sprintf("%8.3f to %.3f on %s: write=%t answered=%t %q",
				op.Call.Seconds(), op.Return.Seconds(), op.Node, op.Kind.Writes(), op.Outcome == history.OK, op.Value))
		}
	}
	slices.Sort(lines)
	return strings.Join(lines, "\n")
}
