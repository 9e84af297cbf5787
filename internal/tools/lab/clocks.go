package lab

import (
	"context"
	"slices"

	"ebb/internal/tools/lab/history"
	"ebb/internal/tools/lab/scenario"
)

// wrongClock is the kind of a fault that a Clock step begins.
const wrongClock = "wrong clock"

func isClockFault(f history.Fault) bool { return f.Kind == wrongClock }

func (d *director) endClockFault(node int) {
	d.end(func(f history.Fault) bool { return isClockFault(f) && f.Nodes[0] == d.nodes[node].Name })
}

// setClocks replaces the offset of the nodes' wall clocks.
func (d *director) setClocks(ctx context.Context, step scenario.Step, nodes []int) error {
	defer func(omitted bool) { d.omitted = omitted }(d.omitted) // no failover rests on this step
	return d.onRunning(ctx, step, nodes, func(ctx context.Context, node int) error {
		if err := d.cluster.SetClock(ctx, node, step.Offset); err != nil {
			return err
		}
		if d.endClockFault(node); step.Offset != 0 {
			// Unlike begin, this leaves alone which master an awaited failover must replace.
			d.open = append(d.open, len(d.result.Faults))
			d.result.Faults = append(d.result.Faults, history.Fault{Kind: wrongClock, Nodes: d.names([]int{node}), Start: d.log.now()})
		}
		d.weighClocks()
		return nil
	})
}

// weighClocks waives the promises on deadlines once the group may follow its
// clocks away from the lab's, by which the deadlines are set and judged.
func (d *director) weighClocks() {
	wrong := slices.DeleteFunc(slices.Clone(d.open), func(i int) bool { return !isClockFault(d.result.Faults[i]) })
	if promises := &d.result.Promises; len(wrong) > len(d.nodes)/2 && promises.NoLateReads {
		d.announce("most clocks are wrong, so keys are no longer promised to go on time")
		promises.NoLateReads, promises.NoEarlyKeys = false, false
	}
}
