package consensus

import (
	"context"
	"errors"
	"net"
	"time"

	"github.com/hashicorp/raft"

	"ebb/replication/group/internal/mesh"
)

var errStandingAside = errors.New("this server is standing aside")

// transport is how Raft reaches the other servers, with two changes beside that of lull.go.
//
// A server that stands aside asks nothing of the others, and only answers. Raft
// would keep a leader whose disk hangs, since its heartbeats need no disk, and
// knows nothing of one that gets no member's messages.
//
// And a leader keeps trying a server that does not answer. If it reported the
// failures, Raft would back off for up to ten seconds, and a voter that came back
// would be of no use for that long.
type transport struct {
	*raft.NetworkTransport
	consensus *Consensus
	lulls     *lulls
}

func (t transport) AppendEntries(id raft.ServerID, to raft.ServerAddress, request *raft.AppendEntriesRequest, response *raft.AppendEntriesResponse) error {
	c, beat := t.consensus, isHeartbeat(request)
	if beat && t.lulls.await(c.ctx, id) && !c.replicatesTo(id, request.Term) {
		return raft.ErrNotLeader
	}
	for {
		err := t.ask(func() error { return t.NetworkTransport.AppendEntries(id, to, request, response) })
		if err == nil && !beat && response.Success {
			t.lulls.answered(id)
		}
		if err == nil || !c.replicatesTo(id, request.Term) || !c.sleep(c.timeout/retriesPerTimeout) {
			return err
		}
	}
}

func (t transport) RequestVote(id raft.ServerID, to raft.ServerAddress, request *raft.RequestVoteRequest, response *raft.RequestVoteResponse) error {
	return t.ask(func() error { return t.NetworkTransport.RequestVote(id, to, request, response) })
}

func (t transport) RequestPreVote(id raft.ServerID, to raft.ServerAddress, request *raft.RequestPreVoteRequest, response *raft.RequestPreVoteResponse) error {
	return t.ask(func() error { return t.NetworkTransport.RequestPreVote(id, to, request, response) })
}

// ask makes a call. A pooled stream may have died while it waited, and a vote
// that failed for that would cost a whole round, so it tries past those.
func (t transport) ask(call func() error) (err error) {
	for range pooledStreams + 1 {
		if t.consensus.aside.Load() {
			return errStandingAside
		}
		if err = call(); err == nil || errors.As(err, new(dialError)) {
			break
		}
	}
	return err
}

// streams is the mesh as a raft.StreamLayer.
type streams struct {
	net.Listener
	ctx     context.Context
	mesh    *mesh.Mesh
	service string
}

type dialError struct{ error }

func (s streams) Dial(member raft.ServerAddress, _ time.Duration) (net.Conn, error) {
	conn, err := s.mesh.DialBrief(s.ctx, string(member), s.service)
	if err != nil {
		return nil, dialError{err}
	}
	return conn, nil
}
