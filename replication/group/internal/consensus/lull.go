package consensus

import (
	"context"
	"sync"
	"time"

	"github.com/hashicorp/raft"
)

// A leader calls each server on two schedules: with heartbeats, and every 50 to
// 100 ms with its commit index, even if that is old. Either keeps a server in
// touch, and together they are most of what an idle member does. So a heartbeat
// is held back for as long as the other calls are being answered.

// lulls tells when a server's answers have paused.
type lulls struct {
	length time.Duration

	mu sync.Mutex
	// answering has the servers that have answered within the last length.
	answering map[raft.ServerID]answers
}

type answers struct {
	timer  *time.Timer
	paused chan struct{}
}

func isHeartbeat(request *raft.AppendEntriesRequest) bool {
	return request.PrevLogEntry == 0 && request.LeaderCommitIndex == 0 && len(request.Entries) == 0
}

// answered notes the answer to a call that was no heartbeat.
func (l *lulls) answered(id raft.ServerID) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if a, known := l.answering[id]; known {
		if a.timer.Stop() {
			a.timer.Reset(l.length)
		}
		return
	}
	paused := make(chan struct{})
	l.answering[id] = answers{time.AfterFunc(l.length, func() {
		l.mu.Lock()
		defer l.mu.Unlock()
		delete(l.answering, id)
		close(paused)
	}), paused}
}

// await returns once a server needs a heartbeat, and reports whether it had to wait.
func (l *lulls) await(ctx context.Context, id raft.ServerID) (waited bool) {
	l.mu.Lock()
	a, waited := l.answering[id]
	l.mu.Unlock()
	if waited {
		select {
		case <-a.paused:
		case <-ctx.Done():
		}
	}
	return waited
}
