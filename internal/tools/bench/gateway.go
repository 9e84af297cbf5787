package bench

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"syscall"
	"time"

	"ebb/internal/process"
	"ebb/internal/resp"
	"ebb/internal/tools/bench/results"
	"ebb/internal/tools/local"
)

const (
	viaGateway, viaHAProxy = "gateway", "HAProxy"

	idleClients = 10_000
	// spareFiles are for a process's listeners, logs and other connections.
	spareFiles = 50
)

var (
	proxyCPU     = results.Figure{Name: "proxy's CPU per request", Unit: "µs", Better: results.Lower}
	overHAProxy  = results.Figure{Name: "gateway over HAProxy", Unit: "×", Better: results.Lower}
	idleMemory   = results.Figure{Name: "resident memory", Unit: "MiB", Better: results.Lower}
	clientsHeld  = results.Figure{Name: "idle clients", Unit: "connections"}
	clientMemory = results.Figure{Name: "memory per client", Unit: "KiB", Better: results.Lower}
)

func gatewayWorkloads() []Workload {
	row := func(name, shape string, l load) Workload {
		l.prepare = startEmpty // The master is given the keys once, for both proxies.
		return Workload{
			Name: "gateway-" + name, Summary: l.command[0] + " through the gateway and through HAProxy, 50 clients, " + shape + " (Ebb only)",
			EbbOnly: true, targets: results.Targets{overHAProxy: {Limit: 1.3}}, run: l.throughProxies,
		}
	}
	get, set := []string{"GET", randomKey}, []string{"SET", randomKey, value}
	return []Workload{
		row("get", "no pipeline", load{command: get, pipeline: 1, quota: 30_000, hitsPerRequest: 1}),
		row("set", "no pipeline", load{command: set, pipeline: 1, quota: 20_000}),
		row("get-pipelined", "pipeline 32", load{command: get, pipeline: pipelineDepth, quota: 500_000, hitsPerRequest: 1}),
		row("set-pipelined", "pipeline 32", load{command: set, pipeline: pipelineDepth, quota: 200_000}),
		{
			Name: "gateway-idle", Summary: "the gateway's resident memory with 10,000 idle clients (Ebb only)",
			EbbOnly: true, targets: results.Targets{idleMemory: {Limit: 200}}, run: idleGateway,
		},
	}
}

// A frontedGroup is a majority group on the load's core, which leaves the server's core to a proxy.
type frontedGroup struct {
	// owner closes the proxies.
	owner, master *trial
	cores         pinning
}

func (t *trial) frontedGroup(ctx context.Context) (g frontedGroup, err error) {
	g.owner, g.cores, t.pinning = t, t.pinning, pinning{}
	g.master, err = t.threeNodes(ctx, "majority")
	return g, err
}

// startProxy runs the server that plan describes, on a port and in a directory of its own.
func (g frontedGroup) startProxy(ctx context.Context, plan func(port int, dir string) (*local.Server, error)) (_ *trial, err error) {
	proxy := &trial{options: g.owner.options}
	g.owner.others = append(g.owner.others, proxy)
	if proxy.ports, err = process.ReservePorts(1); err != nil {
		return nil, err
	}
	if proxy.server.Dir, err = os.MkdirTemp("", "ebb-bench-"); err != nil {
		return nil, err
	}
	server, err := plan(proxy.ports.Port, proxy.server.Dir)
	if err != nil {
		return nil, err
	}
	proxy.server.Member, proxy.server.Command = server.Member, slices.Concat(g.cores.launcher(), server.Command)
	return proxy, proxy.launch(ctx)
}

func (g frontedGroup) gateway(port int, dir string) (*local.Server, error) {
	server := local.NewGateway(g.master.server.Command[0], port, dir, []string{g.master.server.Addr})
	server.Set("--maxclients", strconv.Itoa(idleClients+spareFiles))
	return server, nil
}

// haproxyConfig only passes bytes on. Without health checks or a log, that is the least that HAProxy can do.
const haproxyConfig = `global
  nbthread 1
  maxconn 1000
listen master
  mode tcp
  timeout connect 1m
  timeout client 15m
  timeout server 15m
  bind %s
  server master %s
`

func (g frontedGroup) haproxy(port int, dir string) (*local.Server, error) {
	path, err := exec.LookPath("haproxy")
	if err != nil {
		// Debian leaves its directory off an ordinary user's PATH.
		if path, _ = exec.LookPath("/usr/sbin/haproxy"); path == "" {
			return nil, err
		}
	}
	config := filepath.Join(dir, "haproxy.cfg")
	server := &local.Server{Member: local.NewMember(local.Loopback, port, dir), Command: []string{path, "-db", "-f", config}}
	return server, os.WriteFile(config, fmt.Appendf(nil, haproxyConfig, server.Addr, g.master.server.Addr), 0o600)
}

// throughProxies sends the same load to one group through HAProxy, and then through a gateway.
func (l load) throughProxies(ctx context.Context, t *trial) ([]reading, error) {
	t.shrink()
	g, err := t.frontedGroup(ctx)
	if err != nil {
		return nil, err
	}
	var plain, own proxiedPass
	err = g.master.undisturbed(func() (err error) {
		if err := g.master.preload(forever); err != nil {
			return err
		}
		if plain, err = g.measure(ctx, l, g.haproxy); err == nil {
			own, err = g.measure(ctx, l, g.gateway)
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	return []reading{
		{proxyCPU.Under(viaGateway), results.Exactly(own.cpuPerRequest())},
		{proxyCPU.Under(viaHAProxy), results.Exactly(plain.cpuPerRequest())},
		{overHAProxy, results.Exactly(own.cpuPerRequest() / plain.cpuPerRequest())},
		{groupCPU.Under(viaGateway), results.Exactly(own.nodesCPU)},
		{groupCPU.Under(viaHAProxy), results.Exactly(plain.nodesCPU)},
		{throughput.Under(viaGateway), results.Exactly(own.perSecond())},
		{throughput.Under(viaHAProxy), results.Exactly(plain.perSecond())},
	}, nil
}

// A proxiedPass is a pass whose server is a proxy.
type proxiedPass struct {
	pass
	// nodesCPU is in microseconds per request, the warm-up included. The nodes
	// do part of a gateway's work, which the proxy's own CPU would hide.
	nodesCPU float64
}

func (g frontedGroup) measure(ctx context.Context, l load, plan func(int, string) (*local.Server, error)) (proxiedPass, error) {
	proxy, err := g.startProxy(ctx, plan)
	if err != nil {
		return proxiedPass{}, err
	}
	defer proxy.kill()
	before, errBefore := g.master.cpuTime()
	p, err := l.measure(ctx, proxy)
	if err == nil {
		err = g.master.awaitReplicas()
	}
	after, errAfter := g.master.cpuTime()
	run, warmUp := l.fixedRequests(proxy.options)
	return proxiedPass{p, 1e6 * (after - before).Seconds() / float64(run+warmUp)}, errors.Join(err, p.cpuErr, errBefore, errAfter)
}

// idleGateway connects as many of idleClients as the limit on open files allows. With
// fewer than all, the memory is a lower bound.
func idleGateway(ctx context.Context, t *trial) ([]reading, error) {
	var files syscall.Rlimit
	if err := syscall.Getrlimit(syscall.RLIMIT_NOFILE, &files); err != nil {
		return nil, fmt.Errorf("read the limit on open files: %w", err)
	}
	// Each client takes two of the gateway's: its own socket, and its link to the master.
	count := min(int(min(files.Max, maxCount))/2-spareFiles, idleClients)
	g, err := t.frontedGroup(ctx)
	if err != nil {
		return nil, err
	}
	if _, err := g.master.do("CONFIG", "SET", "maxclients", strconv.Itoa(count+spareFiles)); err != nil {
		return nil, err
	}
	proxy, err := g.startProxy(ctx, g.gateway)
	if err != nil {
		return nil, err
	}
	empty, err := proxy.residentBytes()
	if err != nil {
		return nil, err
	}
	for i := range count {
		client, err := resp.Dial(proxy.server.Addr, replyTimeout)
		if err == nil {
			defer client.Close()
			client.Send("GET", keyName(i))
			err = exchange(client, 1)
		}
		if err != nil {
			return nil, fmt.Errorf("client %d of %d: %w", i+1, count, err)
		}
	}
	time.Sleep(settleTime)
	full, err := proxy.residentBytes()
	memory := results.Exactly(full / (1 << 20))
	if count < idleClients {
		memory.Bound = results.AtLeast
	}
	return []reading{
		{idleMemory, memory}, {clientsHeld, results.Exactly(float64(count))}, {clientMemory, results.Exactly((full - empty) / 1024 / float64(count))},
	}, err
}
