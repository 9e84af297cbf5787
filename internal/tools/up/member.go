package up

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"syscall"

	"ebb/internal/health"
	"ebb/internal/process"
	"ebb/internal/resp"
)

// Member is one node of a Group.
type Member struct {
	Name              string
	Voter             bool
	Port, MetricsPort int
	Dir               string

	asker   health.Client
	program string
	args    []string
	// child is nil until the member has been started.
	child *process.Process
}

// Addr returns the address for clients.
func (m *Member) Addr() string { return process.Loopback(m.Port) }

// SentinelAddr returns the address for Sentinel clients.
func (m *Member) SentinelAddr() string { return process.Loopback(m.Port + sentinelOffset) }

// LogPath returns the file that all of the member's runs log to.
func (m *Member) LogPath() string { return filepath.Join(m.Dir, "ebb.log") }

// running reports whether the member has been started and has not exited.
func (m *Member) running() bool {
	if m.child == nil {
		return false
	}
	select {
	case <-m.child.Done():
		return false
	default:
		return true
	}
}

// start runs the member. It does not wait, so that all can load their data side by side.
func (m *Member) start(ctx context.Context) error {
	if err := os.MkdirAll(m.Dir, 0o755); err != nil {
		return err
	}
	log, err := os.OpenFile(m.LogPath(), os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o644)
	if err != nil {
		return err
	}
	if m.child, err = process.Start(ctx, process.Options{Path: m.program, Args: m.args, Output: log}); err != nil {
		return errors.Join(err, log.Close())
	}
	go func() {
		<-m.child.Done()
		_ = log.Close() // nothing is buffered
	}()
	return nil
}

// stop ends the member, if it still runs, once it has stored its data. How it
// ended earlier is no error here.
func (m *Member) stop() error {
	if !m.running() {
		return nil
	}
	_ = m.child.Signal(syscall.SIGCONT) // Someone may have frozen it.
	patient := m.asker
	patient.Timeout = 0
	// SIGTERM would make a master wait for a successor that is stopping too.
	// Success closes the connection, so only the exit tells.
	_, err := patient.Ask(m.Addr(), "SHUTDOWN", "NOW")
	if _, refused := errors.AsType[resp.ServerError](err); refused && !health.Denied(err) {
		m.child.Kill()
		return fmt.Errorf("%s could not store its data, and was killed; %s has the cause: %w", m.Name, m.LogPath(), err)
	}
	if health.Denied(err) || errors.Is(err, syscall.ECONNREFUSED) {
		err = m.child.Terminate(context.Background())
	} else {
		err = m.child.Wait()
	}
	if err != nil {
		return fmt.Errorf("stop %s: %w", m.Name, err)
	}
	return nil
}

// discard ends the member without a save, even if it was started again by hand.
func (m *Member) discard() {
	if m.running() {
		m.child.Kill()
	} else if m.child != nil && m.runsInOwnDir() {
		_, _ = m.asker.Ask(m.Addr(), "SHUTDOWN", "NOSAVE", "NOW", "FORCE") // Success closes the connection.
	}
}

// runsInOwnDir tells the member from another server that has taken its port.
func (m *Member) runsInOwnDir() bool {
	reply, err := m.asker.Ask(m.Addr(), "CONFIG", "GET", "dir")
	if err != nil || len(reply.Elems) != 2 {
		return false
	}
	theirs, theirErr := os.Stat(reply.Elems[1].Text)
	ours, ourErr := os.Stat(m.Dir)
	return theirErr == nil && ourErr == nil && os.SameFile(theirs, ours)
}
