package lab

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"ebb/internal/resp"
	"ebb/internal/tools/lab/cluster"
	"ebb/internal/tools/lab/history"
)

const (
	sampleInterval = 50 * time.Millisecond
	// statusTimeout is how long a node may be silent before it is shown as unreachable.
	statusTimeout = 500 * time.Millisecond
)

func (e *experiment) status(ctx context.Context, node int) (cluster.Status, error) {
	ctx, cancel := context.WithTimeout(ctx, statusTimeout)
	defer cancel()
	return e.cluster.Status(ctx, node)
}

func roleOf(s cluster.Status) history.Role {
	switch {
	case s.Master:
		return history.Master
	case s.Linked:
		return history.Replica
	default:
		return history.Waiting
	}
}

// sample looks at one node until the context ends.
func (e *experiment) sample(ctx context.Context, node int) {
	server := link{addr: e.nodes[node].Addr, timeout: statusTimeout}
	defer server.close()
	var watch deletionWatch
	for ok := true; ok; ok = sleep(ctx, sampleInterval) {
		s := history.Sample{At: e.log.now(), Node: e.nodes[node].Name}
		status, err := e.status(ctx, node)
		if err != nil {
			if ctx.Err() == nil {
				e.log.addSample(s)
			}
			continue
		}
		s.At, s.Reachable, s.Role, s.Epoch, s.Offset = e.log.now(), true, roleOf(status), uint64(status.Epoch), status.Offset
		var deletions []history.SelfDeletion
		if fields, err := server.info(ctx, "server", "stats", "replication", "keyspace"); err == nil {
			if keys, evidence := watch.see(fields); keys > 0 {
				deletions = append(deletions, history.SelfDeletion{At: s.At, Node: s.Node, Keys: int(keys), Evidence: evidence})
			}
		}
		e.log.addSample(s, deletions...)
	}
}

// deletionWatch notices keys that a replica deletes without its master's word.
//
// INFO need not be read at one instant, so a promotion in the middle of it could
// pair a replica's role with a master's counters. Two replies are therefore
// compared only if those before and after them show the same state.
type deletionWatch struct {
	// window holds the latest replies of one process as a replica of one stream.
	window []resp.Info
}

// see takes the next INFO reply, and returns how many keys went and how that shows.
func (w *deletionWatch) see(next resp.Info) (keys int64, evidence string) {
	const size = 4
	if next["role"] != "slave" {
		w.window = nil
		return 0, ""
	}
	if w.differs(next, "run_id") || w.differs(next, "master_replid") {
		w.window = nil
	}
	if w.window = append(w.window, next); len(w.window) < size {
		return 0, ""
	}
	w.window = w.window[len(w.window)-size:]
	before, after := w.window[1], w.window[2]
	for _, counter := range []string{"expired_keys", "evicted_keys"} {
		if rise := after.Int(counter) - before.Int(counter); rise > 0 {
			return rise, fmt.Sprintf("%s rose from %s to %s", counter, before[counter], after[counter])
		}
	}
	// A node might not count such deletes, but without a master nothing else can shrink it.
	if fall := keysIn(before) - keysIn(after); fall > 0 && !w.differs(next, "slave_repl_offset") && !slices.ContainsFunc(w.window, hearsMaster) {
		return fall, fmt.Sprintf("it went from %d keys to %d with its link down", keysIn(before), keysIn(after))
	}
	return 0, ""
}

func (w *deletionWatch) differs(next resp.Info, field string) bool {
	return slices.ContainsFunc(w.window, func(seen resp.Info) bool { return seen[field] != next[field] })
}

func hearsMaster(i resp.Info) bool {
	return i["master_link_status"] != "down" || i["master_sync_in_progress"] != "0"
}

// keysIn reads "db0:keys=7,expires=...". The line is missing if there are none.
func keysIn(i resp.Info) int64 {
	count, _, _ := strings.Cut(strings.TrimPrefix(i["db0"], "keys="), ",")
	n, _ := strconv.ParseInt(count, 10, 64)
	return n
}
