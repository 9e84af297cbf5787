package replication

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"sync"

	"go.uber.org/zap"
)

// transferBufferSize is the size of the pieces in which payloads are moved.
const transferBufferSize = 128 << 10

// capture is a snapshot with a cursor at its offset for each of its replicas.
type capture struct {
	snapshot Snapshot
	position Position
	cursors  []*cursor
	// release closes the snapshot, the first time that it is called.
	release func()
}

// capture takes a snapshot for replicas.
func (r *Replicator) capture(replicas ...*replica) (capture, error) {
	drops := make([]context.CancelCauseFunc, len(replicas))
	for i, rep := range replicas {
		drops[i] = rep.drop
	}
	var c capture
	var err, markErr error
	spareID := r.newID()
	r.Quiesce(func() {
		c.snapshot, err = r.opts.Host.Snapshot(func() Position {
			c.position, c.cursors, markErr = r.stream.openAtEnd(spareID, drops)
			return c.position
		})
	})
	if err == nil && markErr != nil {
		c.snapshot.Close()
		err = markErr
	}
	if err != nil {
		for _, cur := range c.cursors {
			cur.close()
		}
		return capture{}, fmt.Errorf("take a snapshot for a full sync: %w", err)
	}
	c.release = sync.OnceFunc(c.snapshot.Close)
	return c, nil
}

// writeTo writes the snapshot and releases it.
func (c capture) writeTo(w io.Writer) error {
	defer c.release()
	buffered := bufio.NewWriterSize(w, transferBufferSize)
	if _, err := c.snapshot.WriteTo(buffered); err != nil {
		return err
	}
	return buffered.Flush()
}

// payload is one replica's share of a capture.
type payload struct {
	position Position
	cursor   *cursor
	// send writes the snapshot with its framing. release is called in any case.
	send    func() error
	release func()
}

// syncFully sends a snapshot, and then whatever part of the stream had to wait
// on disk meanwhile. It returns the cursor from which the stream goes on.
func (rep *replica) syncFully() (*cursor, error) {
	rep.r.stats.full.Add(1)
	marked := (rep.r.settings.Load().Diskless || rep.isMember()) && rep.req.Peer.EOF && !rep.req.Legacy
	rep.log.Info("starting a full sync", zap.Bool("diskless", marked))
	p, err := rep.awaitPayload(marked)
	if err != nil {
		return nil, err
	}
	if rep.req.Peer.RDBOnly {
		p.cursor.close()
		return nil, rep.sendPayload(p)
	}
	rep.attach(p.cursor)
	spool := rep.startSpool(p.cursor)
	defer spool.close()
	if err := rep.sendPayload(p); err != nil {
		return nil, err
	}
	rep.setState(ReplicaOnline)
	rep.log.Info("sent a snapshot", zap.Int64("offset", p.position.Offset))
	if marked && !rep.isMember() {
		// Redis looks for the mark only at the end of what it has read, so
		// nothing may follow the mark until the replica has seen it.
		select {
		case <-rep.ackArrived:
		case <-rep.ctx.Done():
			return nil, context.Cause(rep.ctx)
		}
	}
	return p.cursor, spool.drainTo(rep.wire)
}

func (rep *replica) awaitPayload(marked bool) (payload, error) {
	defer rep.wire.keepAlive()()
	switch {
	case marked && rep.isMember():
		return rep.captureForMember()
	case marked:
		return rep.joinBroadcast()
	}
	c, err := rep.r.capture(rep)
	if err != nil {
		return payload{}, err
	}
	return payload{c.position, c.cursors[0], func() error { return rep.sendThroughFile(c) }, c.release}, nil
}

func (rep *replica) sendPayload(p payload) error {
	defer p.release()
	if !rep.req.Legacy {
		if _, err := fmt.Fprintf(rep.wire, "+FULLRESYNC %s %d\r\n", p.position.ID, p.position.Offset); err != nil {
			return err
		}
	}
	return p.send()
}

// sendBetweenMarks sends a snapshot between two copies of a random mark.
func (rep *replica) sendBetweenMarks(write func(io.Writer) error) error {
	mark := rep.r.newID()
	if _, err := fmt.Fprintf(rep.wire, "$EOF:%s\r\n", mark); err != nil {
		return err
	}
	if err := write(rep.wire); err != nil {
		return err
	}
	_, err := io.WriteString(rep.wire, mark)
	return err
}

// sendThroughFile sends a snapshot with its length ahead, which is known only
// once it has been written somewhere.
func (rep *replica) sendThroughFile(c capture) error {
	file, err := rep.r.opts.TempFile()
	if err != nil {
		return fmt.Errorf("create a file for a full sync: %w", err)
	}
	defer func() { _ = file.Close() }() // Nothing in it is kept.

	sink := &cancellableWriter{ctx: rep.ctx, w: file}
	stop := rep.wire.keepAlive()
	err = c.writeTo(sink)
	stop()
	if err != nil {
		return fmt.Errorf("write a snapshot for a full sync: %w", err)
	}
	rep.setState(ReplicaReceiving)
	if _, err := fmt.Fprintf(rep.wire, "$%d\r\n", sink.written); err != nil {
		return err
	}
	_, err = io.CopyBuffer(rep.wire, io.NewSectionReader(file, 0, sink.written), make([]byte, transferBufferSize))
	return err
}

// cancellableWriter counts what it writes, and fails once its context has ended.
type cancellableWriter struct {
	ctx     context.Context
	w       io.Writer
	written int64
}

func (w *cancellableWriter) Write(p []byte) (int, error) {
	if w.ctx.Err() != nil {
		return 0, context.Cause(w.ctx)
	}
	n, err := w.w.Write(p)
	w.written += int64(n)
	return n, err
}
