package migrate

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"strconv"
	"strings"
	"time"

	"ebb/internal/importing"
	"ebb/internal/resp"
)

// Only one side takes writes, because of two rules:
//
//   - The group opens only once the source is a replica, and only if it has the source's
//     stream up to the offset at which that happened. The pause merely makes this likely.
//     It may run out, or be lifted by someone else, without harm.
//   - The source is made a master again only once the group has committed a step that
//     leaves the phase Switching, after which it cannot open.
//
// And one side does take them if the command dies. Before the source's REPLICAOF, the
// pause runs out. After it, the source's own request to sync opens the group.

// switchOver moves the writes to the group.
func (m *migration) switchOver(ctx context.Context) error {
	if err := m.checkAgain(ctx); err != nil {
		return err
	}
	former, err := m.source.masterLogin()
	if err != nil {
		return err
	}
	m.formerLogin = &former
	if err := m.catchUp(ctx); err != nil {
		return err
	}
	if err := ctx.Err(); err != nil {
		return err
	}
	m.out.say("Switching.")
	ctx, m.unsettled = context.WithoutCancel(ctx), true
	paused := time.Now()
	if err := m.drain(ctx); err != nil {
		// Writers should not wait for the group to be found again.
		_, _ = m.source.do("CLIENT", "UNPAUSE") // settle repeats it
		return fmt.Errorf("the switch was called off: %w", err)
	}
	end, err := m.fence(true)
	if err != nil {
		return err
	}
	if !m.group.state.Covers(end.id, end.offset) {
		return errors.New("the switch was called off: the source took writes after its pause had ended")
	}
	if err := m.step(ctx, m.group.state.Next(importing.Done), nil); err != nil {
		return err
	}
	m.unsettled = false
	m.out.say("Writes stopped for %s.", time.Since(paused).Round(100*time.Microsecond))
	return nil
}

// drain pauses the source, gives the group the last writes, and tells it to expect the source.
func (m *migration) drain(ctx context.Context) error {
	// The rest of the pause is for the fence to arrive in.
	ctx, cancel := context.WithTimeout(ctx, m.Pause/2)
	defer cancel()
	if _, err := m.source.do("CLIENT", "PAUSE", strconv.FormatInt(m.Pause.Milliseconds(), 10), "WRITE"); err != nil {
		return err
	}
	end, err := m.source.end()
	if err != nil {
		return err
	}
	if err := m.followTo(ctx, end); err != nil {
		return err
	}
	return m.step(ctx, m.group.state.Next(importing.Switching), nil)
}

// login is a replica's masteruser and masterauth.
type login struct{ user, password string }

func (l login) command() []string {
	return []string{"CONFIG", "SET", "masteruser", l.user, "masterauth", l.password}
}

func (s *source) masterLogin() (l login, err error) {
	if l.user, err = s.setting("masteruser"); err == nil {
		l.password, err = s.setting("masterauth")
	}
	return l, err
}

// fence makes the source a replica of the group's master, and returns where its
// stream ended then. With store, its config file says so too.
func (m *migration) fence(store bool) (place, error) {
	host, port, err := net.SplitHostPort(m.group.addressOf(*m.group.status.Master))
	if err != nil {
		return place{}, fatal{err}
	}
	groupLogin := login{m.GroupClient.User, m.GroupClient.Password}
	if groupLogin.password != "" {
		groupLogin.user = cmp.Or(groupLogin.user, "default")
	}
	commands := [][]string{{"REPLICAOF", host, port}}
	if store {
		commands = m.withRewrite(commands) // first, so that the file does not get the group's password
	}
	return m.changeRole(append(commands, groupLogin.command(), []string{"CLIENT", "UNPAUSE"}))
}

// unfence makes the source a master again.
func (m *migration) unfence() error {
	if m.formerLogin == nil {
		m.formerLogin = &login{}
		m.out.say("Warning: the switch that was cut short replaced the source's masteruser and masterauth. If it had any, set them again.")
	}
	_, err := m.changeRole(m.withRewrite([][]string{{"REPLICAOF", "NO", "ONE"}, m.formerLogin.command()}))
	return err
}

func (m *migration) withRewrite(commands [][]string) [][]string {
	if m.source.info["config_file"] == "" {
		return commands
	}
	return append(commands, []string{"CONFIG", "REWRITE"})
}

// changeRole runs a REPLICAOF and what goes with it as one transaction.
func (m *migration) changeRole(commands [][]string) (place, error) {
	end, replies, err := m.source.transact(commands...)
	if err != nil {
		return end, err
	}
	if err := refusal(commands[0], replies[0]); err != nil {
		return end, err
	}
	for i, reply := range replies {
		if reply.Kind == resp.Error {
			m.out.say("Warning: %s %s failed on the source: %s. Before it restarts, see to the replicaof line in its config file.",
				commands[i][0], commands[i][1], resp.WithoutArgs(reply.Text))
		}
	}
	return end, nil
}

// settle connects, and takes over an import that is under way. If a switch was cut short, it
// finishes that or calls it off. When it returns nil, one side takes writes.
func (m *migration) settle(ctx context.Context) error {
	if m.unsettled {
		ctx = context.WithoutCancel(ctx)
	}
	if err := m.connect(ctx); err != nil {
		return err
	}
	state := m.group.state
	if m.claimed && state.Owner != m.owner {
		m.claimed, m.unsettled = false, false
		return fatalf("another ebb migrate has taken over")
	}
	if !state.Active() {
		m.unsettled = false
		return m.source.refresh()
	}
	// What was sent on an earlier connection must not change the source's role from here on.
	if runID, client, _ := strings.Cut(state.Connection, ":"); runID == m.source.info["run_id"] {
		if _, err := m.source.do("CLIENT", "KILL", "ID", client); err != nil {
			return err
		}
	}
	if err := m.source.refresh(); err != nil {
		return err
	}
	end := placeIn(m.source.info)
	fenced := m.group.has(end.master)
	if m.unsettled = m.unsettled || fenced || state.Phase == importing.Switching; m.unsettled {
		ctx = context.WithoutCancel(ctx)
	}

	next := state.Next(state.Phase)
	if state.Phase == importing.Switching {
		if next.Phase = importing.Following; fenced && state.Covers(end.id, end.offset) {
			next.Phase = importing.Done
		}
	}
	if err := m.step(ctx, next, nil); err != nil {
		if errorCode(err) == "CONFLICT" && state.Phase == importing.Switching {
			m.hangUp()
			return m.settle(ctx) // the source's request has opened the group
		} else if errorCode(err) == "CONFLICT" && !m.claimed {
			return fatalf("another ebb migrate is at work on this group")
		}
		return err
	}
	if err := m.release(fenced && next.Active()); err != nil {
		return err
	}
	m.unsettled = false
	return m.source.refresh()
}

// release lifts what a switch has left on the source.
func (m *migration) release(fenced bool) (err error) {
	if fenced {
		m.out.say("The group may lack the source's last writes, so the source becomes a master again.")
		err = m.unfence()
	}
	if err == nil && m.unsettled {
		_, err = m.source.do("CLIENT", "UNPAUSE")
	}
	return err
}

// finished reports whether the group has taken over from this source.
func (m *migration) finished() bool {
	state := m.group.state
	return state.Phase == importing.Done && state.ID != "" && m.group.has(placeIn(m.source.info).master)
}

// finish sees the source through its sync from the group. The move is made whether or not that works.
func (m *migration) finish(ctx context.Context) error {
	m.out.say("The group takes the writes now, and %s refuses them.", m.Source)
	if err := m.awaitSource(ctx); err != nil {
		m.out.say("Warning: the source is not following the group, so it is no way back for later writes: %v.", err)
	} else {
		m.out.say("The source follows the group.")
	}
	return nil
}

func (m *migration) awaitSource(ctx context.Context) error {
	// A replica tries once a second, and a master may wait for more replicas before its snapshot.
	const startWithin = 15 * time.Second
	m.source.conn.Timeout = m.Patience // Redis answers nothing while it drops its data
	for active, pointed := time.Now(), false; ctx.Err() == nil; time.Sleep(pollPeriod) {
		if err := m.source.refresh(); err != nil {
			return err
		}
		switch info := m.source.info; {
		case info["master_link_status"] == "up":
			return nil
		case !m.group.has(placeIn(info).master):
			return errors.New("it is not a replica of any member")
		case info["master_sync_in_progress"] == "1" || info["loading"] == "1":
			active = time.Now()
			m.out.show("The source is syncing from the group, %s so far", size(info.Int("master_sync_read_bytes")))
		case time.Since(active) > startWithin:
			return errors.New("its log says why; it must reach the master, with tls-replication if that needs TLS, and be able to load the data")
		case !pointed && (!m.claimed || time.Since(active) > startWithin/5):
			// The master may have changed, or a restart have cost the source the group's password.
			pointed = true
			m.group.hangUp()
			if err := m.group.readState(ctx); err != nil {
				return err
			}
			if _, err := m.fence(false); err != nil {
				return err
			}
		}
	}
	return errors.New("its sync has yet to end")
}
