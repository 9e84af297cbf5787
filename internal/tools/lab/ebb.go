package lab

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"

	"ebb/internal/network"
	"ebb/internal/process"
	"ebb/internal/tools/lab/cluster"
	"ebb/internal/tools/lab/history"
	"ebb/internal/tools/lab/scenario"
	"ebb/internal/tools/local"
	"ebb/replication/group"
)

// EbbOptions holds the choices that are Ebb's alone.
type EbbOptions struct {
	// Program is the path of the ebb binary.
	Program string
	// Durability is group-durability, and Expiry is active-expire-strategy.
	Durability, Expiry string
}

// Ebb returns a group of Ebb processes, with the promises of its durability.
func Ebb(opts EbbOptions) System {
	promises := history.Majority()
	if opts.Durability == "async" {
		promises = history.Async()
	}
	return System{
		Cluster: &ebbCluster{Network: network.New(), opts: opts},
		Mode:    opts.Durability, Promises: promises, LosslessHandover: true, GatewayProgram: opts.Program, ExpiryStream: true,
	}
}

// ebbCluster is a group whose members reach each other only through the network's proxies.
type ebbCluster struct {
	*network.Network
	opts    EbbOptions
	shape   cluster.Options
	ports   *process.Reservation
	members local.Group
}

func (c *ebbCluster) Name() string { return "Ebb" }

func (c *ebbCluster) Settings() []cluster.Setting {
	settings := []cluster.Setting{
		{Name: "group-size", Value: strconv.Itoa(c.shape.Size)},
		{Name: "group-failover-timeout", Value: strconv.FormatInt(c.shape.Timeout.Milliseconds(), 10)},
		{Name: "group-durability", Value: c.opts.Durability},
		{Name: "active-expire-strategy", Value: c.opts.Expiry},
	}
	if c.shape.ExpiryRule != "" {
		settings = append(settings, cluster.Setting{Name: "expiry-stream", Value: c.shape.ExpiryRule})
	}
	return append(settings, c.shape.Persistence()...)
}

func (c *ebbCluster) Start(ctx context.Context, opts cluster.Options) (err error) {
	c.shape = opts
	if c.ports, err = process.ReservePorts(opts.Size); err != nil {
		return err
	}
	var names []string
	for node := range opts.Size {
		names = append(names, string(scenario.Numbered(node)))
	}
	c.members = local.NewGroup(c.opts.Program, c.ports.Port, opts.Dir, names)
	c.members.Join(c.members)
	// The proxies must know every member before any dials another.
	for node := range c.members {
		if err := c.configure(node); err != nil {
			return err
		}
	}
	for node := range c.members {
		if err := c.Restart(ctx, node, cluster.LoseData); err != nil {
			return err
		}
	}
	for node, m := range c.members {
		for s, _ := c.Status(ctx, node); !s.Master && !s.Linked; s, _ = c.Status(ctx, node) {
			if !sleep(ctx, pollInterval) {
				return fmt.Errorf("%s did not join the group; its last output:\n%s", m.Name, m.Output())
			}
		}
	}
	return nil
}

// configure puts a member behind its proxy, and gives it the run's settings.
func (c *ebbCluster) configure(node int) error {
	m := c.members[node]
	if err := c.Register(node, m.Addr, m.GossipAddr(), m.RaftAddr()); err != nil {
		return err
	}
	proxy, err := c.Proxy(node)
	if err != nil {
		return err
	}
	m.LogPath = m.Dir + ".log"
	m.Set("--group-name", cluster.GroupName, "--outbound-proxy", proxy, "--enable-debug-command", "local")
	for _, s := range c.Settings() {
		m.Set("--"+s.Name, strings.Trim(s.Value, `"`))
	}
	return nil
}

func (c *ebbCluster) Close() {
	for _, m := range c.members {
		m.Kill()
	}
	c.Network.Close()
	if c.ports != nil {
		c.ports.Release()
	}
}

func (c *ebbCluster) Nodes() (nodes []cluster.Node) {
	for _, m := range c.members {
		nodes = append(nodes, cluster.Node{Name: m.Name, Addr: m.Addr, SentinelAddr: m.SentinelAddr})
	}
	return nodes
}

func (c *ebbCluster) NodeAt(addr string) (node int, ok bool) {
	node = slices.Index(c.members.Addrs(), addr)
	return node, node >= 0
}

// Status counts a master only while it has a lease, and a replica only once it
// has caught up and has its vote.
func (c *ebbCluster) Status(ctx context.Context, node int) (cluster.Status, error) {
	server := link{addr: c.members[node].Addr, timeout: statusTimeout}
	defer server.close()
	reply, err := server.do(ctx, "EBB", "STATUS")
	if err != nil {
		return cluster.Status{}, err
	}
	var view group.View
	if err := json.Unmarshal([]byte(reply.Text), &view); err != nil {
		return cluster.Status{}, fmt.Errorf("read EBB STATUS: %w", err)
	}
	replication, err := server.info(ctx, "replication")
	s := cluster.Status{Epoch: view.Epoch, Offset: replication.Int("master_repl_offset")}
	for _, m := range view.Members {
		if m.Self && m.Voter && m.Health == group.Healthy {
			s.Master, s.Linked = m.Master, !m.Master
		}
	}
	return s, err
}

func (c *ebbCluster) Restart(ctx context.Context, node int, data cluster.Data) error {
	m := c.members[node]
	if data == cluster.LoseData {
		if err := m.Wipe(); err != nil {
			return err
		}
	}
	return m.Start(ctx)
}

func (c *ebbCluster) Kill(node int) error {
	err := c.signal(node, syscall.SIGKILL)
	c.members[node].Kill()
	return err
}

func (c *ebbCluster) Stop(ctx context.Context, node int) error {
	m := c.members[node]
	if err := m.Terminate(ctx); err != nil {
		return fmt.Errorf("%s did not stop cleanly (%w); its last output:\n%s", m.Name, err, m.Output())
	}
	return nil
}

func (c *ebbCluster) Freeze(node int) error { return c.signal(node, syscall.SIGSTOP) }
func (c *ebbCluster) Resume(node int) error { return c.signal(node, syscall.SIGCONT) }

func (c *ebbCluster) SetDisk(ctx context.Context, node int, fault cluster.DiskFault) error {
	switch {
	case fault.Full:
		return c.debug(ctx, node, "DISK", "FULL")
	case fault.Hung:
		return c.debug(ctx, node, "DISK", "HUNG")
	case fault.Delay > 0:
		return c.debug(ctx, node, "DISK", "SLOW", strconv.FormatInt(max(fault.Delay.Milliseconds(), 1), 10))
	default:
		return c.debug(ctx, node, "DISK", "OK")
	}
}

func (c *ebbCluster) CutDiskPower(ctx context.Context, node int) error {
	return c.debug(ctx, node, "DISK", "POWER-CUT")
}

func (c *ebbCluster) SetClock(ctx context.Context, node int, offset time.Duration) error {
	return c.debug(ctx, node, "CLOCK-OFFSET", strconv.FormatInt(offset.Milliseconds(), 10))
}

// debug tries again after a hang-up, since a change of role closes connections, and while a script runs.
func (c *ebbCluster) debug(ctx context.Context, node int, words ...string) error {
	server := link{addr: c.members[node].Addr}
	defer server.close()
	for {
		reply, err := server.do(ctx, append([]string{"DEBUG"}, words...)...)
		refused := reply.Err() != nil && !strings.HasPrefix(reply.Text, "BUSY")
		if err == nil || refused || errors.Is(err, errNotSent) || !sleep(ctx, pollInterval) {
			return err
		}
	}
}

// signal fails if the member has crashed, which a fault must not cover up.
func (c *ebbCluster) signal(node int, sig syscall.Signal) error {
	m := c.members[node]
	if err := m.Signal(sig); err != nil {
		return fmt.Errorf("%s has ended by itself (%w); its last output:\n%s", m.Name, err, m.Output())
	}
	return nil
}
