package redis

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"

	"ebb/internal/ports"
	"ebb/internal/process"
	"ebb/internal/tools/lab/cluster"
)

// The contents of a host's directory.
const (
	serverFile   = "redis.conf"
	sentinelFile = "sentinel.conf"
	dataDir      = "data"
)

// host is one node: its addresses, its files and its two processes.
type host struct {
	cluster.Node
	ip                 netip.Addr
	port, sentinelPort int
	dir                string

	server, sentinel *process.Process // nil until first started
}

func newHost(node, port int, parentDir string) *host {
	// The Sentinel takes the port that Ebb's would, which is reserved with the server's.
	h := &host{ip: hostIP(node), port: port, sentinelPort: port + ports.SentinelOffset}
	h.Name = fmt.Sprintf("n%d", node+1)
	h.Addr, h.SentinelAddr = process.Loopback(h.port), process.Loopback(h.sentinelPort)
	h.dir = filepath.Join(parentDir, h.Name)
	return h
}

// hostIP leaves 127.0.0.1 to the clients.
func hostIP(node int) netip.Addr { return netip.AddrFrom4([4]byte{127, 0, 0, byte(node + 2)}) }

func checkHostIP(ip netip.Addr) error {
	if err := process.CheckFree(netip.AddrPortFrom(ip, 0).String()); err != nil {
		return fmt.Errorf("the comparison needs a loopback address for each Redis node, from %s up; "+
			"Linux has them, and on macOS \"sudo ifconfig lo0 alias %s\" adds this one: %w", hostIP(0), ip, err)
	}
	return nil
}

// announced returns the address of the relay in front of one of the host's ports.
func (h *host) announced(port int) string { return fmt.Sprintf("%s:%d", h.ip, port) }

func (h *host) install(serverConfig, sentinelConfig string) error {
	if err := os.MkdirAll(filepath.Join(h.dir, dataDir), 0o700); err != nil {
		return err
	}
	return errors.Join(
		os.WriteFile(filepath.Join(h.dir, serverFile), []byte(serverConfig), 0o600),
		os.WriteFile(filepath.Join(h.dir, sentinelFile), []byte(sentinelConfig), 0o600),
	)
}

func (h *host) eraseData() error {
	dir := filepath.Join(h.dir, dataDir)
	return errors.Join(os.RemoveAll(dir), os.Mkdir(dir, 0o700))
}

func (c *Cluster) startServer(ctx context.Context, h *host) error {
	return c.launch(ctx, &h.server, process.Options{Args: []string{serverFile}, Dir: h.dir, Addr: h.Addr})
}

func (c *Cluster) startSentinel(ctx context.Context, h *host) error {
	return c.launch(ctx, &h.sentinel, process.Options{Args: []string{sentinelFile, "--sentinel"}, Dir: h.dir, Addr: h.SentinelAddr})
}

// launch runs redis-server, and stores its handle in slot if it starts.
func (c *Cluster) launch(ctx context.Context, slot **process.Process, opts process.Options) error {
	opts.Path = c.opts.Path
	p, err := process.Start(ctx, opts)
	if err == nil {
		*slot = p
	}
	return err
}

func (h *host) kill() {
	for _, p := range []*process.Process{h.sentinel, h.server} {
		if p != nil {
			p.Kill()
		}
	}
}

func (h *host) signal(sig os.Signal) error {
	return errors.Join(h.server.Signal(sig), h.sentinel.Signal(sig))
}
