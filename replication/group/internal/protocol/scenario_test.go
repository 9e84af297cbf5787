package protocol

import (
	"strings"
	"testing"
	"time"
)

// scene is a world in which only what a test asks for goes wrong. Its nodes are a, b, c and so on.
type scene struct {
	*world
	t *testing.T
}

func newScene(t *testing.T, nodes int) scene {
	t.Parallel()
	s := scene{newWorld(1), t}
	s.addNodes(nodes)
	return s
}

// formedScene has a as its master, and some writes on every node.
func formedScene(t *testing.T, nodes int) scene {
	s := newScene(t, nodes)
	s.start("abc")
	s.wantMaster("a")
	s.startAll()
	s.writeAWhile()
	return s
}

func (s scene) at(name rune) *node { return s.nodes[name-'a'] }

func (s scene) start(names string) {
	for _, name := range names {
		s.at(name).start()
	}
}

func (s scene) crash(names string) {
	for _, name := range names {
		s.at(name).process.crash()
	}
}

func (s scene) wait(period time.Duration) {
	s.t.Helper()
	if s.run(period); s.err != nil {
		s.t.Fatal(s.err)
	}
}

func (s scene) writeAWhile() {
	s.writing = true
	s.wait(timeout)
	s.writing = false
	s.wait(timeout)
}

func (s scene) wantMaster(name string) {
	s.t.Helper()
	s.wait(4 * timeout)
	if master := s.master(); master == nil || master.name != name {
		s.t.Fatalf("%s is not the master; the record is %+v", name, s.agreed)
	}
}

func (s scene) wantObstacle(name rune, want string) {
	s.t.Helper()
	s.wait(4 * timeout)
	if got := s.at(name).process.member.Obstacle(); got != want {
		s.t.Fatalf("%c says %q, want %q", name, got, want)
	}
}

func (s scene) wantWhole() {
	s.t.Helper()
	s.awaitWhole()
	s.wait(0)
}

func (s scene) force(on rune, preferred ID) {
	s.t.Helper()
	p := s.at(on).process
	record, err := p.member.Force(preferred)
	if err != nil {
		s.t.Fatal(err)
	}
	p.found(record)
}

func (s scene) wantForceRefused(on rune, preferred ID, want string) {
	s.t.Helper()
	if _, err := s.at(on).process.member.Force(preferred); err == nil || !strings.Contains(err.Error(), want) {
		s.t.Fatalf("Force gives %v, want %q", err, want)
	}
}

func (s scene) block(c channel, from, to rune) { s.cuts[c][from-'a'][to-'a']++ }

func TestFoundingWaitsForEnoughVoters(t *testing.T) {
	s := newScene(t, 3)
	s.start("ab")
	s.wantObstacle('a', "the group has not formed: 2 of 3 voters are here")
	s.start("c")
	s.wantWhole()
}

func TestFoundingLeavesExtraNodesSpare(t *testing.T) {
	s := newScene(t, 6)
	s.startAll()
	s.wantWhole()
}

func TestTheOneNodeWithDataIsTheFirstMaster(t *testing.T) {
	s := newScene(t, 3)
	s.at('c').contents, s.at('a').priority = "x", 1
	s.startAll()
	s.wantMaster("c")
}

func TestEqualDataIsNoObstacle(t *testing.T) {
	s := newScene(t, 3)
	s.at('b').contents, s.at('c').contents = "x", "x"
	s.startAll()
	s.wantMaster("b")
}

func TestDifferentDataWaitsForAnOperator(t *testing.T) {
	s := newScene(t, 3)
	s.at('a').contents, s.at('c').contents = "x", "y"
	s.startAll()
	s.wantObstacle('b', `a, c hold different data; choose whose to keep with "ebb failover --force --to NODE"`)
	s.force('b', s.at('c').state.ID)
	s.wantMaster("c")
}

func TestColdStartWaitsForEveryVoterAndTakesTheHighest(t *testing.T) {
	s := formedScene(t, 3)
	s.crash("abc")
	s.at('a').synced, s.at('b').synced, s.at('c').synced = origin, s.committed.previous, s.committed
	s.start("ab")
	s.wantObstacle('a', "0 of 3 voters are here with their data intact, and 2 are needed; failing that, every voter is: waiting for c")
	s.start("c")
	s.wantMaster("c")
}

func TestCleanStopsNeedOnlyAMajority(t *testing.T) {
	s := formedScene(t, 3)
	for _, p := range s.running() {
		p.stop()
	}
	s.start("bc")
	s.wantMaster("b")
}

func TestPriorityBreaksTies(t *testing.T) {
	for name, c := range map[string]struct {
		b, c int
		want string
	}{
		"equal": {100, 100, "b"}, "lower wins": {100, 10, "c"}, "zero is last": {0, 100, "c"},
	} {
		t.Run(name, func(t *testing.T) {
			s := formedScene(t, 3)
			s.at('b').process.member.SetPriority(c.b)
			s.at('c').process.member.SetPriority(c.c)
			s.crash("a")
			s.wantMaster(c.want)
		})
	}
}

func TestPriorityNeverOverridesPosition(t *testing.T) {
	s := formedScene(t, 3)
	s.at('b').process.member.SetPriority(1)
	s.at('c').process.member.SetPriority(0)
	s.block(stream, 'a', 'b')
	s.writeAWhile()
	s.crash("a")
	s.wantMaster("c")
}

func TestHandoverGoesToTheSuccessor(t *testing.T) {
	s := formedScene(t, 3)
	s.at('a').process.successor = s.at('c').state.ID
	s.wantMaster("c")
}

func TestOneBadLinkDoesNotDepose(t *testing.T) {
	s := formedScene(t, 3)
	s.block(messages, 'a', 'b')
	for _, p := range s.running() {
		p.leading = true
	}
	s.wantObstacle('b', "a, the master of epoch 1, is not serving")
	s.wantMaster("a")
	if s.agreed.Epoch != 1 {
		t.Errorf("the epoch is %d", s.agreed.Epoch)
	}
}

func TestAMasterThatCannotHearIsDeposed(t *testing.T) {
	s := formedScene(t, 3)
	for c := range channels {
		s.block(c, 'b', 'a')
		s.block(c, 'c', 'a')
	}
	s.wantMaster("b")
}

func TestForceGoesOnWithoutAMajority(t *testing.T) {
	s := formedScene(t, 3)
	s.wantForceRefused('c', "", "has a master")
	s.crash("ab")
	s.wait(2 * timeout)
	if got := s.at('c').process.member.Obstacle(); !strings.HasPrefix(got, "this node cannot reach a majority of the voters: waiting for ") {
		t.Errorf("c says %q", got)
	}
	s.wantForceRefused('c', s.at('a').state.ID, "not a voter within reach")
	s.force('c', "")
	s.wantMaster("c")
	s.start("ab")
	s.wantWhole()
}

func TestADeadVoterStaysUntilThereIsASpare(t *testing.T) {
	s := formedScene(t, 3)
	s.crash("c")
	s.wait(2 * replaceAfterTimeouts * timeout)
	if len(s.agreed.Voters) != 3 {
		t.Fatalf("the voters are %v", s.agreed.Voters)
	}
	s.addNodes(1)
	s.start("d")
	s.wantWhole()
}

func TestASpareThatDiesOnJoiningCostsNoMajority(t *testing.T) {
	s := formedScene(t, 4)
	s.crash("c")
	for deadline := s.now + recoveryLimit; indexOf(s.agreed.Next, s.at('d').state.ID) < 0; s.wait(instant) {
		if s.now > deadline {
			t.Fatal("d is never added")
		}
	}
	s.crash("d")
	s.wantMaster("a")
}

func TestARestartedVoterIgnoresAHeartbeatFromBeforeItVoted(t *testing.T) {
	t.Parallel()
	master := Process{"a", 1}
	before := Record{Group: "g", Generation: 1, Version: 1, Epoch: 1, Master: master, Voters: []Voter{{master, "a"}, {Process{"b", 1}, "b"}}}
	stored := before
	stored.Version, stored.Voters = 3, []Voter{before.Voters[0], before.Voters[1], {Process{"c", 1}, "c"}}
	m := New(Config{Self: Process{"c", 2}, Size: 3, Timeout: timeout}, stored, false)

	m.Receive(1, Message{From: master, Sequence: 1, Record: before, Heartbeat: &Heartbeat{SentAt: 1, Timeout: timeout, End: 5}})
	at := Position{Epoch: 1, Offset: 5}
	if out := m.Step(2, Data{Position: at, Acknowledged: at}, false); out.Role.Duty != Idle || m.Intact() {
		t.Errorf("its role is %+v, and intact %v", out.Role, m.Intact())
	}
}

func TestFateOf(t *testing.T) {
	t.Parallel()
	// Epoch 5 went on from epoch 2, and so dropped all of epoch 3.
	record := Record{Epoch: 5, Reigns: []Reign{
		{Epoch: 2, From: Position{1, 10}}, {Epoch: 3, From: Position{2, 20}}, {Epoch: 5, From: Position{2, 25}},
	}}
	for _, c := range []struct {
		p, at Position
		want  Fate
	}{
		{Position{5, 30}, Position{5, 30}, Held},
		{Position{5, 31}, Position{5, 30}, Pending},
		{Position{5, 26}, Position{3, 99}, Pending},
		{Position{2, 25}, Position{5, 30}, Held},
		{Position{2, 26}, Position{5, 30}, Lost},
		{Position{3, 21}, Position{5, 30}, Lost},
		{Position{1, 10}, Position{5, 30}, Held},
		{Position{1, 11}, Position{5, 30}, Lost},
		{Position{0, 1}, Position{5, 30}, Forgotten},
		{Position{5, 30}, Position{6, 40}, Pending},
	} {
		if got := record.FateOf(c.p, c.at); got != c.want {
			t.Errorf("FateOf(%v, %v) = %d, want %d", c.p, c.at, got, c.want)
		}
	}
}
