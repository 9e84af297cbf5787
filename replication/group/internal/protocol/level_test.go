package protocol

import "testing"

// upgrading is member "a" at level 1, among voters "a", "b" and "c".
type upgrading struct {
	*Member
	t        *testing.T
	sequence int64
}

func startUpgrading(t *testing.T, recorded Level) *upgrading {
	record := Record{Group: "g", Generation: 1, Epoch: 1, Level: recorded, Master: Process{"a", 1}}
	for _, id := range []ID{"a", "b", "c"} {
		record.Voters = append(record.Voters, Voter{Process{id, 1}, string(id)})
	}
	m := New(Config{Self: record.Master, Name: "a", Candidate: true, Level: 1, Size: 3, Timeout: timeout}, record, true)
	m.data.Position = Position{1, 100}
	return &upgrading{Member: m, t: t}
}

func (u *upgrading) hear(id ID, level Level, at Position) {
	u.sequence++
	u.Receive(u.now+timeout/10, Message{
		From: Process{id, 1}, Name: string(id), Sequence: u.sequence, Level: level, Record: u.record,
		Position: at, Candidate: true, Intact: true,
	})
}

func (u *upgrading) wantOldest(want string) {
	u.t.Helper()
	if level, name := u.Oldest(); name != want || (level == 1) != (want == "") {
		u.t.Errorf("the oldest is %q at level %d, want %q", name, level, want)
	}
}

func (u *upgrading) wantNoted(want Level) {
	u.t.Helper()
	next := u.record
	if changed := u.noteLevel(&next); !changed || next.Level != want {
		u.t.Errorf("the record gets level %d (changed: %t), want %d", next.Level, changed, want)
	}
}

func TestAnUpgradeWaitsForEveryMember(t *testing.T) {
	u := startUpgrading(t, 0)
	u.hear("b", 1, Position{})
	u.wantOldest("c") // not heard
	u.hear("c", 0, Position{})
	u.advance(100 * timeout)
	u.wantOldest("c") // down
	u.hear("c", 1, Position{})
	u.hear("reader", 0, Position{})
	u.wantOldest("reader")
	u.hear("reader", 1, Position{})
	u.wantOldest("")
	u.wantNoted(1)
}

func TestTheRecordSpeaksForAVoterThatIsNotHeard(t *testing.T) {
	u := startUpgrading(t, 1)
	u.wantOldest("")
	u.hear("c", 0, Position{})
	u.wantOldest("c")
	u.wantNoted(0)
}

func TestALateOldNodeCountsOnlyIfItCanFollow(t *testing.T) {
	u := startUpgrading(t, 1)
	for _, stuck := range []Position{{}, {1, 10}, {1, 99}} {
		u.hear("late", 0, stuck)
		if u.wantOldest(""); u.canFollow("late") {
			t.Errorf("a node that is stuck at %v could become a voter", stuck)
		}
	}
	u.hear("late", 0, Position{1, 100})
	u.wantOldest("late")
	u.wantNoted(0)
}
