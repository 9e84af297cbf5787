package up

import (
	"fmt"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"ebb/internal/health"
	"ebb/internal/ports"
	"ebb/internal/process"
	"ebb/internal/tools/local"
)

const (
	voters      = 3
	maxReplicas = 32
	maxPort     = 65535

	// metricsOffset ties the metrics ports to the client ports, so that --port
	// alone moves a whole group out of another's way.
	metricsOffset = 3000
)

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
		return Group{}, err
	}
	root, err := filepath.Abs(opts.Dir)
	if err != nil {
		return Group{}, fmt.Errorf("--dir %s: %w", opts.Dir, err)
	}
	servers := local.NewGroup(opts.Program, opts.Port, root, opts.names())
	servers.Join(servers[:voters])
	for i, s := range servers {
		votes := "yes"
		if i >= voters {
			votes = "no"
		}
		s.LogPath = filepath.Join(s.Dir, "ebb.log")
		s.Set("--metrics-port", strconv.Itoa(opts.MetricsPort+i), "--group-voter", votes)
		// Without it, killing all the nodes would lose every write since the last save.
		s.Set("--appendonly", "yes")
		s.Set(opts.Directives...)
	}
	return Group{servers, planGateway(opts, root, servers), opts.MetricsPort, health.Client{Timeout: replyTimeout, Password: opts.Password}}, nil
}

func (o Options) size() int { return voters + o.Replicas }

func (o Options) names() (names []string) {
	for i := range voters {
		names = append(names, fmt.Sprint("node-", i+1))
	}
	for i := range o.Replicas {
		names = append(names, fmt.Sprint("replica-", i+1))
	}
	return names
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
	for _, offset := range ports.Offsets() {
		if first := o.Port + offset; max(first-o.MetricsPort, o.MetricsPort-first) < o.size() {
			return fmt.Errorf("--port %d and --metrics-port %d overlap: the nodes take %d ports from %d", o.Port, o.MetricsPort, o.size(), first)
		}
	}
	if err := o.checkPorts("--port", o.Port, ports.Offsets()...); err != nil {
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
