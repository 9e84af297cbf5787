package group

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"go.uber.org/zap"

	"ebb/replication/group/internal/protocol"
)

// Errors of Handover and RequestHandover.
var (
	ErrNotMaster   = errors.New("this node is not the serving master")
	ErrNoSuccessor = errors.New("no voter is fit to take over")
	ErrInProgress  = errors.New("a handover is in progress already")
)

var errNoMajority = errors.New("most voters are gone")

// requestedHandoverTimeouts bounds the pause of a handover that nobody waits for.
const requestedHandoverTimeouts = 5

// Handover makes another voter the master, and loses nothing. to is its ID or
// any of its Addresses, or empty for the best. Writes are paused until it has
// caught up; if ctx ends before that, they resume and nothing has changed. It
// returns the name of the master that then serves, and waits for the Host.
func (g *Group) Handover(ctx context.Context, to string) (master string, err error) {
	if !g.handingOver.TryLock() {
		return "", ErrInProgress
	}
	defer g.handingOver.Unlock()
	t := g.Term()
	if t == nil || !t.Leased(time.Now()) {
		return "", ErrNotMaster
	}
	successor, err := g.View().Successor(to)
	if err != nil {
		return "", err
	}
	g.log.Info("Handing over", zap.String("to", successor.Addresses.Client))
	if err := g.resign(ctx, t, successor); err != nil {
		return "", err
	}
	view, err := g.await(ctx, func(v View) bool { return v.Master != nil && v.Epoch > t.epoch || !v.hasMajority() })
	if err == nil && view.Master == nil {
		err = errNoMajority // as when the whole group is being stopped
	}
	if err != nil {
		return "", fmt.Errorf("this node has stepped down, and no master serves yet (%s): %w", view.Obstacle, err)
	}
	// Whoever asked may well read from this node next.
	for end := time.Now().Add(g.opts.Timeout / 5); g.mayBeMistaken() && time.Now().Before(end) && g.sleep(time.Millisecond, nil); {
	}
	return view.Master.Addresses.Client, nil
}

func (g *Group) resign(ctx context.Context, t *Term, successor Member) error {
	defer g.opts.Host.PauseWrites()()
	// Even a ping would put this node ahead of its successor, and win it the election.
	defer g.opts.Replicator.Hush()()
	g.opts.Replicator.Flush()
	for !t.holds(protocol.ID(successor.ID)) {
		if !t.Leased(time.Now()) {
			return ErrNotMaster
		}
		select {
		case <-time.After(time.Millisecond):
		case <-ctx.Done():
			return fmt.Errorf("%s did not catch up, so this node stays the master: %w", successor.Addresses.Client, ctx.Err())
		}
	}
	resigned := false
	g.update(func() { resigned = g.member.Resign(protocol.ID(successor.ID)) })
	if !resigned {
		return ErrNotMaster
	}
	// Paused writers must find a replica when they go on.
	for g.Term() == t && g.sleep(time.Millisecond, nil) {
	}
	return nil
}

// Successor returns the member that a Handover would choose.
func (v View) Successor(to string) (Member, error) {
	var fit []Member
	for _, m := range v.Members {
		if m.Voter && !m.Retiring && !m.Master && m.Health == Healthy && (m.isCalled(to) || to == "" && m.Priority > 0) {
			fit = append(fit, m)
		}
	}
	switch {
	case len(fit) > 0:
		return slices.MinFunc(fit, func(a, b Member) int {
			return cmp.Or(cmp.Compare(a.Priority, b.Priority), cmp.Compare(a.LagBytes, b.LagBytes))
		}), nil
	case to == "":
		return Member{}, ErrNoSuccessor
	default:
		return Member{}, fmt.Errorf("%w: %s is not a healthy replica that votes", ErrNoSuccessor, to)
	}
}

// preferring names a successor that is fit, if any is: to, or else the best, or else one of priority 0.
func (v View) preferring(to string) string {
	names := []string{to, ""}
	for _, m := range v.Members {
		names = append(names, m.ID)
	}
	for _, name := range names {
		if successor, err := v.Successor(name); err == nil {
			return successor.ID
		}
	}
	return to
}

// await returns the first View that passes test, or else the last.
func (g *Group) await(ctx context.Context, test func(View) bool) (View, error) {
	for {
		view := g.View()
		if test(view) {
			return view, nil
		}
		select {
		case <-view.Changed:
		case <-time.After(g.opts.Timeout / 10):
		case <-ctx.Done():
			return view, ctx.Err()
		case <-g.ctx.Done():
			return view, g.ctx.Err()
		}
	}
}

// handoverRequest asks the master of an epoch to hand over.
type handoverRequest struct {
	Epoch int64  `json:"epoch"`
	To    string `json:"to,omitempty"`
	made  time.Time
	// orAnother means that any successor is better than none.
	orAnother bool
}

// RequestHandover asks the master, whichever member that is, for a Handover. It
// does not wait for the outcome.
func (g *Group) RequestHandover(to string) error {
	view := g.View()
	if view.Master == nil {
		return fmt.Errorf("%w: %s", ErrNoSuccessor, view.Obstacle)
	}
	if _, err := view.Successor(to); err != nil {
		return err
	}
	g.update(func() {
		g.request = &handoverRequest{Epoch: view.Epoch, To: to, made: time.Now()}
		g.considerRequestLocked(g.request)
	})
	return nil
}

func (g *Group) considerRequestLocked(request *handoverRequest) {
	if t := g.Term(); request == nil || t == nil || t.epoch != request.Epoch || t.over.Load() {
		return
	}
	g.running.Go(func() {
		ctx, cancel := context.WithTimeout(g.ctx, requestedHandoverTimeouts*g.opts.Timeout)
		defer cancel()
		to := request.To
		if request.orAnother {
			to = g.View().preferring(to)
		}
		if _, err := g.Handover(ctx, to); err != nil && !errors.Is(err, ErrInProgress) && !errors.Is(err, ErrNotMaster) {
			g.log.Warn("A requested handover failed", zap.Error(err))
		}
	})
}

// Force founds the group anew from the voters within reach, when too few are
// left to elect a master. Writes that only the others hold are lost, and those
// must not come back as a group of their own. to, if given, names the master to
// be. It returns once one serves.
func (g *Group) Force(ctx context.Context, to string) (master string, err error) {
	var preferred protocol.ID
	if to != "" {
		members := g.View().Members
		i := slices.IndexFunc(members, func(m Member) bool {
			return m.Health != Unreachable && m.isCalled(to)
		})
		if i < 0 {
			return "", fmt.Errorf("%s is not a member within reach", to)
		}
		preferred = protocol.ID(members[i].ID)
	}
	g.mu.Lock()
	record, err := g.member.Force(preferred)
	g.mu.Unlock()
	if err == nil {
		err = g.learn(record)
	}
	if err != nil {
		return "", err
	}
	view, err := g.await(ctx, func(v View) bool { return v.Master != nil })
	if err != nil {
		return "", fmt.Errorf("no master serves yet (%s): %w", view.Obstacle, err)
	}
	return view.Master.Addresses.Client, nil
}
