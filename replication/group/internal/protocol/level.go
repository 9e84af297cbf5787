package protocol

// Level says which writes a member can apply: those of its own level, and of all
// below. A member that sends none is at level 0.
//
// A master takes a write only if every member that depends on the stream can
// apply it. So a voter of any level holds all that is committed, and may be elected.
type Level int

// followsForTimeouts is how long a member still counts as following after it
// last kept up. That bridges an election.
const followsForTimeouts = 5

// following is how well another member keeps up with this one.
type following struct {
	// goal is where this member was when the other last kept up, or was first heard.
	goal *Position
	// until is when it stops counting as a follower.
	until Time
}

// noteFollowing returns a peer's following, given its new message. One that has
// halted at a write stays short of every goal.
func (m *Member) noteFollowing(f following, msg Message) following {
	if msg.Level >= m.config.Level {
		return following{}
	}
	if f.goal != nil {
		if msg.Position.Epoch == 0 || msg.Position.Compare(*f.goal) < 0 {
			return f
		}
		f.until = m.now + followsForTimeouts*m.config.Timeout
	}
	f.goal = new(m.data.Position)
	return f
}

// Oldest returns the highest level of write that the group can take, and the name
// of a member that keeps it below this member's own, if one does.
//
// Every voter counts, since it may be needed for a majority. Of one that has not
// been heard, the record speaks. Any other member counts until the record has
// passed its level, and after that only while it keeps up: an old node that joins
// a group whose data it cannot load must not stop the writes.
func (m *Member) Oldest() (level Level, name string) {
	level = m.config.Level
	lower := func(to Level, by string) {
		if to < level || to == level && name != "" && by < name {
			level, name = to, by
		}
	}
	for _, v := range m.record.Everyone() {
		if m.peers[v.ID] == nil && v.ID != m.config.Self.ID {
			lower(m.record.Level, v.Name)
		}
	}
	for id, p := range m.peers {
		if p.Level >= m.config.Level {
			continue
		}
		if _, votes := m.record.Voter(id); votes || m.canFollow(id) {
			lower(p.Level, p.Name)
		}
	}
	return level, name
}

// canFollow is false for a member that may be too old for the group's data.
func (m *Member) canFollow(id ID) bool {
	p := m.peers[id]
	return p == nil || p.Level >= m.record.Level || m.now < p.following.until
}

// noteLevel keeps Record.Level up to date, for a later master that may hear less.
func (m *Member) noteLevel(next *Record) bool {
	level, _ := m.Oldest()
	next.Level = level
	return level != m.record.Level
}
