package migrate

import (
	"context"
	"errors"
	"fmt"
	"math"
	"time"

	"ebb/internal/importing"
)

const (
	// pollPeriod is the longest that following goes without looking up.
	pollPeriod = 100 * time.Millisecond
	// stallLimit is how long the link may bring nothing though the source has more.
	stallLimit = 10 * time.Second
	// closeEnough is the share of Options.Pause in which the group must make up its lag to count as caught up.
	closeEnough = 20
)

// relay passes the group one batch of at most limit bytes, if one arrives soon.
func (m *migration) relay(ctx context.Context, limit int64) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	units, err := m.link.next(limit, pollPeriod)
	if err != nil || len(units) == 0 {
		return err
	}
	next := m.group.state.Next(importing.Following)
	next.Offset += int64(len(units))
	var writes []byte
	if writes, next.DB, err = writesIn(units, next.DB); err != nil {
		return fatal{err}
	}
	if err := m.step(ctx, next, writes); err != nil {
		return err
	}
	m.link.acked.Store(next.Offset)
	return nil
}

// followTo brings the group to a place in the source's stream, and no further.
func (m *migration) followTo(ctx context.Context, end place) error {
	state := &m.group.state
	if end.master != "" || end.id != state.ID || end.offset < state.Offset {
		return errors.New("the source has changed its role or its stream")
	}
	for moved := time.Now(); state.Offset < end.offset; {
		arrived := state.Offset + int64(len(m.link.unread))
		if err := m.relay(ctx, end.offset-state.Offset); err != nil {
			return err
		}
		if state.Offset+int64(len(m.link.unread)) > arrived {
			moved = time.Now()
		} else if time.Since(moved) > stallLimit {
			return fmt.Errorf("the source's stream has stalled for %s", stallLimit)
		}
		m.out.show("Following, %s behind", size(end.offset-state.Offset))
	}
	return nil
}

// catchUp follows until what is left would take only a little of a pause.
func (m *migration) catchUp(ctx context.Context) error {
	for {
		began := time.Now()
		end, err := m.source.end()
		if err != nil {
			return err
		}
		asked := time.Since(began)
		if err := m.followTo(ctx, end); err != nil {
			return err
		}
		// A distant source makes every round longer, whatever the lag.
		if time.Since(began) < m.Pause/closeEnough+3*asked {
			m.copies = 0
			return nil
		}
	}
}

// followAWhile follows for about pollPeriod, and makes sure that the link is alive.
func (m *migration) followAWhile(ctx context.Context) error {
	for began := time.Now(); time.Since(began) < pollPeriod; {
		if err := m.relay(ctx, math.MaxInt64); err != nil {
			return err
		}
	}
	end, err := m.source.end()
	if err != nil {
		return err
	}
	m.out.show("Following, %s behind", size(max(end.offset-m.group.state.Offset, 0)))
	return m.followTo(ctx, end)
}
