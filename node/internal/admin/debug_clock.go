package admin

import (
	"time"

	"ebb/node/internal/command"
	"ebb/node/internal/session"
)

// maxClockOffset keeps the shifted clock after 1970, and within what nanoseconds can count.
const maxClockOffset = 50 * 365 * 24 * time.Hour

// DEBUG CLOCK-OFFSET milliseconds
func debugClockOffset(c *session.Call) error {
	ms, err := command.ParseInt(c.Args[2])
	if err != nil {
		return err
	}
	if limit := maxClockOffset.Milliseconds(); ms < -limit || ms > limit {
		return command.Errorf("the offset must be from -%d to %d milliseconds", limit, limit)
	}
	c.Engine.Time.SetOffset(time.Duration(ms) * time.Millisecond)
	c.Tx.Rewind(c.NowMs())
	return c.OK()
}
