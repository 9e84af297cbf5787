package lab

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"ebb/internal/tools/lab/history"
	"ebb/internal/tools/lab/scenario"
)

// state is what the steps have done to a node's processes.
type state string

const (
	running state = "running"
	frozen  state = "frozen"
	down    state = "down"
)

// director performs a scenario's steps, one at a time.
type director struct {
	*experiment
	cast
	states  []state
	stormer *client
	// deposed is the node that was the master at the latest fault.
	deposed int
	// open lists the faults that last, as indexes into result.Faults.
	open []int
	// damaged marks the nodes that may have lost writes, and have not been seen to catch up.
	damaged map[int]bool
	// omitted is true if the latest fault could not be inflicted, so that no failover is to be awaited.
	omitted bool
	// orderly holds while every fault has been the shutdown of one node of a healthy group.
	orderly bool
}

func newDirector(e *experiment) *director {
	return &director{
		experiment: e, cast: newCast(e.allNodes()), states: slices.Repeat([]state{running}, len(e.nodes)),
		stormer: e.newClient(followers + stayers + len(e.nodes)), deposed: nobody, damaged: map[int]bool{}, orderly: true,
	}
}

func (d *director) perform(ctx context.Context) error {
	// However slow the machine, the first fault must find clients at work.
	first := scenario.Step{Place: "at the start", Text: "await writes", Verb: scenario.Await, Until: scenario.Writes}
	steps := append([]scenario.Step{first}, d.Options.steps()...)
	if err := d.steps(ctx, steps); err != nil {
		return err
	}
	if err := d.steps(ctx, d.repairs()); err != nil {
		return err
	}
	if d.orderly && d.system.LosslessHandover && len(d.result.Faults) > 0 {
		d.result.Promises.NoLostWrites = true
	}
	return nil
}

// repairs returns steps that undo whatever the scenario left broken.
func (d *director) repairs() (steps []scenario.Step) {
	add := func(verb scenario.Verb, target scenario.Target) {
		text := strings.TrimSpace(string(verb) + " " + string(target))
		steps = append(steps, scenario.Step{Place: "at the end", Text: text, Verb: verb, Target: target})
	}
	healthy := scenario.Step{Place: "at the end", Text: "await healthy", Verb: scenario.Await, Until: scenario.Healthy}
	if len(d.open) == 0 {
		return []scenario.Step{healthy}
	}
	add(scenario.Heal, "")
	for node, s := range d.states {
		switch s {
		case frozen:
			add(scenario.Resume, scenario.Numbered(node))
		case down:
			add(scenario.Restart, scenario.Numbered(node))
		}
	}
	if slices.ContainsFunc(d.open, func(i int) bool { return isDiskFault(d.result.Faults[i]) }) {
		steps = append(steps, scenario.Step{Place: "at the end", Text: "disk all ok", Verb: scenario.Disk, Target: scenario.All, Disk: scenario.DiskOK})
	}
	if slices.ContainsFunc(d.open, func(i int) bool { return isClockFault(d.result.Faults[i]) }) {
		steps = append(steps, scenario.Step{Place: "at the end", Text: "clock all ok", Verb: scenario.Clock, Target: scenario.All})
	}
	return append(steps, healthy)
}

func (d *director) steps(ctx context.Context, steps []scenario.Step) error {
	for _, step := range steps {
		if err := d.step(ctx, step); err != nil {
			return fmt.Errorf("%s: %s: %w", step.Place, step.Text, err)
		}
		if ctx.Err() != nil {
			return context.Cause(ctx)
		}
	}
	return nil
}

func (d *director) step(ctx context.Context, step scenario.Step) error {
	subjects, objects, err := d.resolve(ctx, step)
	if err != nil {
		return err
	}
	if step.Verb == scenario.Name {
		d.give(step.To, subjects[0])
		return nil
	}
	d.master = nobody
	if len(subjects) > 0 {
		d.announce(step.Text + " (" + strings.Join(d.names(subjects), " ") + ")")
	} else if step.Verb != scenario.Wait {
		d.announce(step.Text)
	}
	switch step.Verb {
	case scenario.Wait:
		sleep(ctx, step.Span.At(d.Timeout))
	case scenario.Await:
		began := d.log.now()
		d.expect(step, d.poll(ctx, func() bool { return d.holds(ctx, step.Until, began) }) || ctx.Err() != nil)
	case scenario.Storm:
		d.expect(step, d.stormer.storm(ctx, step.Count, step.Span.At(d.Timeout)) || ctx.Err() != nil)
	case scenario.Isolate, scenario.Cut, scenario.Slow:
		d.impair(step, subjects, objects)
	case scenario.Heal:
		d.cluster.Heal()
		d.end(func(f history.Fault) bool { return !isProcessFault(f) && !isDiskFault(f) && !isClockFault(f) })
	case scenario.Flood:
		d.expect(step, d.stormer.flood(ctx, step.Count) || ctx.Err() != nil)
	case scenario.Script:
		d.script(ctx, step, subjects[0])
	case scenario.Disk:
		return d.setDisks(ctx, step, subjects)
	case scenario.Clock:
		return d.setClocks(ctx, step, subjects)
	case scenario.PowerCut:
		return d.cutPower(ctx, step, subjects)
	default:
		for _, node := range subjects {
			if err := d.control(ctx, step, node); err != nil {
				return err
			}
		}
	}
	return nil
}

// expect notes a step that waited in vain. The run goes on, since the rest of
// its history shows what the cluster did instead.
func (d *director) expect(step scenario.Step, happened bool) {
	if !happened {
		d.stall(fmt.Sprintf("%s: gave up on %q after %s", step.Place, step.Text, d.patience()))
	}
}

func (d *director) stall(what string) {
	d.announce(what)
	d.result.Stalls = append(d.result.Stalls, what)
}

func (d *director) holds(ctx context.Context, condition scenario.Condition, since time.Duration) bool {
	if condition == scenario.Healthy {
		_, master := d.settled(ctx, d.runningNodes())
		return master != nobody && d.log.tookWrite(master, since)
	}
	return slices.ContainsFunc(d.allNodes(), func(node int) bool {
		return (condition == scenario.Writes || d.omitted || node != d.deposed) && d.log.tookWrite(node, since)
	})
}

func (d *director) runningNodes() []int {
	return slices.DeleteFunc(d.allNodes(), func(node int) bool { return d.states[node] != running })
}

func (d *director) names(nodes []int) (names []string) {
	for _, node := range nodes {
		names = append(names, d.nodes[node].Name)
	}
	return names
}
