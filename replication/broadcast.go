package replication

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"
)

// broadcast is a diskless transfer: one snapshot, written as it is made to all
// the replicas that asked within DisklessDelay, at the pace of the slowest.
type broadcast struct {
	// members grows under the Replicator's mu until the snapshot is taken.
	members []*member
}

type member struct {
	replica *replica
	// payload is unbuffered, so a cursor is never left with a replica that has gone.
	payload chan payload
}

func (rep *replica) joinBroadcast() (payload, error) {
	r := rep.r
	m := &member{replica: rep, payload: make(chan payload)}
	r.mu.Lock()
	if r.gathering == nil {
		r.gathering = new(broadcast)
		r.running.Go(r.runBroadcast)
	}
	r.gathering.members = append(r.gathering.members, m)
	r.mu.Unlock()
	select {
	case p := <-m.payload:
		return p, nil
	case <-rep.ctx.Done():
		return payload{}, context.Cause(rep.ctx)
	}
}

func (r *Replicator) runBroadcast() {
	members := r.gather()
	if len(members) == 0 {
		return
	}
	replicas := make([]*replica, len(members))
	for i, m := range members {
		replicas[i] = m.replica
	}
	c, err := r.capture(replicas...)
	if err != nil {
		for _, rep := range replicas {
			rep.drop(err)
		}
		return
	}
	var pipes fanOut
	for i, m := range members {
		pipes = append(pipes, m.deliver(c.position, c.cursors[i]))
	}
	if err = c.writeTo(&pipes); err != nil {
		err = fmt.Errorf("write a snapshot for a full sync: %w", err)
	}
	for _, pipe := range pipes {
		pipe.CloseWithError(err)
	}
}

// gather waits out the delay, and returns the members that are still there.
func (r *Replicator) gather() []*member {
	// The delay is read anew each time, so that lowering it takes effect.
	for start := time.Now(); r.ctx.Err() == nil; {
		left := r.settings.Load().DisklessDelay - time.Since(start)
		if left <= 0 {
			break
		}
		select {
		case <-time.After(min(left, housekeepingPeriod)):
		case <-r.ctx.Done():
		}
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	members := r.gathering.members
	r.gathering = nil
	return slices.DeleteFunc(members, func(m *member) bool { return m.replica.ctx.Err() != nil })
}

// deliver hands the member its payload, and returns where to write the snapshot.
func (m *member) deliver(pos Position, c *cursor) *io.PipeWriter {
	body, pipe := io.Pipe()
	p := payload{
		position: pos,
		cursor:   c,
		send:     func() error { return m.replica.sendMarked(body) },
		release:  func() { body.CloseWithError(nil) },
	}
	select {
	case m.payload <- p:
	case <-m.replica.ctx.Done():
		c.close()
		p.release()
	}
	return pipe
}

// sendMarked sends a snapshot that is written to the other end of body.
func (rep *replica) sendMarked(body io.Reader) error {
	return rep.sendBetweenMarks(func(w io.Writer) error {
		_, err := io.CopyBuffer(w, body, make([]byte, transferBufferSize))
		return err
	})
}

// fanOut writes to each of its pipes, and forgets those whose reader has gone.
type fanOut []*io.PipeWriter

func (f *fanOut) Write(p []byte) (int, error) {
	*f = slices.DeleteFunc(*f, func(pipe *io.PipeWriter) bool {
		_, err := pipe.Write(p)
		return err != nil
	})
	if len(*f) == 0 {
		return 0, errors.New("every replica has gone")
	}
	return len(p), nil
}
