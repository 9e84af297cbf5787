package up

import (
	"fmt"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"ebb/internal/health"
	"ebb/internal/process"
)

const (
	voters      = 3
	maxReplicas = 32
	maxPort     = 65535

	// metricsOffset ties the metrics ports to the client ports, so that --port
	// alone moves a whole group out of another's way. The rest are a node's defaults.
	metricsOffset  = 3000
	gossipOffset   = 10000
	raftOffset     = 11000
	sentinelOffset = 20000
)

var portOffsets = []int{0, gossipOffset, raftOffset, sentinelOffset}

// ownDirectives are what makes the nodes a group, so Options.Directives may not set them.
var ownDirectives = []string{
	"--port", "--metrics-port", "--gossip-port", "--raft-port", "--sentinel-port", "--dir", "--bind",
	"--replicaof", "--slaveof", "--group-join", "--group-size", "--group-voter",
}

// Plan checks the options and works out how each node is to be run. It starts none.
func Plan(opts Options) (Group, error) {
	if opts.MetricsPort == 0 {
		opts.MetricsPort = opts.Port + metricsOffset
	}
	if err := opts.check(); err != nil {
		return nil, err
	}
	root, err := filepath.Abs(opts.Dir)
	if err != nil {
		return nil, fmt.Errorf("--dir %s: %w", opts.Dir, err)
	}
	g := make(Group, opts.size())
	for i := range g {
		g[i] = opts.member(i, root)
	}
	return g, nil
}

func (o Options) size() int { return voters + o.Replicas }

func (o Options) member(i int, root string) *Member {
	m := &Member{Name: fmt.Sprint("node-", i+1), Voter: i < voters, Port: o.Port + i, MetricsPort: o.MetricsPort + i, program: o.Program}
	m.asker = health.Client{Timeout: replyTimeout, Password: o.Password}
	votes := "yes"
	if !m.Voter {
		m.Name, votes = fmt.Sprint("replica-", i+1-voters), "no"
	}
	m.Dir = filepath.Join(root, m.Name)
	var seeds []string
	for seed := range voters {
		seeds = append(seeds, process.Loopback(o.Port+seed+gossipOffset))
	}
	m.args = append([]string{
		"server", "--bind", "127.0.0.1", "--dir", m.Dir,
		"--port", strconv.Itoa(m.Port), "--metrics-port", strconv.Itoa(m.MetricsPort),
		"--group-join", strings.Join(seeds, ","), "--group-voter", votes,
		// Without it, killing all the nodes would lose every write since the last save.
		"--appendonly", "yes",
		// The default waits 5 s for more replicas before a full sync.
		"--repl-diskless-sync-delay", "0",
	}, o.Directives...)
	return m
}

func (o Options) check() error {
	if o.Replicas < 0 || o.Replicas > maxReplicas {
		return fmt.Errorf("--replicas %d: must be from 0 to %d", o.Replicas, maxReplicas)
	}
	if len(o.Directives) > 0 && !strings.HasPrefix(o.Directives[0], "--") {
		return fmt.Errorf("unexpected argument %q: the form is --directive value", o.Directives[0])
	}
	for _, arg := range o.Directives {
		if name, _, _ := strings.Cut(strings.ToLower(arg), "="); slices.Contains(ownDirectives, name) {
			return fmt.Errorf(`%s cannot be passed on to the nodes: "ebb up" sets it for each`, name)
		}
	}
	for _, offset := range portOffsets {
		if first := o.Port + offset; max(first-o.MetricsPort, o.MetricsPort-first) < o.size() {
			return fmt.Errorf("--port %d and --metrics-port %d overlap: the nodes take %d ports from %d", o.Port, o.MetricsPort, o.size(), first)
		}
	}
	if err := o.checkPorts("--port", o.Port, portOffsets...); err != nil {
		return err
	}
	return o.checkPorts("--metrics-port", o.MetricsPort, 0)
}

// checkPorts requires a free port for each node, counting from first plus each offset.
func (o Options) checkPorts(flag string, first int, offsets ...int) error {
	if highest := maxPort - slices.Max(offsets) - o.size() + 1; first < 1 || first > highest {
		return fmt.Errorf("%s %d: must be from 1 to %d", flag, first, highest)
	}
	for _, offset := range offsets {
		low, high := first+offset, first+offset+o.size()-1
		for port := low; port <= high; port++ {
			if err := process.CheckFree(process.Loopback(port)); err != nil {
				return fmt.Errorf("port %d is not available (%w); the group needs %d-%d, and %s picks another first port",
					port, err, low, high, flag)
			}
		}
	}
	return nil
}
