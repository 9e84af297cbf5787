package nodetest

import (
	"slices"
	"strconv"
	"testing"

	"go.uber.org/zap"
	"go.uber.org/zap/zaptest"

	"ebb/internal/testenv"
	"ebb/internal/tools/local"
	"ebb/node"
	"ebb/replication/group"
)

// Group is a group of nodes in this process.
type Group struct {
	Members []*Member
	args    []string
}

// Member is one node of a Group, which keeps its ports and directory across restarts.
type Member struct {
	// Node is nil while it is stopped.
	Node *node.Node
	local.Member
	// Password, if set, is the default user's, and Dial logs in with it.
	Password string
	args     []string
}

// StartGroup starts three voters, and waits until one serves and the others
// have caught up. args are further directives for all of them.
func StartGroup(t testing.TB, args ...string) *Group {
	t.Helper()
	g := NewGroup(t, 3, args...)
	for _, m := range g.Members {
		m.Start(t)
	}
	g.AwaitHealthy(t)
	return g
}

// NewGroup prepares a group of voters, and starts none.
func NewGroup(t testing.TB, voters int, args ...string) *Group {
	t.Helper()
	g := &Group{args: append([]string{"--group-size", strconv.Itoa(voters)}, args...)}
	seeds := make([]local.Member, voters)
	for i := range seeds {
		seeds[i] = newMember(t)
	}
	g.args = append(local.JoinDirective(seeds), g.args...)
	for _, seed := range seeds {
		g.add(t, seed)
	}
	return g
}

// Add prepares a further member, with directives of its own, and does not start it.
func (g *Group) Add(t testing.TB, args ...string) *Member {
	t.Helper()
	return g.add(t, newMember(t), args...)
}

func newMember(t testing.TB) local.Member {
	return local.NewMember(local.Loopback, testenv.FreePort(t), t.TempDir())
}

func (g *Group) add(t testing.TB, place local.Member, args ...string) *Member {
	m := &Member{Member: place, args: slices.Concat([]string{"--enable-debug-command", "yes"}, g.args, args)}
	g.Members = append(g.Members, m)
	t.Cleanup(func() { m.Abort(t) })
	return m
}

// Start starts the member. args hold for this run only.
func (m *Member) Start(t testing.TB, args ...string) {
	t.Helper()
	args = slices.Concat(m.Directives(), m.args, args)
	log := zaptest.NewLogger(t, zaptest.Level(zap.InfoLevel)).With(zap.Int("node", m.Port))
	var err error
	if m.Node, err = node.Start(node.Options{Args: args, Logger: log}); err != nil {
		t.Fatal(err)
	}
}

// Stop stops the member as SIGTERM would.
func (m *Member) Stop(t testing.TB) {
	t.Helper()
	if err := m.Node.Close(); err != nil {
		t.Fatal(err)
	}
	m.Node = nil
}

// Abort stops the member, if it runs, without a handover or a save.
func (m *Member) Abort(t testing.TB) {
	t.Helper()
	if m.Node != nil {
		m.Dial(t).Post("SHUTDOWN", "NOSAVE", "NOW", "FORCE")
		<-m.Node.Done()
		m.Node = nil
	}
}

// Dial connects to the member's client port.
func (m *Member) Dial(t testing.TB) *Client {
	t.Helper()
	c := Dial(t, m.Addr)
	if m.Password != "" {
		c.Expect("OK", "AUTH", m.Password)
	}
	return c
}

// Master waits until a running member serves as the master, and returns it.
func (g *Group) Master(t testing.TB) (master *Member) {
	t.Helper()
	testenv.Eventually(t, "a master to serve", func() bool {
		for _, m := range g.Members {
			if view, ok := m.view(); ok && view.Master != nil && view.Master.Self {
				master = m
			}
		}
		return master != nil
	})
	return master
}

// AwaitHealthy waits until every running member sees a master, and every running
// member as healthy. It returns the master.
func (g *Group) AwaitHealthy(t testing.TB) *Member {
	t.Helper()
	testenv.Eventually(t, "every member to be healthy", func() bool {
		for _, m := range g.Members {
			if view, ok := m.view(); ok && (view.Master == nil || !g.healthyIn(view)) {
				return false
			}
		}
		return true
	})
	return g.Master(t)
}

func (m *Member) view() (view group.View, running bool) {
	if m.Node == nil {
		return view, false
	}
	return m.Node.Group()
}

func (g *Group) healthyIn(view group.View) bool {
	for _, m := range g.Members {
		if m.Node != nil && !slices.ContainsFunc(view.Members, func(seen group.Member) bool {
			return seen.Addresses.Client == m.Addr && seen.Health == group.Healthy
		}) {
			return false
		}
	}
	return true
}
