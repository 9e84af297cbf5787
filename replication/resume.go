package replication

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"

	"go.uber.org/zap"

	"ebb/internal/history"
)

// This file is the master's side of a partial resync.

// resumption is a place from which a replica can go on.
type resumption struct {
	offset int64
	// id and lineage are the stream's, and end is its length, when that was found.
	id      string
	lineage history.Lineage
	end     int64
	// cursor stands at offset, or where older ends. older is nil unless the
	// first bytes have to come from disk.
	cursor *cursor
	older  io.ReadCloser
}

var errTooOld = errors.New("that is older than the backlog")

// resume accepts a partial resync if it can, and otherwise returns no cursor.
func (rep *replica) resume() (*cursor, error) {
	r, req := rep.r, rep.req
	if req.Legacy || req.Peer.RDBOnly || req.ID == "?" {
		return nil, nil
	}
	at, refusal := r.stream.openAt(rep.offer(), rep.drop)
	if errors.Is(refusal, errTooOld) && r.keeper != nil {
		refusal = rep.reachBack(&at)
	}
	if refusal != nil {
		r.stats.partialErr.Add(1)
		rep.log.Info("a replica cannot resume", zap.NamedError("reason", refusal))
		return nil, nil
	}
	if at.older != nil {
		defer at.older.Close()
	}
	r.stats.partialOK.Add(1)
	rep.log.Info("a replica resumes", zap.Int64("offset", at.offset), zap.Int64("behind", at.end-at.offset), zap.Bool("from_disk", at.older != nil))
	rep.attach(at.cursor)
	rep.setState(ReplicaOnline)
	if _, err := fmt.Fprintf(rep.wire, "%s\r\n", at.reply(req.Peer)); err != nil || at.older == nil {
		return at.cursor, err
	}
	return at.cursor, rep.sendOlder(at)
}

// offer returns what the replica has: by its own account if it is a member, and
// otherwise by its PSYNC.
func (rep *replica) offer() offer {
	if o := rep.req.Peer.offer; o != nil {
		return *o
	}
	offset := rep.req.Offset - 1
	return offer{least: offset, stream: history.Lineage{{ID: rep.req.ID, End: offset}}}
}

func (at resumption) reply(to Peer) string {
	switch {
	case to.offer != nil:
		return fmt.Sprintf("+CONTINUE %s %d %s", at.id, at.offset, at.lineage)
	case to.PSync2:
		return "+CONTINUE " + at.id
	default:
		return "+CONTINUE"
	}
}

// openAt finds where a replica's stream and this one part, and opens a cursor
// there. With errTooOld, only the cursor is missing.
func (s *stream) openAt(o offer, drop context.CancelCauseFunc) (resumption, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.backlog.active() {
		return resumption{}, errors.New("there is no backlog")
	}
	at := resumption{id: s.id, lineage: s.lineage, end: s.end.Load()}
	known := s.lineage.Through(s.id, at.end)
	if s.previousID != "" {
		known = known.With(history.Fork{ID: s.previousID, End: s.forkOffset})
	}
	switch at.offset = known.Shared(o.stream); {
	case at.offset < 0:
		return at, fmt.Errorf("it is at offset %d of %.40q, which this node's stream %s does not continue", o.stream[0].End, o.stream[0].ID, s.id)
	case at.offset < o.least:
		return at, fmt.Errorf("it reached offset %d of a history that this node left at %d", o.least, at.offset)
	case at.offset < s.backlog.head.start:
		return at, fmt.Errorf("it is at offset %d: %w, which starts at %d", at.offset, errTooOld, s.backlog.head.start)
	}
	at.cursor = s.openLocked(at.offset, drop)
	return at, nil
}

// reachBack finds on disk the bytes that a resumption needs ahead of the backlog.
func (rep *replica) reachBack(at *resumption) error {
	r := rep.r
	if gap := at.end - at.offset; gap > max(r.keeper.DataBytes(), r.settings.Load().BacklogSize) {
		return fmt.Errorf("it is %d bytes behind, which is more than the data", gap)
	}
	defer rep.wire.keepAlive()()
	older, to, err := r.keeper.Reread(at.lineage.Through(at.id, at.end), at.offset)
	if err != nil {
		return fmt.Errorf("it is at offset %d: %w, and %w", at.offset, errTooOld, err)
	}
	rest, err := r.stream.openAt(offer{least: to, stream: history.Lineage{{ID: at.id, End: to}}}, rep.drop)
	if err == nil && rest.id != at.id {
		rest.cursor.close()
		err = errHistoryChanged
	}
	if err != nil {
		return errors.Join(fmt.Errorf("the AOF reaches offset %d, and from there %w", to, err), older.Close())
	}
	rest.cursor.catchingUp.Store(true)
	// Once the reply has gone out there are no keep-alives, and a member takes silence
	// for a stalled link. If the first read came after that, a slow one would never end.
	primed := bufio.NewReader(older)
	if _, err := primed.Peek(1); err != nil {
		rest.cursor.close()
		return errors.Join(err, older.Close())
	}
	at.cursor, at.older = rest.cursor, readCloser{primed, older}
	return nil
}

type readCloser struct {
	io.Reader
	io.Closer
}

// sendOlder sends the bytes from disk. The rest waits as it does in a full sync.
func (rep *replica) sendOlder(at resumption) error {
	spool := rep.startSpool(at.cursor)
	defer spool.close()
	if _, err := io.CopyBuffer(rep.wire, at.older, make([]byte, transferBufferSize)); err != nil {
		return err
	}
	return spool.drainTo(rep.wire)
}
