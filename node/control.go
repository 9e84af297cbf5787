package node

import (
	"context"
	"errors"
	"net"
	"time"

	"ebb/internal/machine/baddisk"
	"ebb/node/internal/admin"
	"ebb/node/internal/config"
)

// control is the node as its commands see it.
type control struct{ *Node }

// Reconfigure passes new settings to the parts that keep their own copy.
func (c control) Reconfigure(cfg *config.Config) error {
	if err := cfg.CheckGroup(); err != nil {
		return err
	}
	if err := checkMaxClients(cfg.MaxClients); err != nil {
		return err
	}
	secure, err := c.reloadTLS(cfg)
	if err != nil {
		return err
	}
	if g := c.engine.Group(); g != nil {
		if !cfg.SyncsAlways() {
			if err := g.EndDurability(); err != nil {
				return err
			}
		}
		g.SetPriority(cfg.ReplicaPriority)
	}
	if err := c.store.Configure(cfg); err != nil {
		return err
	}
	c.tls.Store(secure)
	c.replicator.Configure(replicationSettings(cfg))
	if c.logs != nil {
		c.logs.SetLevel(cfg.LogLevel)
	}
	return nil
}

// Dial connects to another server, as to a master.
func (c control) Dial(ctx context.Context, addr string) (net.Conn, error) {
	return c.masterDialer(c.engine.Config())(ctx, addr)
}

// Disk returns what DEBUG DISK acts on.
func (c control) Disk() *baddisk.Disk { return c.disk }

// Shutdown begins to stop the node.
func (c control) Shutdown(opts admin.ShutdownOptions) error { return c.shutdown(opts) }

// Context ends when the node begins to stop.
func (c control) Context() context.Context { return c.ctx }

// ShutdownDeadline says until when a shutdown waits for replicas, if one does.
func (c control) ShutdownDeadline() *time.Time { return c.stopping.waitsUntil.Load() }

// AbortShutdown calls off a shutdown that is still waiting for replicas.
func (c control) AbortShutdown() bool {
	attempt := c.stopping.abort()
	if attempt == nil {
		return false
	}
	<-attempt.done
	return errors.Is(attempt.err, errShutdownAborted)
}
