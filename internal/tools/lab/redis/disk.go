package redis

import (
	"context"
	"errors"
	"time"

	"ebb/internal/tools/lab/cluster"
)

const (
	errNoSlowDisk = cluster.Impossible("the lab cannot make Redis's disk slow, so it stayed sound")
	errNoHungDisk = cluster.Impossible("the lab cannot make Redis's disk hang, so it stayed sound")
	errNoPowerCut = cluster.Impossible("the lab cannot cut Redis's power, so it was killed, and kept what it had not synced")
	errNoClock    = cluster.Impossible("the lab cannot set Redis's clock, so it stayed right")
)

// SetDisk can fill a disk, but no more: the rest would take root or Redis's help.
//
// A replica, or a master with appendfsync always, answers a full disk by exiting.
// It is started again once there is room, as a supervisor would.
func (c *Cluster) SetDisk(ctx context.Context, node int, fault cluster.DiskFault) error {
	h := c.hosts[node]
	select {
	case <-h.server.Done():
		if err := c.startServer(ctx, h); err != nil {
			return err
		}
	default:
	}
	switch err := errors.Join(limitFiles(h.server.Pid(), fault.Full), limitFiles(h.sentinel.Pid(), fault.Full)); {
	case err != nil:
		return err
	case fault.Hung:
		return errNoHungDisk
	case fault.Delay > 0:
		return errNoSlowDisk
	}
	return nil
}

// CutDiskPower is impossible.
func (c *Cluster) CutDiskPower(context.Context, int) error { return errNoPowerCut }

// SetClock is impossible.
func (c *Cluster) SetClock(context.Context, int, time.Duration) error { return errNoClock }
