package local

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
	"time"

	"ebb/internal/health"
	"ebb/internal/process"
)

// stopTimeout is how long a member has to store its data before it is signalled.
const stopTimeout = 10 * time.Second

// Member is one node of a Group. It keeps its ports and directory across restarts.
type Member struct {
	Name              string
	Voter             bool
	Port, MetricsPort int
	Dir               string

	asker    health.Client
	program  string
	args     []string
	starting sync.Mutex
	child    atomic.Pointer[process.Process]
}

// Addr returns the address for clients.
func (m *Member) Addr() string { return process.Loopback(m.Port) }

// SentinelAddr returns the address for Sentinel clients.
func (m *Member) SentinelAddr() string { return process.Loopback(m.Port + sentinelOffset) }

// LogPath returns the file that all of the member's runs log to.
func (m *Member) LogPath() string { return filepath.Join(m.Dir, "ebb.log") }

// Process returns the latest run, to stop, kill or signal it. It is nil before the first.
func (m *Member) Process() *process.Process { return m.child.Load() }

// Running reports whether the member has been started and has not exited.
func (m *Member) Running() bool {
	child := m.Process()
	if child == nil {
		return false
	}
	select {
	case <-child.Done():
		return false
	default:
		return true
	}
}

// Start runs the member, for the first time or again, and waits until it answers.
func (m *Member) Start(ctx context.Context) error {
	m.starting.Lock()
	defer m.starting.Unlock()
	if m.Running() {
		return fmt.Errorf("%s is running already", m.Name)
	}
	if err := m.launch(ctx); err != nil {
		return fmt.Errorf("%s: %w", m.Name, err)
	}
	return nil
}

func (m *Member) launch(ctx context.Context) error {
	if err := os.MkdirAll(m.Dir, 0o755); err != nil {
		return err
	}
	log, err := os.OpenFile(m.LogPath(), os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o644)
	if err != nil {
		return err
	}
	child, err := process.Start(ctx, process.Options{Path: m.program, Args: m.args, Output: log, Addr: m.Addr()})
	if err != nil {
		return errors.Join(err, log.Close())
	}
	m.child.Store(child)
	go func() {
		<-child.Done()
		_ = log.Close() // nothing is buffered
	}()
	return nil
}

// stopNow ends the member if it still runs. How it ended earlier is no error here.
func (m *Member) stopNow() error {
	if !m.Running() {
		return nil
	}
	// SIGTERM would make a master wait for a successor that is stopping too.
	// Success closes the connection, so only the exit tells.
	if _, err := m.asker.Ask(m.Addr(), "SHUTDOWN", "NOW"); !health.Denied(err) {
		select {
		case <-m.Process().Done():
		case <-time.After(stopTimeout):
		}
	}
	if err := m.Process().Stop(); err != nil {
		return fmt.Errorf("stop %s: %w", m.Name, err)
	}
	return nil
}
