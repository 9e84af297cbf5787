package local

import (
	"fmt"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"ebb/internal/process"
)

const (
	// metricsOffset ties the metrics ports to the client ports, so that --port
	// alone moves a whole group out of another's way.
	metricsOffset = 3000
	maxPort       = 65535
)

var names = []string{"master", "replica-1", "replica-2"}

// ownDirectives are what makes three nodes a group, so Options.Directives may not set them.
var ownDirectives = []string{"--port", "--metrics-port", "--dir", "--bind", "--replicaof", "--slaveof"}

// plan checks the options and works out how each node is to be run.
func plan(opts Options) (group, error) {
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
	g := make(group, len(names))
	for i, name := range names {
		m := &member{
			name:        name,
			program:     opts.Program,
			port:        opts.Port + i,
			metricsPort: opts.MetricsPort + i,
			dir:         filepath.Join(root, name),
		}
		m.args = []string{
			"server", "--bind", "127.0.0.1", "--dir", m.dir,
			"--port", strconv.Itoa(m.port), "--metrics-port", strconv.Itoa(m.metricsPort),
			// The default waits 5 s for more replicas before a full sync.
			"--repl-diskless-sync-delay", "0",
		}
		if i > 0 {
			m.args = append(m.args, "--replicaof", "127.0.0.1", strconv.Itoa(opts.Port))
		}
		m.args = append(m.args, opts.Directives...)
		g[i] = m
	}
	return g, nil
}

func (o Options) check() error {
	if len(o.Directives) > 0 && !strings.HasPrefix(o.Directives[0], "--") {
		return fmt.Errorf("unexpected argument %q: the form is --directive value", o.Directives[0])
	}
	for _, arg := range o.Directives {
		if name, _, _ := strings.Cut(strings.ToLower(arg), "="); slices.Contains(ownDirectives, name) {
			return fmt.Errorf(`%s cannot be passed on to the nodes: "ebb up" sets it for each`, name)
		}
	}
	if max(o.Port-o.MetricsPort, o.MetricsPort-o.Port) < len(names) {
		return fmt.Errorf("--port %d and --metrics-port %d overlap: each starts a run of %d", o.Port, o.MetricsPort, len(names))
	}
	if err := checkPorts("--port", o.Port); err != nil {
		return err
	}
	return checkPorts("--metrics-port", o.MetricsPort)
}

// checkPorts requires a free port for each node, counting from first.
func checkPorts(flag string, first int) error {
	if highest := maxPort - len(names) + 1; first < 1 || first > highest {
		return fmt.Errorf("%s %d: must be from 1 to %d", flag, first, highest)
	}
	last := first + len(names) - 1
	for port := first; port <= last; port++ {
		if err := process.CheckFree(process.Loopback(port)); err != nil {
			return fmt.Errorf("port %d is not available (%w); the group needs %d-%d, and %s picks another first port",
				port, err, first, last, flag)
		}
	}
	return nil
}
