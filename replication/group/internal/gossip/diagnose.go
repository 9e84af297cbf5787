package gossip

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"go.uber.org/zap"

	"ebb/internal/ports"
)

// Troubles says, for each seed that answers but cannot be joined, what the likely cause is.
func (g *Gossip) Troubles() []string {
	g.mu.Lock()
	defer g.mu.Unlock()
	return slices.Sorted(maps.Values(g.troubles))
}

// noteOutcome logs a seed's trouble once, and keeps it until it ends.
func (g *Gossip) noteOutcome(ctx context.Context, seed string, err error) {
	var trouble string
	if err != nil {
		g.opts.Logger.Debug("Cannot join a seed", zap.String("seed", seed), zap.Error(err))
		trouble = g.diagnose(ctx, seed, err)
	}
	g.mu.Lock()
	defer g.mu.Unlock()
	if trouble == "" {
		delete(g.troubles, seed)
	} else if trouble != g.troubles[seed] {
		g.troubles[seed] = trouble
		g.opts.Logger.Warn("Cannot join the group: " + trouble)
	}
}

// diagnose returns nothing for a seed that is just down, as seeds often are.
// memberlist gives its causes only as text.
func (g *Gossip) diagnose(ctx context.Context, seed string, failure error) string {
	text := failure.Error()
	switch {
	case strings.Contains(text, "crypt"):
		return seed + " has a different group-secret, or only one of the two nodes has one"
	case strings.Contains(text, "dial "), strings.Contains(text, "resolve"):
		return ""
	}
	ctx, cancel := context.WithTimeout(ctx, tcpTimeout)
	defer cancel()
	conn, err := g.opts.Dial(ctx, seed)
	if err != nil {
		return ""
	}
	defer conn.Close()
	_ = conn.SetDeadline(time.Now().Add(tcpTimeout)) // it fails only if closed, as the I/O then does
	_, _ = conn.Write([]byte("PING\r\n"))            // the read fails too
	first := make([]byte, 1)
	if _, err := conn.Read(first); err == nil && (first[0] == '+' || first[0] == '-') {
		return fmt.Sprintf("%s is a port for clients; group-join takes gossip-port, by default port + %d", seed, ports.GossipOffset)
	}
	if strings.Contains(text, "timeout") {
		return ""
	}
	return seed + " hangs up: it has a different group-name, or is not a gossip-port"
}
