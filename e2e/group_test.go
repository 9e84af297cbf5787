package e2e

import (
	"context"
	"encoding/json"
	"slices"
	"syscall"
	"testing"

	"ebb/internal/resp"
	"ebb/internal/testenv"
	"ebb/internal/tools/local"
	"ebb/replication/group"
)

// ebbGroup is three ebb processes that form a group named mymaster.
type ebbGroup struct {
	t       *testing.T
	Members []*groupMember
}

// groupMember keeps its addresses and directory across restarts.
type groupMember struct {
	*local.Server

	t    *testing.T
	dial func() (*resp.Client, error)
	// away is set while the test keeps the running process from its group.
	away bool
}

// startGroup starts three voters on loopback, and waits until one serves and
// the others have caught up. args are further directives for all of them.
func startGroup(t *testing.T, args ...string) *ebbGroup {
	t.Helper()
	return planGroup(t).start(args...)
}

// planGroup prepares three members on loopback, and starts none.
func planGroup(t *testing.T) *ebbGroup {
	t.Helper()
	g := &ebbGroup{t: t}
	for range 3 {
		g.add("127.0.0.1", testenv.FreePort(t))
	}
	return g
}

// add prepares a member, whose process is run through the launcher if there is one.
func (g *ebbGroup) add(host string, port int, launcher ...string) *groupMember {
	m := &groupMember{t: g.t, Server: local.NewServer(local.NewMember(host, port, g.t.TempDir()), append(launcher, ebb)...)}
	m.dial = func() (*resp.Client, error) { return resp.Dial(m.Addr, testenv.Patience) }
	g.Members = append(g.Members, m)
	return m
}

func (g *ebbGroup) start(args ...string) *ebbGroup {
	g.t.Helper()
	g.configure(args...)
	restartAll(g.Members)
	g.AwaitHealthy()
	return g
}

// configure makes the members a group from their next start.
func (g *ebbGroup) configure(args ...string) {
	var servers local.Group
	for _, m := range g.Members {
		servers = append(servers, m.Server)
	}
	servers.Join(servers)
	for _, s := range servers {
		s.Set(append([]string{"--enable-debug-command", "yes"}, args...)...)
	}
}

// SentinelAddrs returns the Sentinel address of every member.
func (g *ebbGroup) SentinelAddrs() (addrs []string) {
	for _, m := range g.Members {
		addrs = append(addrs, m.SentinelAddr)
	}
	return addrs
}

// Others returns every member but one.
func (g *ebbGroup) Others(but *groupMember) []*groupMember {
	return slices.DeleteFunc(slices.Clone(g.Members), func(m *groupMember) bool { return m == but })
}

// Master waits until a member serves as the master, and returns it.
func (g *ebbGroup) Master() *groupMember {
	g.t.Helper()
	var i int
	testenv.Within(g.t, patience(), "a master to serve", func() bool {
		i = slices.IndexFunc(g.Members, (*groupMember).serves)
		return i >= 0
	})
	return g.Members[i]
}

// AwaitHealthy waits until the members that are present all follow one master, and returns it.
func (g *ebbGroup) AwaitHealthy() (master *groupMember) {
	g.t.Helper()
	testenv.Within(g.t, patience(), "every member to follow the master", func() bool {
		master = g.Master()
		seen := master.view().Members
		return !slices.ContainsFunc(g.Members, func(m *groupMember) bool {
			return m.present() && (!slices.ContainsFunc(seen, m.isHealthyVoter) || !slices.ContainsFunc(m.view().Members, m.isHealthyVoter))
		})
	})
	return master
}

// Restart kills the member if it runs, and starts it on the same directory.
func (m *groupMember) Restart() {
	m.t.Helper()
	m.launch()
	m.awaitStart()
}

// restartAll is Restart for members that load their data side by side.
func restartAll(members []*groupMember) {
	for _, m := range members {
		m.launch()
	}
	for _, m := range members {
		m.awaitStart()
	}
}

func (m *groupMember) launch() {
	m.t.Helper()
	m.Kill()
	must(m.t, m.Launch())
	testenv.Adopt(m.t, m.Process)
}

func (m *groupMember) awaitStart() {
	m.t.Helper()
	testenv.Within(m.t, patience(), m.Addr+" to start", func() bool {
		if m.Exited() {
			m.t.Fatalf("%s exited: %v", m.Addr, m.Wait())
		}
		return m.ask("PING").Text == "PONG"
	})
}

// Shutdown sends SIGTERM, and expects a clean exit.
func (m *groupMember) Shutdown() {
	m.t.Helper()
	ctx, cancel := context.WithTimeout(m.t.Context(), patience())
	defer cancel()
	if err := m.Terminate(ctx); err != nil {
		m.t.Fatalf("%s did not stop cleanly: %v", m.Addr, err)
	}
}

// KillAll kills the members so that none outlives another.
func (g *ebbGroup) KillAll() {
	for _, m := range g.Members {
		m.Freeze()
	}
	for _, m := range g.Members {
		m.Kill()
		m.away = false
	}
}

// Wipe kills the member and empties its directory.
func (m *groupMember) Wipe() {
	m.t.Helper()
	must(m.t, m.Server.Wipe())
}

// Freeze stops the process until thaw is called.
func (m *groupMember) Freeze() (thaw func()) {
	signal := func(sig syscall.Signal) {
		if err := m.Signal(sig); err != nil {
			m.t.Fatal(err)
		}
		m.away = sig == syscall.SIGSTOP
	}
	signal(syscall.SIGSTOP)
	return func() { signal(syscall.SIGCONT) }
}

// view returns the group as the member sees it, or the zero View if it does not answer.
func (m *groupMember) view() (view group.View) {
	_ = json.Unmarshal([]byte(m.ask("EBB", "STATUS").Text), &view)
	return view
}

func (m *groupMember) isHealthyVoter(seen group.Member) bool {
	return seen.Addresses.Client == m.Addr && seen.Voter && seen.Health == group.Healthy
}

func (m *groupMember) present() bool { return !m.away && !m.Exited() }

// serves tries a write that changes nothing, which only a master with a lease takes.
func (m *groupMember) serves() bool {
	return m.present() && m.ask("PERSIST", "no such key").String() == "(integer) 0"
}

// ask runs a command on a new connection, since a change of role closes them.
// It returns the zero Reply if there is no answer.
func (m *groupMember) ask(args ...string) resp.Reply {
	c, err := m.dial()
	if err != nil {
		return resp.Reply{}
	}
	defer c.Close()
	reply, _ := c.Do(args...)
	return reply
}
