package lab

import (
	"context"
	"errors"
	"slices"

	"ebb/internal/tools/lab/scenario"
)

// cast remembers which node plays which part in a scenario.
type cast struct {
	named map[scenario.Target]int
	// byNaming lists the nodes, with the one named most recently last.
	byNaming []int
	// master is kept, if not nobody, across a run of "name" steps: an election
	// in the middle of them would otherwise give one node two parts.
	master int
}

func newCast(nodes []int) cast {
	c := cast{named: map[scenario.Target]int{}, byNaming: nodes, master: nobody}
	for _, node := range nodes {
		c.named[scenario.Numbered(node)] = node
	}
	return c
}

func (c *cast) give(name scenario.Target, node int) {
	c.named[name] = node
	c.byNaming = append(without(c.byNaming, node), node)
}

func without(nodes []int, unwanted ...int) []int {
	return slices.DeleteFunc(slices.Clone(nodes), func(node int) bool { return slices.Contains(unwanted, node) })
}

// resolve returns the nodes that a step acts on and, for a fault on links, those at their far end.
func (d *director) resolve(ctx context.Context, step scenario.Step) (subjects, objects []int, err error) {
	far := step.To
	switch step.Verb {
	case scenario.Name:
		far = ""
	case scenario.Isolate:
		far = scenario.Others
	}
	if subjects, err = d.find(ctx, step.Target); err != nil {
		return nil, nil, err
	}
	if objects, err = d.find(ctx, far); err != nil {
		return nil, nil, err
	}
	if step.Target == scenario.Others {
		subjects = without(d.allNodes(), objects...)
	} else if far == scenario.Others {
		objects = without(d.allNodes(), subjects...)
	}
	if far != "" && (len(subjects) == 0 || len(objects) == 0 || len(subjects) == 1 && slices.Equal(subjects, objects)) {
		return nil, nil, errors.New("no link has those two ends")
	}
	return subjects, objects, nil
}

func (d *director) find(ctx context.Context, target scenario.Target) ([]int, error) {
	switch target {
	case "", scenario.Others:
		return nil, nil
	case scenario.All:
		return d.allNodes(), nil
	case scenario.Master, scenario.Replica:
		return d.findByRole(ctx, target)
	default:
		return []int{d.named[target]}, nil
	}
}

func (d *director) findByRole(ctx context.Context, role scenario.Target) ([]int, error) {
	if d.master == nobody && !d.poll(ctx, func() bool { return d.findMaster(ctx) }) {
		return nil, errors.New(`there is no master to go by; use "name" to pick the node before the fault`)
	}
	if role == scenario.Master {
		return []int{d.master}, nil
	}
	for _, node := range d.byNaming {
		if node != d.master && d.states[node] == running {
			return []int{node}, nil
		}
	}
	return nil, errors.New("no replica is running")
}

// findMaster looks for a node that both Sentinel and the node itself call the master.
func (d *director) findMaster(ctx context.Context) bool {
	if node, _ := d.locator.current(); node != nobody {
		if s, err := d.status(ctx, node); err == nil && s.Master {
			d.master = node
		}
	}
	return d.master != nobody
}
