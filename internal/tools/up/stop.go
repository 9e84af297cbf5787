package up

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"sync"
	"syscall"
	"time"

	"ebb/internal/health"
	"ebb/internal/resp"
	"ebb/internal/tools/local"
)

// stop has all the members store their data at once, so that none is left to hold an election.
func (g Group) stop(out io.Writer) error {
	errs := make([]error, len(g.servers))
	var stopping sync.WaitGroup
	for i, m := range g.servers {
		stopping.Go(func() { errs[i] = g.stopMember(m) })
	}
	defer time.AfterFunc(newsInterval, func() {
		fmt.Fprintln(out, "The nodes are still storing their data. Another Ctrl-C does not wait for that.")
	}).Stop()
	stopping.Wait()
	return errors.Join(errs...)
}

// stopMember ends the member, if it still runs, once it has stored its data. How it
// ended earlier is no error here.
func (g Group) stopMember(m *local.Server) error {
	if !m.Running() {
		return nil
	}
	_ = m.Signal(syscall.SIGCONT) // Someone may have frozen it.
	patient := g.asker
	patient.Timeout = 0
	// SIGTERM would make a master wait for a successor that is stopping too.
	// Success closes the connection, so only the exit tells.
	_, err := patient.Ask(m.Addr, "SHUTDOWN", "NOW")
	if _, refused := errors.AsType[resp.ServerError](err); refused && !health.Denied(err) {
		m.Kill()
		return fmt.Errorf("%s could not store its data, and was killed; %s has the cause: %w", m.Name, m.LogPath, err)
	}
	if health.Denied(err) || errors.Is(err, syscall.ECONNREFUSED) {
		err = m.Terminate(context.Background())
	} else {
		err = m.Wait()
	}
	if err != nil {
		return fmt.Errorf("stop %s: %w", m.Name, err)
	}
	return nil
}

// discard ends the members without a save, since their files are about to be
// removed. That includes one that was started again by hand.
func (g Group) discard() {
	for _, m := range g.servers {
		if m.Running() {
			m.Kill()
		} else if m.Process != nil && g.runsInOwnDir(m) {
			_, _ = g.asker.Ask(m.Addr, "SHUTDOWN", "NOSAVE", "NOW", "FORCE") // Success closes the connection.
		}
	}
}

// runsInOwnDir tells the member from another server that has taken its port.
func (g Group) runsInOwnDir(m *local.Server) bool {
	reply, err := g.asker.Ask(m.Addr, "CONFIG", "GET", "dir")
	if err != nil || len(reply.Elems) != 2 {
		return false
	}
	theirs, theirErr := os.Stat(reply.Elems[1].Text)
	ours, ourErr := os.Stat(m.Dir)
	return theirErr == nil && ourErr == nil && os.SameFile(theirs, ours)
}
