package command

import (
	"time"

	"ebb/internal/machine/baddisk"
)

const maxDiskDelay = time.Minute

// debugDemand lets DEBUG DISK past a command that holds shards while it waits
// for the disk. Otherwise nothing could end the fault.
func debugDemand(_ *Session, args [][]byte, d *demand) {
	if is(args[1], "disk") {
		d.flags, d.shards = d.flags|allowBusy, 0
	}
}

// DEBUG DISK <OK | FULL | HUNG | SLOW milliseconds | POWER-CUT>
func debugDisk(c *call) error {
	disk, how, alone := c.engine.node.Disk(), c.args[2], len(c.args) == 3
	switch {
	case is(how, "ok") && alone:
		disk.Set(baddisk.Fault{})
	case is(how, "full") && alone:
		disk.Set(baddisk.Fault{Full: true})
	case is(how, "hung") && alone:
		disk.Set(baddisk.Fault{Hung: true})
	case is(how, "slow") && len(c.args) == 4:
		ms, err := parseInt(c.args[3])
		if err != nil || ms < 1 || ms > maxDiskDelay.Milliseconds() {
			return errorf("the delay must be from 1 to %d milliseconds", maxDiskDelay.Milliseconds())
		}
		disk.Set(baddisk.Fault{Delay: time.Duration(ms) * time.Millisecond})
	case is(how, "power-cut") && alone:
		if err := disk.CutPower(); err != nil {
			return errorf("cut the power: %v", err)
		}
	default:
		return c.errSubcommandSyntax()
	}
	return c.ok()
}
