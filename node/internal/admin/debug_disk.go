package admin

import (
	"time"

	"ebb/internal/machine/baddisk"
	"ebb/node/internal/command"
	"ebb/node/internal/session"
)

const maxDiskDelay = time.Minute

// debugDemand lets DEBUG DISK past a command that holds shards while it waits
// for the disk. Otherwise nothing could end the fault.
func debugDemand(_ command.Caller, args [][]byte, d *command.Demand) {
	if command.Is(args[1], "disk") {
		d.Flags, d.Shards = d.Flags|command.AllowBusy, 0
	}
}

// DEBUG DISK <OK | FULL | HUNG | SLOW milliseconds | POWER-CUT>
func (a *Admin) debugDisk(c *session.Call) error {
	disk, how, alone := a.node.Disk(), c.Args[2], len(c.Args) == 3
	switch {
	case command.Is(how, "ok") && alone:
		disk.Set(baddisk.Fault{})
	case command.Is(how, "full") && alone:
		disk.Set(baddisk.Fault{Full: true})
	case command.Is(how, "hung") && alone:
		disk.Set(baddisk.Fault{Hung: true})
	case command.Is(how, "slow") && len(c.Args) == 4:
		ms, err := command.ParseInt(c.Args[3])
		if err != nil || ms < 1 || ms > maxDiskDelay.Milliseconds() {
			return command.Errorf("the delay must be from 1 to %d milliseconds", maxDiskDelay.Milliseconds())
		}
		disk.Set(baddisk.Fault{Delay: time.Duration(ms) * time.Millisecond})
	case command.Is(how, "power-cut") && alone:
		if err := disk.CutPower(); err != nil {
			return command.Errorf("cut the power: %v", err)
		}
	default:
		return c.ErrSubcommandSyntax()
	}
	return c.OK()
}
