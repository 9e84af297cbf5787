package node

import (
	"cmp"
	"context"
	"fmt"
	"net"
	"strconv"

	"go.uber.org/zap"

	"ebb/internal/machine"
	"ebb/node/internal/config"
	"ebb/replication/group"
)

// groupDirName is the group's own directory, inside dir.
const groupDirName = "ebb-group"

// shutdownHandoverTimeouts bounds the handover of a master that is stopping.
const shutdownHandoverTimeouts = 5

// joinGroup starts the node as a replica of nobody, for the group to direct.
func (n *Node) joinGroup(cfg *config.Config) error {
	n.replicator.Detach()
	n.engine.Ledger.Reset(n.replicator.Offset())
	n.engine.OmitsReceipts = n.machine.Flaws.Has(machine.NoReceipts)
	bindIP, host := groupHosts(cfg)
	advertise, err := net.ResolveIPAddr("ip", host)
	if err != nil {
		return fmt.Errorf("find the address that other members reach this node at; set replica-announce-ip: %w", err)
	}
	sentinelPorts, err := n.openSentinelPorts(cfg)
	if err != nil {
		return err
	}
	if bindIP, err = n.guardGroupPorts(cfg, bindIP, advertise.IP); err != nil {
		return err
	}
	at := func(host string, port int) string { return net.JoinHostPort(host, strconv.Itoa(port)) }
	listener, err := n.machine.Listen(n.ctx, "tcp", at(bindIP, cfg.RaftPort()))
	if err != nil {
		return fmt.Errorf("open raft-port: %w", err)
	}
	g, err := group.Start(group.Options{
		Host: member{n}, Replicator: n.replicator, Logger: n.log, Dir: cfg.Path(groupDirName),
		Name: cfg.Group.Name, Secret: cfg.Group.Secret, Seeds: cfg.Group.Seeds, Size: cfg.Group.Size, Voter: cfg.Group.Voter,
		Priority: cfg.ReplicaPriority, Timeout: cfg.Group.Timeout(),
		Async: cfg.Group.Durability == config.DurabilityAsync, Durable: cfg.SyncsAlways(),
		Addresses: group.Addresses{
			Client:   at(host, cmp.Or(cfg.ReplicaAnnouncePort, cfg.MainPort())),
			Sentinel: at(host, cfg.SentinelPort()),
			Raft:     at(host, cfg.RaftPort()),

			ExternalClient: cfg.Group.ExternalAddress, ExternalSentinel: cfg.Group.ExternalSentinelAddress,
		},
		RaftListener: n.loop.Listener(listener), BindIP: bindIP, AdvertiseIP: advertise.IP.String(), GossipPort: cfg.GossipPort(),
		Dial: n.linkDialer(cfg),
	})
	if err != nil {
		return err
	}
	n.engine.Join(g, *n.membership.Load())
	for _, port := range sentinelPorts {
		n.serveSentinel(port, g)
	}
	return nil
}

// guardGroupPorts returns where the group's ports may listen. Without a secret
// they ask nothing of a peer, so passwords and protected mode must hold for them too.
func (n *Node) guardGroupPorts(cfg *config.Config, bindIP string, advertised net.IP) (string, error) {
	if cfg.Group.Secret != "" {
		return bindIP, nil
	}
	switch err := n.sessions.Users.KeepOpen(config.ErrSecretNeeded); {
	case err != nil:
		return "", err
	case !cfg.ProtectedMode:
		return bindIP, nil
	case advertised.IsLoopback():
		return advertised.String(), nil
	default:
		return "", fmt.Errorf("protected mode keeps a group without a secret on the loopback interface, and this member is at %s; "+
			"set group-secret, or protected-mode no on a network that you trust", advertised)
	}
}

// groupHosts returns the IP address for the group's ports, which is the first
// in bind, and the host that other members are told.
func groupHosts(cfg *config.Config) (bindIP, host string) {
	bindIP, _, _ = net.SplitHostPort(cfg.ListenAddresses(0)[0].Address)
	if addr, err := net.ResolveIPAddr("ip", bindIP); err == nil && addr.IP != nil && !addr.IP.IsUnspecified() {
		return addr.IP.String(), cmp.Or(cfg.ReplicaAnnounceIP, addr.IP.String())
	}
	return cmp.Or(bindIP, "0.0.0.0"), cmp.Or(cfg.ReplicaAnnounceIP, outwardIP(cfg.Group.Seeds))
}

// outwardIP returns this machine's address on the way to the seeds. Connecting a
// UDP socket finds the route and sends nothing. If no seed resolves yet, as in a
// container that starts first, it takes the first address beyond loopback.
func outwardIP(seeds []string) string {
	var loopback string
	for _, seed := range seeds {
		conn, err := net.Dial("udp", seed)
		if err != nil {
			continue
		}
		addr, _ := conn.LocalAddr().(*net.UDPAddr)
		_ = conn.Close()
		if !addr.IP.IsLoopback() {
			return addr.IP.String()
		}
		loopback = cmp.Or(loopback, addr.IP.String())
	}
	addrs, _ := net.InterfaceAddrs()
	for _, addr := range addrs {
		if ip, ok := addr.(*net.IPNet); ok && loopback == "" && ip.IP.IsGlobalUnicast() {
			return ip.IP.String()
		}
	}
	return cmp.Or(loopback, "127.0.0.1")
}

// handOver lets a master that is stopping leave a successor behind.
func (n *Node) handOver() {
	g := n.engine.Group()
	if g == nil || g.Term() == nil {
		return
	}
	ctx, cancel := context.WithTimeout(n.ctx, shutdownHandoverTimeouts*n.engine.Config().Group.Timeout())
	defer cancel()
	if master, err := g.Handover(ctx, ""); err != nil {
		n.log.Warn("Stopping without a successor", zap.Error(err))
	} else {
		n.log.Info("Handed over", zap.String("master", master))
	}
}

// Group describes the node's group as the node sees it. ok is false if it is in none.
func (n *Node) Group() (view group.View, ok bool) {
	if g := n.engine.Group(); g != nil {
		return g.View(), true
	}
	return view, false
}
