package replication

import (
	"bytes"
	"context"
	"errors"
	"net"
	"strconv"
	"strings"

	"ebb/internal/resp"
)

// This file is what a group adds to replication. Package group is its user.

// Member is a replica that belongs to a group, following the master of one
// epoch. The zero Member is any other replica.
type Member struct {
	ID    string
	Epoch int64
}

const (
	// memberOption is the REPLCONF option with which a Member names itself.
	memberOption = "ebb-member"
	// An epoch's first entry is a PING with this and the epoch as its message,
	// which Redis replicas pass over.
	epochPrefix = "ebb-epoch:"
)

var errNoGroup = errors.New("ERR This node is not a member of a group")

func (m Member) String() string { return strconv.FormatInt(m.Epoch, 10) + ":" + m.ID }

func parseMember(text string) (Member, error) {
	epoch, id, _ := strings.Cut(text, ":")
	n, ok := resp.ParseInt([]byte(epoch))
	if !ok || id == "" || len(id) > maxAddressLength {
		return Member{}, errors.New("ERR REPLCONF ebb-member takes epoch:id")
	}
	return Member{id, n}, nil
}

// epochBegunBy returns the epoch of which command is the first entry, if any.
func epochBegunBy(command [][]byte) (epoch int64, ok bool) {
	if len(command) != 2 || !resp.IsKeyword(command[0], "ping") {
		return 0, false
	}
	digits, ok := bytes.CutPrefix(command[1], []byte(epochPrefix))
	if !ok {
		return 0, false
	}
	return resp.ParseInt(digits)
}

// FollowAs is Follow for a member of a group, which connects with dial. The master admits it only in its
// epoch, and it acknowledges each batch unasked.
func (r *Replicator) FollowAs(member Member, host string, port int, dial func(context.Context) (net.Conn, error)) {
	r.roleMu.Lock()
	defer r.roleMu.Unlock()
	if r.ctx.Err() == nil {
		l := r.newLink(host, port)
		l.member, l.dial = member, dial
		r.startLink(l)
	}
}

// Detach makes the node a replica of nobody. When it returns, its position is
// fixed, and it acknowledges nothing more.
func (r *Replicator) Detach() {
	r.roleMu.Lock()
	defer r.roleMu.Unlock()
	l := r.newLink("", 0)
	l.cancel()
	close(l.done)
	r.replaceLink(l)
}

// Lead is Promote for the master of an epoch. It appends the epoch's first
// entry, and returns the offset after that.
func (r *Replicator) Lead(epoch int64) (start int64) {
	r.promote(func(id string) { start = r.stream.lead(id, epoch) })
	return start
}

// lead is promote for the master of an epoch. The new ID and the epoch's first
// entry come in one step, so that nobody sees or stores a place between them.
func (s *stream) lead(id string, epoch int64) (start int64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.forkLocked(id)
	if !s.backlog.active() {
		s.restartLocked(Position{ID: id, Offset: s.end.Load(), DB: noDB, Epoch: s.epoch})
	}
	s.master, s.askedAt = true, -1
	s.recording.Store(true)
	start = s.appendForLinkLocked(resp.AppendCommand(nil, "PING", epochPrefix+strconv.FormatInt(epoch, 10)), epoch)
	s.db = noDB
	return start
}

// Hush stops the master from adding pings and requests for acknowledgement to
// the stream, until restore is called.
func (r *Replicator) Hush() (restore func()) {
	add := func(n int) {
		r.stream.mu.Lock()
		defer r.stream.mu.Unlock()
		r.stream.hushed += n
	}
	add(1)
	return func() { add(-1) }
}

// Acknowledged returns the position that the node vouches for: the end of the
// stream, or with Settings.AckSynced, as much of it as is on disk.
func (r *Replicator) Acknowledged() Position {
	if r.settings.Load().AckSynced {
		return r.opts.Synced()
	}
	return r.Position()
}

// LinkState returns how far a replica's link has come, or nothing on a master.
func (r *Replicator) LinkState() LinkState {
	if l := r.link.Load(); l != nil {
		return l.describe().State
	}
	return ""
}
