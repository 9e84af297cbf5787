package protocol

import (
	"strings"
	"testing"
)

func (s scene) wantStranger(name rune, holding *entry) {
	s.t.Helper()
	if p := s.at(name).process; !p.member.stranger || p.role.Duty != Idle || p.head != holding {
		s.t.Fatalf("%c has the role %+v at %v", name, p.role, p.head.Position)
	}
}

func TestAVoterKeepsDataThatItGotOutsideTheGroup(t *testing.T) {
	s := formedScene(t, 3)
	c := s.at('c')
	c.process.stop()
	c.synced, c.counted, c.contents = origin, origin, "imported"
	s.start("c")
	s.wantMaster("a")
	s.wantStranger('c', origin)
}

func TestDataThatIsPutOnEveryVoterBecomesTheGroups(t *testing.T) {
	s := formedScene(t, 3)
	s.committed = origin // the operator gives it up
	for _, p := range s.running() {
		p.stop()
		p.synced, p.counted, p.contents = origin, origin, "imported"
	}
	s.startAll()
	s.wantWhole()
}

func TestAReadReplicaKeepsWhatAllTheVotersHaveLost(t *testing.T) {
	s := formedScene(t, 4)
	s.reckless, s.at('d').keepsKeys = true, true
	held := s.at('d').process.head
	s.crash("abc")
	for _, name := range "abc" {
		s.at(name).synced, s.at(name).counted = origin, origin
	}
	s.committed = origin
	s.start("abc")
	s.wantMaster("a")
	s.wantStranger('d', held)
}

func TestForceLeavesAStrangerAloneUnlessItIsChosen(t *testing.T) {
	s := formedScene(t, 3)
	s.addNodes(1)
	s.at('d').contents = "other"
	s.start("d")
	s.wantMaster("a")
	s.crash("bc")
	s.wait(2 * timeout)
	s.wantForceRefused('d', "", "not the group's")
	s.force('a', "")
	s.wantMaster("a")
	s.wantStranger('d', origin)
}

func TestAMasterLosesItsLeaseWhenNoVoterCanAcknowledge(t *testing.T) {
	s := formedScene(t, 3)
	s.crash("c")
	s.block(stream, 'a', 'b')
	s.writeAWhile()
	s.wait((stallTimeouts + 2) * timeout)
	if got := s.at('a').process.member.Obstacle(); s.master() != nil || got == "" || strings.Contains(got, "cannot reach") {
		t.Errorf("a says %q", got)
	}
}
