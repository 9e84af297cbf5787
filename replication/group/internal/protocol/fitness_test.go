package protocol

import (
	"slices"
	"testing"
)

func (s scene) wantEpoch(want int64) {
	s.t.Helper()
	if s.agreed.Epoch != want {
		s.t.Fatalf("the epoch is %d, want %d; the reigns are %+v", s.agreed.Epoch, want, s.agreed.Reigns)
	}
}

func TestASlowSyncDoesNotDeposeTheMaster(t *testing.T) {
	s := newScene(t, 3)
	s.at('c').contents, s.syncTakes = "x", 20*timeout
	s.startAll()
	s.wantObstacle('a', "c, the master of epoch 1, serves once a majority has caught up with it")
	s.wait(s.syncTakes)
	s.wantMaster("c")
	s.wantEpoch(1)
}

func TestAMasterThatNeverServesLosesTheNextElection(t *testing.T) {
	s := formedScene(t, 3)
	s.block(stream, 'b', 'a')
	s.block(stream, 'b', 'c')
	s.at('a').process.successor = s.at('b').state.ID
	s.at('a').process.member.Resign(s.at('b').state.ID)
	s.wait(stallTimeouts * timeout)
	s.wantMaster("a")
	s.wantEpoch(3)
	if last := s.agreed.Reigns[2]; last.Reason != "b never served" {
		t.Errorf("the last reign is %+v", last)
	}
}

func TestAMasterThatCannotWriteHandsOverToOneThatCan(t *testing.T) {
	s := formedScene(t, 3)
	s.at('a').unwritable, s.at('b').unwritable = "full", "full"
	s.wantMaster("c")
	s.wantEpoch(2)
}

func TestAMasterStaysIfNobodyCanWrite(t *testing.T) {
	s := formedScene(t, 3)
	for _, n := range s.nodes {
		n.unwritable = "full"
	}
	s.wantMaster("a")
	s.wantEpoch(1)
}

func TestTheFurthestPassesOnItsDataIfItCannotServe(t *testing.T) {
	s := formedScene(t, 3)
	s.block(stream, 'a', 'c')
	s.writeAWhile()
	s.at('b').unwritable = "full"
	s.crash("a")
	s.wantMaster("c")
	if masters := []string{s.agreed.Reigns[1].Master, s.agreed.Reigns[2].Master}; !slices.Equal(masters, []string{"b", "c"}) {
		t.Errorf("the reigns are %+v", s.agreed.Reigns)
	}
}

func TestAVoterThatReachesNoMajorityIsNotElected(t *testing.T) {
	s := newScene(t, 5)
	s.size = 5
	s.startAll()
	s.wantMaster("a")
	s.writeAWhile()
	for c := range channels {
		for _, other := range "cde" {
			s.block(c, 'a', other)
			s.block(c, other, 'a')
		}
	}
	s.wantMaster("b")
	s.wantEpoch(2)
}

func TestAVoterThatNoLongerWantsToVoteIsReplaced(t *testing.T) {
	s := formedScene(t, 4)
	s.at('c').process.stop()
	s.at('c').unwilling = true
	s.start("c")
	s.wantMaster("a")
	if indexOf(s.agreed.Voters, s.at('c').state.ID) >= 0 || len(s.agreed.Voters) != 3 {
		t.Errorf("the voters are %v", s.agreed.Voters)
	}
}

func TestTheFoundersDataSurvivesACrashBeforeAnyCopy(t *testing.T) {
	for _, crashed := range []string{"c", "abc"} {
		t.Run(crashed, func(t *testing.T) {
			s := newScene(t, 3)
			s.at('c').contents, s.syncTakes = "x", 20*timeout
			s.startAll()
			s.wait(4 * timeout)
			s.crash(crashed)
			s.at('c').synced, s.syncTakes = origin, 0
			s.startAll()
			s.wantMaster("c")
		})
	}
}

func TestANewcomerKeepsDataThatIsNotTheGroups(t *testing.T) {
	s := newScene(t, 5)
	s.at('a').contents, s.at('d').contents, s.at('e').contents = "x", "x", "y"
	s.start("abc")
	s.wantMaster("a")
	s.start("de")
	s.wantMaster("a")
	if twin, stranger := s.at('d').process, s.at('e').process; twin.role.Duty != Follow || stranger.role.Duty != Idle || stranger.head != origin {
		t.Errorf("the node with the founder's data has the role %+v, and the one with other data %+v", twin.role, stranger.role)
	}
}

func TestOthersRememberWhatARolledBackVoterAcknowledged(t *testing.T) {
	s := newScene(t, 3)
	s.durable = true
	s.startAll()
	s.wantMaster("a")
	s.writeAWhile()
	b := s.at('b')
	backup := b.synced
	s.block(stream, 'a', 'c')
	s.writeAWhile()
	s.crash("ab")
	b.synced, b.counted = backup, backup
	s.start("b")
	s.wantObstacle('c', "1 of 3 voters are here with their data intact, and 2 are needed; failing that, every voter is: waiting for a")
}

func TestAReplicaIsBehindWhileItsLinkStalls(t *testing.T) {
	s := formedScene(t, 3)
	s.block(stream, 'a', 'c')
	s.writeAWhile()
	if b, c := s.at('b').process.member, s.at('c').process.member; b.behind() || !c.behind() {
		t.Errorf("behind is %v with a link, and %v without", b.behind(), c.behind())
	}
}

func TestAMasterIsNotBlamedForWhatRestartedVotersDidNotSee(t *testing.T) {
	s := formedScene(t, 3)
	for _, p := range s.running() {
		p.stop()
	}
	s.start("bc")
	s.wantMaster("b")
	if s.agreed.Reason != "a was silent" || len(s.agreed.Failed) > 0 {
		t.Errorf("the record is %+v", s.agreed)
	}
}
