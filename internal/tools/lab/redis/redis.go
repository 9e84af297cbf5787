// Package redis runs an installed Redis with Sentinel as a cluster for the lab.
//
// Each node is a host with a data server and a Sentinel, which fail and are
// partitioned together. Both listen on 127.0.0.1, where clients reach them. To
// the other hosts they are known only by the host's own address, 127.0.0.2 and
// up, at which relays listen and from which they connect (bind-source-addr).
// That takes Redis 7.0 or later, and a system on which those addresses exist.
//
// Start with settings.go, which holds every choice made on Redis's behalf.
package redis

import (
	"context"
	"errors"
	"fmt"
	"os/exec"
	"regexp"
	"strconv"
	"syscall"
	"time"

	"ebb/internal/network"
	"ebb/internal/process"
	"ebb/internal/tools/lab/cluster"
)

// oldestMajor is the first version with bind-source-addr.
const oldestMajor = 7

var versionPattern = regexp.MustCompile(`\bv=((\d+)\S*)`)

// Options holds the choices that are Redis's alone.
type Options struct {
	// Path is the redis-server program, looked up in PATH if it has no slash.
	Path string
	// MinReplicas is min-replicas-to-write.
	MinReplicas int
}

// Cluster is a Redis master and its replicas, each with a Sentinel beside it.
type Cluster struct {
	// Network supplies Cut, Slow and Heal.
	*network.Network

	opts    Options
	shape   cluster.Options
	version string
	ports   *process.Reservation
	hosts   []*host
}

var _ cluster.Cluster = (*Cluster)(nil)

// New returns a cluster that is yet to be started, or says why Redis cannot be
// compared on this machine.
func New(ctx context.Context, opts Options) (*Cluster, error) {
	out, err := exec.CommandContext(ctx, opts.Path, "--version").Output()
	if err != nil {
		return nil, fmt.Errorf("the comparison needs an installed redis-server: %w", err)
	}
	version := versionPattern.FindStringSubmatch(string(out))
	if version == nil {
		return nil, fmt.Errorf("%s --version gave no Redis version: %.100q", opts.Path, out)
	}
	if major, _ := strconv.Atoi(version[2]); major < oldestMajor {
		return nil, fmt.Errorf("the comparison needs Redis %d.0 or later, for bind-source-addr; %s is %s", oldestMajor, opts.Path, version[1])
	}
	if err := checkHostIP(hostIP(0)); err != nil {
		return nil, err
	}
	return &Cluster{Network: network.New(), opts: opts, version: version[1]}, nil
}

// Name returns the name with the installed version.
func (c *Cluster) Name() string { return "Redis " + c.version }

// Start starts node 0 as the master and the others as its replicas, and returns
// once every Sentinel knows all of them.
func (c *Cluster) Start(ctx context.Context, opts cluster.Options) (err error) {
	c.shape = opts
	surviveFileSizeLimit()
	if c.ports, err = process.ReservePorts(opts.Size); err != nil {
		return err
	}
	for node := range opts.Size {
		if err := c.addHost(node); err != nil {
			return err
		}
	}
	// Sentinel looks for replicas at its start and then only every ten seconds,
	// so it starts after they have connected.
	for _, step := range []func(context.Context, *host) error{
		c.startServer, awaitLink, c.startSentinel, c.awaitPeers,
	} {
		for _, h := range c.hosts {
			if err := step(ctx, h); err != nil {
				return fmt.Errorf("start Redis on %s: %w", h.Name, err)
			}
		}
	}
	// By now every link exists, and no client has used a relay.
	if c.Outsiders() > 0 {
		return errors.New("this Redis does not make all its connections from bind-source-addr, so a partition would leak")
	}
	return nil
}

// addHost makes a node's relays and files.
func (c *Cluster) addHost(node int) error {
	h := newHost(node, c.ports.Port+node, c.shape.Dir)
	c.hosts = append(c.hosts, h)
	if err := checkHostIP(h.ip); err != nil {
		return err
	}
	c.Source(node, h.ip)
	for _, port := range []int{h.port, h.sentinelPort} {
		if err := c.Register(node, process.Loopback(port)); err != nil {
			return err
		}
		if _, err := c.Forward(h.announced(port), process.Loopback(port)); err != nil {
			return err
		}
	}
	return h.install(c.serverConfig(h), c.sentinelConfig(h))
}

// Close ends every process and relay.
func (c *Cluster) Close() {
	for _, h := range c.hosts {
		h.kill()
	}
	c.Network.Close()
	if c.ports != nil {
		c.ports.Release()
	}
}

// Nodes lists the nodes.
func (c *Cluster) Nodes() []cluster.Node {
	nodes := make([]cluster.Node, len(c.hosts))
	for i, h := range c.hosts {
		nodes[i] = h.Node
	}
	return nodes
}

// NodeAt returns the node whose data server is at addr, or behind the relay at addr.
func (c *Cluster) NodeAt(addr string) (node int, ok bool) {
	for i, h := range c.hosts {
		if addr == h.Addr || addr == h.announced(h.port) {
			return i, true
		}
	}
	return 0, false
}

// Kill ends a node's server and Sentinel as a crash would.
func (c *Cluster) Kill(node int) error {
	c.hosts[node].kill()
	return nil
}

// Stop shuts a node's server and Sentinel down in good order.
func (c *Cluster) Stop(ctx context.Context, node int) error {
	h := c.hosts[node]
	return errors.Join(h.server.Terminate(ctx), h.sentinel.Terminate(ctx))
}

// Restart starts a node again. Even without its data it keeps both configuration
// files, as Sentinel last rewrote them.
func (c *Cluster) Restart(ctx context.Context, node int, data cluster.Data) error {
	h := c.hosts[node]
	if data == cluster.LoseData {
		if err := h.eraseData(); err != nil {
			return err
		}
	}
	if err := c.startServer(ctx, h); err != nil {
		return err
	}
	return c.startSentinel(ctx, h)
}

// Freeze suspends a node's server and Sentinel.
func (c *Cluster) Freeze(node int) error { return c.hosts[node].signal(syscall.SIGSTOP) }

// Resume undoes Freeze.
func (c *Cluster) Resume(node int) error { return c.hosts[node].signal(syscall.SIGCONT) }

// poll calls check until it returns nil, and reports its last error if ctx ends first.
func poll(ctx context.Context, check func() error) error {
	const interval = 20 * time.Millisecond
	for {
		err := check()
		if err == nil {
			return nil
		}
		select {
		case <-ctx.Done():
			return fmt.Errorf("%w: %w", err, ctx.Err())
		case <-time.After(interval):
		}
	}
}
