package up

import (
	"context"
	"fmt"
	"io"
	"path/filepath"
	"strconv"
	"syscall"

	"ebb/internal/process"
	"ebb/internal/tools/local"
)

// gatewayOffset is the distance from the first node's ports, for clients and for
// metrics, to the gateway's.
const gatewayOffset = 1000

// gateway is the group's "ebb gateway". The group is of use without it.
type gateway struct {
	*local.Server
	// metricsPort is 0 if the gateway has to do without.
	metricsPort int
}

func planGateway(opts Options, root string, members local.Group) *gateway {
	s := local.NewGateway(opts.Program, opts.Port+gatewayOffset, filepath.Join(root, "gateway"), members.Addrs())
	s.LogPath = filepath.Join(s.Dir, "ebb.log")
	// A child does not inherit every variable that the password may have come from.
	s.Env = []string{"EBB_PASSWORD=" + opts.Password}
	return &gateway{s, opts.MetricsPort + gatewayOffset}
}

// start returns once the gateway answers, or has been given up with a warning. The
// nodes must be running by then, so that it takes no port that is meant for them.
func (g *gateway) start(ctx context.Context, out io.Writer) {
	if err := available(g.Port); err != nil {
		fmt.Fprintf(out, "Warning: going on without a gateway: %v. \"ebb gateway --port\" runs one on another port.\n", err)
		return
	}
	if err := available(g.metricsPort); err != nil {
		fmt.Fprintf(out, "Warning: the gateway has no metrics: %v.\n", err)
		g.metricsPort = 0
	} else {
		g.Set("--metrics-port", strconv.Itoa(g.metricsPort))
	}
	if err := g.Start(ctx); err != nil && ctx.Err() == nil {
		fmt.Fprintf(out, "Warning: going on without a gateway: %v\n", err)
	}
}

func available(port int) error {
	if port > maxPort {
		return fmt.Errorf("port %d is beyond %d", port, maxPort)
	}
	if err := process.CheckFree(process.Loopback(port)); err != nil {
		return fmt.Errorf("port %d is not available (%w)", port, err)
	}
	return nil
}

// stop lets the gateway drain its clients, for which the nodes must still be running.
func (g *gateway) stop() error {
	if !g.Running() {
		return nil
	}
	_ = g.Signal(syscall.SIGCONT) // Someone may have frozen it.
	if err := g.Stop(); err != nil {
		return fmt.Errorf("stop the gateway: %w", err)
	}
	return nil
}
