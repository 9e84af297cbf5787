package lab

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"ebb/internal/tools/lab/cluster"
	"ebb/internal/tools/lab/history"
	"ebb/internal/tools/lab/scenario"
)

// diskSuffix ends the kind of every fault of a disk, as in "full disk".
const diskSuffix = " disk"

func isDiskFault(f history.Fault) bool { return strings.HasSuffix(f.Kind, diskSuffix) }

func (d *director) endDiskFault(node int) {
	d.end(func(f history.Fault) bool { return isDiskFault(f) && f.Nodes[0] == d.nodes[node].Name })
}

// setDisks replaces the fault of the nodes' disks.
func (d *director) setDisks(ctx context.Context, step scenario.Step, nodes []int) error {
	fault := cluster.DiskFault{Full: step.Disk == scenario.DiskFull, Hung: step.Disk == scenario.DiskHung, Delay: step.Span.At(d.Timeout)}
	return d.onRunning(ctx, step, nodes, func(ctx context.Context, node int) error {
		if err := d.cluster.SetDisk(ctx, node, fault); err != nil {
			return err
		}
		if d.endDiskFault(node); step.Disk != scenario.DiskOK {
			d.begin(string(step.Disk)+diskSuffix, node)
		}
		return nil
	})
}

// cutPower stops all the disks before it kills any node, so that none stores
// what it learns from another's end.
func (d *director) cutPower(ctx context.Context, step scenario.Step, nodes []int) error {
	if err := d.onRunning(ctx, step, nodes, d.cluster.CutDiskPower); err != nil {
		return err
	}
	for _, node := range nodes {
		if err := d.control(ctx, step, node); err != nil {
			return err
		}
	}
	return nil
}

// onRunning acts on running nodes, and notes what is impossible for the report.
func (d *director) onRunning(ctx context.Context, step scenario.Step, nodes []int, act func(context.Context, int) error) error {
	ctx, cancel := context.WithTimeout(ctx, d.patience())
	defer cancel()
	for _, node := range nodes {
		if d.states[node] != running {
			if step.Target == scenario.All {
				continue
			}
			return fmt.Errorf("%s is %s, not %s", d.nodes[node].Name, d.states[node], running)
		}
		err := act(ctx, node)
		if why, impossible := errors.AsType[cluster.Impossible](err); impossible {
			d.omit(string(why))
		} else if err != nil {
			return fmt.Errorf("%s: %w", d.nodes[node].Name, err)
		}
	}
	return nil
}

func (d *director) omit(why string) {
	if d.omitted = true; !slices.Contains(d.result.Omissions, why) {
		d.announce(why)
		d.result.Omissions = append(d.result.Omissions, why)
	}
}
