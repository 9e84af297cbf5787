package local

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"ebb/internal/health"
	"ebb/internal/process"
)

const (
	syncPollInterval = 20 * time.Millisecond
	replyTimeout     = 10 * time.Second
)

// member is one node of the group.
type member struct {
	name              string
	program           string
	args              []string
	port, metricsPort int
	dir               string

	// Both are nil until start succeeds.
	child *process.Process
	log   *os.File
}

func (m *member) addr() string    { return process.Loopback(m.port) }
func (m *member) logPath() string { return filepath.Join(m.dir, "ebb.log") }

func (m *member) start(ctx context.Context) error {
	if err := os.MkdirAll(m.dir, 0o755); err != nil {
		return err
	}
	log, err := os.OpenFile(m.logPath(), os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o644)
	if err != nil {
		return err
	}
	child, err := process.Start(ctx, process.Options{Path: m.program, Args: m.args, Output: log, Addr: m.addr()})
	if err != nil {
		return errors.Join(err, log.Close())
	}
	m.child, m.log = child, log
	return nil
}

func (m *member) awaitSync(ctx context.Context) error {
	err := health.Synced(m.addr(), replyTimeout)
	for errors.Is(err, health.ErrLinkDown) && ctx.Err() == nil {
		time.Sleep(syncPollInterval)
		err = health.Synced(m.addr(), replyTimeout)
	}
	if err != nil {
		return fmt.Errorf("wait for its first sync: %w; its last output:\n%s", err, m.child.Output())
	}
	return nil
}

// stop ends the node if it still runs. How it ended earlier is no error here.
func (m *member) stop() error {
	if m.child == nil {
		return nil
	}
	defer m.log.Close()
	select {
	case <-m.child.Done():
		return nil
	default:
	}
	if err := m.child.Stop(); err != nil {
		return fmt.Errorf("stop %s: %w", m.name, err)
	}
	return nil
}
