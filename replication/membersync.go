package replication

import (
	"context"
	"time"
)

// A group may have no master until a member's full sync ends. So a member gets a
// snapshot of its own, straight to the socket, whatever the settings say.

const (
	// maxMemberSnapshots leaves half of a node's eight snapshots for saves,
	// rewrites and other replicas. Further members wait their turn.
	maxMemberSnapshots = 4
	// memberKeepAlivePeriod is short beside a group's timeout, because the group
	// takes a silent link for one that makes no progress.
	memberKeepAlivePeriod = 50 * time.Millisecond
)

func (rep *replica) isMember() bool { return rep.req.Peer.Member != Member{} }

// captureForMember waits for a turn, and takes a snapshot for this member alone.
func (rep *replica) captureForMember() (payload, error) {
	turns := rep.r.memberSnapshots
	select {
	case turns <- struct{}{}:
	case <-rep.ctx.Done():
		return payload{}, context.Cause(rep.ctx)
	}
	c, err := rep.r.capture(rep)
	if err != nil {
		<-turns
		return payload{}, err
	}
	c.cursors[0].catchingUp.Store(true)
	send := func() error {
		rep.setState(ReplicaReceiving)
		return rep.sendBetweenMarks(c.writeTo)
	}
	release := func() {
		c.release()
		<-turns
	}
	return payload{c.position, c.cursors[0], send, release}, nil
}
