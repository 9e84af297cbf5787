package migrate

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"strconv"
	"time"

	"ebb/internal/importing"
	"ebb/internal/resp"
	"ebb/keyspace"
	"ebb/keyspace/rdb"
	"ebb/keyspace/value"
)

// mostCopies is how many snapshots may come to nothing in a row. Each costs the source a fork.
const mostCopies = 4

// synchronize opens the link, and returns once the group has all that comes before its stream.
func (m *migration) synchronize(ctx context.Context) (err error) {
	state := m.group.state
	var held place
	if state.Phase == importing.Following {
		held = place{id: state.ID, offset: state.Offset}
	}
	var answer resumption
	if m.link, answer, err = dialLink(ctx, m.SourceClient, m.Source, held); err != nil {
		return err
	}
	next := state.Next(importing.Following)
	next.ID, next.Offset, next.RunID = answer.id, answer.offset, m.source.info["run_id"]
	next.Port, next.Loads = announcedPort(m.source), uint8(m.source.loads())
	switch {
	case !answer.full:
		m.out.say("Going on from offset %d of %s.", answer.offset, m.Source)
		err = m.step(ctx, next, nil)
	case state.Active() && next.RunID != state.RunID:
		return m.errRestarted()
	case m.copies == mostCopies:
		return fatalf("%d copies in a row were cut short or could not be followed up; "+
			"if the source's log says that it dropped a replica, raise its client-output-buffer-limit for replicas and its repl-backlog-size", mostCopies)
	default:
		m.copies++
		m.verified = false
		err = m.copySnapshot(ctx, next)
	}
	if err == nil {
		m.link.acked.Store(answer.offset)
	}
	return err
}

func (m *migration) errRestarted() error {
	return fatalf("%s has restarted, or is not the server that the group has copied, and may have less than the group's copy; "+
		"to drop that copy run with --abort and start again, or to keep it stop the source and send EBB IMPORT OPEN to the master", m.Source)
}

// announcedPort returns the port that the source will name as a replica.
func announcedPort(s *source) int {
	names := []string{"replica-announce-port", "port"}
	if tls, _ := s.setting("tls-replication"); tls == "yes" {
		names = []string{"replica-announce-port", "tls-port", "port"}
	}
	for _, name := range names {
		text, _ := s.setting(name) // a broken connection shows at its next use
		if port, _ := strconv.Atoi(text); port != 0 {
			return port
		}
	}
	return 0
}

func flushEverything() []byte {
	return resp.AppendCommand(resp.AppendCommand(nil, "FLUSHALL", "ASYNC"), "FUNCTION", "FLUSH")
}

// batch is a piece of a snapshot, as commands.
type batch struct {
	commands []byte
	// keys and bytes count the snapshot so far.
	keys, bytes int64
}

// copySnapshot replaces the group's data with the snapshot that is coming, which was taken at start.
func (m *migration) copySnapshot(ctx context.Context, start importing.State) error {
	m.out.say("Copying %s at %s.", m.source.name(), m.Source)
	var wipe []byte
	if m.group.state.Active() {
		wipe = flushEverything()
	}
	start.Phase, start.DB = importing.Copying, 0
	if err := m.step(ctx, start, wipe); err != nil {
		return err
	}

	// The next batches are read while the group takes one.
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(ctx, m.link.close)()
	batches := make(chan batch, 2)
	var readErr error
	var db int
	go func(l *link) {
		defer close(batches)
		readErr = l.readSnapshot(func(in *bufio.Reader) (err error) {
			db, err = translate(in, func(b batch) bool {
				select {
				case batches <- b:
				case <-ctx.Done():
				}
				return ctx.Err() == nil
			})
			return err
		})
	}(m.link)

	began, total := time.Now(), totalKeys(m.source.info)
	var last batch
	for last = range batches {
		if err := m.step(ctx, m.group.state.Next(importing.Copying), last.commands); err != nil {
			m.link.close()
			return err
		}
		m.out.show("Copying %s %d keys, %s", bar(last.keys, total), last.keys, size(last.bytes))
	}
	if readErr != nil {
		return readErr
	}
	next := m.group.state.Next(importing.Following)
	next.DB = db
	if err := m.step(ctx, next, nil); err != nil {
		return err
	}
	m.out.say("Copied %d keys, %s, in %s.", last.keys, size(last.bytes), time.Since(began).Round(time.Millisecond))
	return nil
}

// translate turns an RDB into the commands that make its data, and returns the
// database in which the stream after it begins.
func translate(in *bufio.Reader, yield func(batch) bool) (streamDB int, err error) {
	limits := value.DefaultLimits()
	snapshot := rdb.NewReader(in, &limits)
	var b batch
	for db := -1; ; {
		entry, err := snapshot.Next()
		switch {
		case errors.Is(err, rdb.ErrUnsupported), errors.Is(err, rdb.ErrCorrupt):
			return 0, fatalf("read the source's snapshot: %w", err)
		case err != nil && err != io.EOF: //nolint:errorlint // a broken link wraps io.EOF
			return 0, fmt.Errorf("read the source's snapshot: %w", err)
		case err != nil:
			for _, code := range snapshot.Functions() {
				b.commands = resp.AppendCommand(b.commands, "FUNCTION", "LOAD", string(code))
			}
			if b.bytes = snapshot.Offset(); !yield(b) {
				return 0, context.Canceled
			}
			text, _ := snapshot.Aux("repl-stream-db")
			streamDB, _ = strconv.Atoi(text)
			return max(streamDB, 0), nil
		case entry.DB != db:
			db = entry.DB
			b.commands = appendSelect(b.commands, db)
		}
		b.commands = appendEntry(b.commands, entry)
		if b.keys++; len(b.commands) >= batchBytes {
			if b.bytes = snapshot.Offset(); !yield(b) {
				return 0, context.Canceled
			}
			b.commands, db = make([]byte, 0, batchBytes+batchBytes/8), -1
		}
	}
}

func appendEntry(commands []byte, e rdb.Entry) []byte {
	begin := func(words int, name string) []byte {
		return resp.AppendBulk(resp.AppendBulkString(resp.AppendArray(commands, words), name), e.Key)
	}
	switch {
	case e.Value.Type != value.TypeString:
		return resp.AppendBulkString(resp.AppendBulk(resp.AppendBulkInt(begin(5, "RESTORE"), e.Deadline), rdb.Dump(e.Value)), "ABSTTL")
	case e.Deadline == keyspace.NoDeadline:
		return resp.AppendBulk(begin(3, "SET"), e.Value.Packed)
	default:
		return resp.AppendBulkInt(resp.AppendBulkString(resp.AppendBulk(begin(5, "SET"), e.Value.Packed), "PXAT"), e.Deadline)
	}
}
