// Package migrate is "ebb migrate": it moves a live Redis or Valkey into a group.
//
// It follows the source as a replica would, and hands what it gets to the group's
// master in steps, each of which the group records with its data. It keeps nothing
// itself, so it can be stopped at any moment and run again. No member ever connects
// to the source, or learns its password.
//
// Start with Run, then switch.go, which says why only one side ever takes writes.
package migrate

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"time"

	"ebb/internal/health"
	"ebb/internal/importing"
)

// Options say what to move where.
type Options struct {
	// Source is the host:port of the source, and SourceClient how to reach it.
	Source       string
	SourceClient health.Client
	// Members are the addresses of some members, and GroupClient how to reach them.
	Members     []string
	GroupClient health.Client

	Verify Verify
	// Pause is the longest that the source's writes may be held up at a time.
	Pause time.Duration
	// Patience is how long either side may keep failing before Run gives up.
	Patience time.Duration
	// Confirm waits for the operator's leave to switch. With nil, none is needed.
	Confirm func() bool

	Out io.Writer
	// Terminal means that a line of Out can be redrawn.
	Terminal bool
}

// migration is one run of the command. It belongs to one goroutine.
type migration struct {
	Options
	out   *display
	group *target
	// source and link are nil between attempts.
	source *source
	link   *link
	// owner names this run in the state, once claimed is set.
	owner   string
	claimed bool

	checked, verified bool
	// answer, once the operator has been asked, brings the answer.
	answer chan bool
	// copies counts the snapshots that this run has asked for since it last caught up.
	copies int
	// unsettled is set from the start of a switch until it is known which side takes writes.
	unsettled bool
	// formerLogin is what the source's masteruser and masterauth were before a switch, if this run began it.
	formerLogin *login
	// progressed is when the group last took data from this run.
	progressed time.Time
}

func newMigration(opts Options) *migration {
	return &migration{
		Options: opts, out: &display{out: opts.Out, terminal: opts.Terminal}, owner: rand.Text(),
		group: &target{client: opts.GroupClient, members: opts.Members, patience: opts.Patience},
	}
}

// fatal is a failure that trying again would not mend.
type fatal struct{ error }

func (f fatal) Unwrap() error { return f.error }

func fatalf(format string, args ...any) error { return fatal{fmt.Errorf(format, args...)} }

func isFatal(err error) bool { return errors.As(err, new(fatal)) || health.Denied(err) }

// isPassing reports whether a refusal ends by itself.
func isPassing(err error) bool { return errorCode(err) == "BUSY" || errorCode(err) == "LOADING" }

// retryDelay is the time between attempts, unless the source may be refusing writes.
const retryDelay = 250 * time.Millisecond

// Run moves the source in, or goes on with a move that was begun. When ctx ends it
// stops, but not in the middle of a switch.
func Run(ctx context.Context, opts Options) error {
	m := newMigration(opts)
	defer m.group.hangUp()
	var failingSince time.Time
	for reported := ""; ; {
		err := m.attempt(ctx)
		if err == nil {
			return nil
		}
		// A busy source's stream goes on flowing however often it refuses a command.
		refusedAgain := errorCode(err) != "" && !isPassing(err) && err.Error() == reported
		if failingSince.IsZero() || m.progressed.After(failingSince) && !refusedAgain {
			failingSince, reported = time.Now(), ""
		}
		switch {
		case ctx.Err() != nil && !m.unsettled:
			return m.stopped(errors.New("interrupted"))
		case isFatal(err), !m.claimed, time.Since(failingSince) > m.Patience:
			return m.stopped(err)
		case err.Error() != reported:
			reported = err.Error()
			m.out.say("Trying again: %v", err)
			if m.unsettled {
				continue
			}
		}
		time.Sleep(retryDelay)
	}
}

// stopped adds to an error which side takes writes.
func (m *migration) stopped(err error) error {
	m.out.endLine()
	switch {
	case m.unsettled:
		return fmt.Errorf("%w\nThe switch was cut short. Nothing is lost, but it may be that neither side takes writes until you run this command again", err)
	case m.claimed:
		return fmt.Errorf("%w\nThe source still has the writes, and the group refuses them. Run this command again to go on, or with --abort to empty the group", err)
	}
	return err
}

// attempt goes from wherever the two sides are to the end, over one set of connections.
func (m *migration) attempt(ctx context.Context) error {
	defer m.hangUp()
	if err := m.settle(ctx); err != nil {
		return err
	}
	if m.finished() {
		return m.finish(ctx)
	}
	if m.claimed && !m.group.state.Active() {
		m.claimed = false
		return fatalf("the group has been opened, and %s is not its replica, so both may be taking writes", m.Source)
	}
	if err := ctx.Err(); err != nil {
		return err
	}
	if !m.checked {
		if err := m.check(ctx); err != nil {
			return err
		}
		m.checked = true
	}
	for _, stage := range []func(context.Context) error{m.synchronize, m.catchUp, m.verify, m.awaitLeave, m.switchOver} {
		if err := stage(ctx); err != nil {
			return err
		}
	}
	return m.finish(ctx)
}

// connect reaches both sides, and reads how they stand. It changes nothing.
func (m *migration) connect(ctx context.Context) (err error) {
	if m.source, err = dialSource(m.SourceClient, m.Source); err != nil {
		return err
	}
	if err := m.group.readState(ctx); err != nil {
		return err
	}
	// What another server says of its role must not decide a switch, or let the group be emptied.
	if state := m.group.state; state.Active() && state.Source != m.Source && !m.source.continues(state) {
		return fatalf("the group is importing %s, and %s is another server; name the first, "+
			"or if that is gone for good send EBB IMPORT OPEN to the master", state.Source, m.Source)
	}
	return nil
}

func (m *migration) hangUp() {
	if m.link != nil {
		m.link.close()
	}
	if m.source != nil {
		m.source.close()
	}
	m.source, m.link = nil, nil
}

// step has the group apply commands from the source, and record the state that they lead to.
func (m *migration) step(ctx context.Context, next importing.State, commands []byte) error {
	next.Owner, next.Connection, next.Source = m.owner, m.source.connection, m.Source
	if err := m.group.step(ctx, next, commands); err != nil {
		return err
	}
	if m.claimed = true; len(commands) > 0 {
		m.progressed = time.Now()
	}
	return nil
}

// awaitLeave keeps following while the operator makes up their mind.
func (m *migration) awaitLeave(ctx context.Context) error {
	if m.Confirm != nil && m.answer == nil {
		m.answer = make(chan bool, 1)
		m.out.say("Ready. The switch pauses writes on %s, opens the group for them, and makes the source its replica.", m.Source)
		m.out.ask("Switch now? [y/N] ")
		go func(confirm func() bool) { m.answer <- confirm() }(m.Confirm)
	}
	for m.Confirm != nil {
		select {
		case yes := <-m.answer:
			if m.out.answered(); !yes {
				return fatalf("not switching")
			}
			m.Confirm = nil
		default:
			if err := m.followAWhile(ctx); err != nil {
				return err
			}
		}
	}
	return nil
}

// Check says what would stop Run, and changes nothing.
func Check(ctx context.Context, opts Options) error {
	m := newMigration(opts)
	defer m.group.hangUp()
	defer m.hangUp()
	if err := m.connect(ctx); err != nil {
		return err
	}
	if state := m.group.state; state.Active() && !m.source.continues(state) {
		return m.errRestarted()
	}
	if err := m.check(ctx); err != nil {
		return err
	}
	m.out.say("Nothing stands in the way.")
	return nil
}

// Abort ends an import that has not switched, and empties the group.
func Abort(ctx context.Context, opts Options) error {
	m := newMigration(opts)
	defer m.group.hangUp()
	defer m.hangUp()
	// A source that was left as the group's replica would be emptied with it.
	if err := m.settle(ctx); err != nil {
		return err
	}
	if !m.group.state.Active() {
		return errors.New("the group is not importing, so there is nothing to abort")
	}
	next := m.group.state.Next(importing.Done)
	next.ID = ""
	if err := m.step(ctx, next, flushEverything()); err != nil {
		return err
	}
	m.out.say("The import is over, and the group is empty. %s has not changed.", m.Source)
	return nil
}
