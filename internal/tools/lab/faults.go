package lab

import (
	"context"
	"fmt"
	"slices"

	"ebb/internal/tools/lab/cluster"
	"ebb/internal/tools/lab/history"
	"ebb/internal/tools/lab/scenario"
)

// isProcessFault reports whether a fault lasts until its node runs again.
func isProcessFault(f history.Fault) bool {
	_, ok := transitions[scenario.Verb(f.Kind)]
	return ok
}

// transitions says from which states a verb may take a node, and to which.
var transitions = map[scenario.Verb]struct {
	from []state
	to   state
}{
	scenario.Kill:     {[]state{running, frozen}, down},
	scenario.PowerCut: {[]state{running}, down},
	scenario.Stop:     {[]state{running}, down},
	scenario.Freeze:   {[]state{running}, frozen},
	scenario.Resume:   {[]state{frozen}, running},
	scenario.Restart:  {[]state{down}, running},
}

// control acts on one node's processes.
func (d *director) control(ctx context.Context, step scenario.Step, node int) error {
	name, transition := d.nodes[node].Name, transitions[step.Verb]
	if !slices.Contains(transition.from, d.states[node]) {
		if step.Target == scenario.All {
			return nil
		}
		return fmt.Errorf("%s is %s, not %s", name, d.states[node], transition.from[0])
	}
	d.weigh(ctx, step, node)
	d.states[node] = transition.to
	if transition.to == running {
		defer d.end(func(f history.Fault) bool { return isProcessFault(f) && f.Nodes[0] == name })
	} else {
		d.begin(string(step.Verb), node)
	}
	if transition.to == down {
		d.endDiskFault(node)
		d.endClockFault(node)
	}
	ctx, cancel := context.WithTimeout(ctx, d.patience())
	defer cancel()
	switch step.Verb {
	case scenario.Kill, scenario.PowerCut:
		return d.cluster.Kill(node)
	case scenario.Stop:
		return d.cluster.Stop(ctx, node)
	case scenario.Freeze:
		return d.cluster.Freeze(node)
	case scenario.Resume:
		return d.cluster.Resume(node)
	default:
		return d.cluster.Restart(ctx, node, cluster.Data(!step.Empty))
	}
}

// weigh works out which promises still apply once a step has acted on a node.
func (d *director) weigh(ctx context.Context, step scenario.Step, node int) {
	if step.Verb == scenario.Stop && d.orderly {
		_, master := d.settled(ctx, d.runningNodes())
		d.orderly = master != nobody && len(d.open) == 0
	}
	if step.Verb != scenario.Kill && step.Verb != scenario.PowerCut && !step.Empty {
		return
	}
	if d.orderly = false; !step.Empty && d.fsync() == "always" {
		return // Its files hold all that it acknowledged.
	}
	for _, other := range d.runningNodes() {
		if !d.damaged[other] {
			continue
		}
		if s, err := d.status(ctx, other); err == nil && (s.Master || s.Linked) {
			delete(d.damaged, other)
		}
	}
	d.damaged[node] = true
	if len(d.damaged) > len(d.nodes)/2 {
		d.locator.forget()
		if promises := &d.result.Promises; promises.NoLostWrites {
			d.announce("a majority may have lost its state, so writes are no longer promised to survive")
			promises.NoLostWrites, promises.Linearizable = false, false
		}
	}
}

// impair cuts or slows the links from some nodes to others.
func (d *director) impair(step scenario.Step, senders, receivers []int) {
	kind, victims := "one-way partition", senders
	if len(receivers) < len(senders) {
		victims = receivers
	}
	switch step.Verb {
	case scenario.Isolate:
		kind = "partition"
	case scenario.Slow:
		if kind = "slow link"; len(receivers) == len(senders) {
			victims = receivers
		}
	}
	d.begin(kind, victims...)
	for _, from := range senders {
		for _, to := range receivers {
			switch {
			case from == to:
			case step.Verb == scenario.Slow:
				d.cluster.Slow(from, to, step.Span.At(d.Timeout))
			case step.Verb == scenario.Isolate:
				d.cluster.Cut(to, from)
				fallthrough
			default:
				d.cluster.Cut(from, to)
			}
		}
	}
}

func (d *director) begin(kind string, nodes ...int) {
	d.orderly = d.orderly && kind == string(scenario.Stop)
	d.omitted = false
	d.deposed, _ = d.locator.current()
	d.open = append(d.open, len(d.result.Faults))
	d.result.Faults = append(d.result.Faults, history.Fault{Kind: kind, Nodes: d.names(nodes), Start: d.log.now()})
}

// end closes the lasting faults that match.
func (d *director) end(matches func(history.Fault) bool) {
	d.open = slices.DeleteFunc(d.open, func(i int) bool {
		d.result.Faults[i].End = d.log.now()
		return matches(d.result.Faults[i])
	})
}
