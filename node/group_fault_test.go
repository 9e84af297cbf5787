package node_test

import (
	"slices"
	"strconv"
	"strings"
	"testing"

	"ebb/internal/process"
	"ebb/internal/resp"
	"ebb/internal/testenv"
	"ebb/node/internal/nodetest"
	membership "ebb/replication/group"
)

// askOnce runs a command on a new connection, which a change of role may close.
// It returns the zero Reply if there is no answer.
func askOnce(addr string, args ...string) resp.Reply {
	c, err := resp.Dial(addr, testenv.Patience)
	if err != nil {
		return resp.Reply{}
	}
	defer c.Close()
	reply, _ := c.Do(args...)
	return reply
}

// setInGroup sets k, through any elections that a busy machine causes.
func setInGroup(t *testing.T, g *nodetest.Group, value string) {
	t.Helper()
	testenv.Eventually(t, "a master to take a write", func() bool { return askOnce(g.Master(t).Addr, "SET", "k", value).Text == "OK" })
}

// awaitInGroup waits until k has a value on every running member.
func awaitInGroup(t *testing.T, g *nodetest.Group, value string) {
	t.Helper()
	for _, m := range g.Members {
		testenv.Eventually(t, m.Addr+" to hold "+value, func() bool { return m.Node == nil || askOnce(m.Addr, "GET", "k").Text == value })
	}
}

func viewOfMember(m *nodetest.Member) membership.View {
	view, _ := m.Node.Group()
	return view
}

func membersBut(g *nodetest.Group, but *nodetest.Member) []*nodetest.Member {
	return slices.DeleteFunc(slices.Clone(g.Members), func(m *nodetest.Member) bool { return m == but })
}

func TestGroupReadReplicaFollowsAndNeverVotes(t *testing.T) {
	t.Parallel()
	g := nodetest.StartGroup(t)
	setInGroup(t, g, "before")
	reader := g.Add(t, "--group-voter", "no", "--replica-priority", "1")
	reader.Start(t)
	awaitInGroup(t, g, "before")
	g.AwaitHealthy(t).Abort(t)
	setInGroup(t, g, "after")
	awaitInGroup(t, g, "after")
	for _, m := range viewOfMember(reader).Members {
		if m.Self && (m.Voter || m.Master) {
			t.Errorf("the read replica is %+v", m)
		}
	}
}

func TestGroupMemberComesBackAtANewAddress(t *testing.T) {
	t.Parallel()
	g := nodetest.StartGroup(t)
	moved := g.Master(t)
	moved.Stop(t)
	moved.Port = testenv.FreePort(t)
	moved.Addr = process.Loopback(moved.Port)
	moved.Start(t)
	if members := viewOfMember(g.AwaitHealthy(t)).Members; len(members) != 3 {
		t.Errorf("the members are %+v", members)
	}
	// No majority is left without its vote.
	membersBut(g, moved)[0].Abort(t)
	setInGroup(t, g, "v")
	awaitInGroup(t, g, "v")
}

func TestGroupAsyncStopsWithoutAMajority(t *testing.T) {
	t.Parallel()
	g := nodetest.StartGroup(t, "--group-durability", "async")
	master := g.Master(t)
	for _, m := range membersBut(g, master) {
		m.Abort(t)
	}
	testenv.Eventually(t, "writes to be refused", func() bool { return askOnce(master.Addr, "SET", "k", "v").Err() != nil })
	for _, m := range membersBut(g, master) {
		m.Start(t)
	}
	setInGroup(t, g, "again")
	awaitInGroup(t, g, "again")
}

func TestGroupNeverCountsAStockReplica(t *testing.T) {
	t.Parallel()
	g := nodetest.StartGroup(t)
	master := g.Master(t)
	redis := testenv.StartRedis(t, "--replicaof", "127.0.0.1", strconv.Itoa(master.Port))
	setInGroup(t, g, "v")
	testenv.Eventually(t, "Redis to sync", func() bool { return askOnce(redis.Addr, "GET", "k").Text == "v" })
	for _, m := range membersBut(g, master) {
		m.Abort(t)
	}
	if askOnce(master.Addr, "SET", "k", "w").Text == "OK" {
		t.Error("a write was acknowledged by one voter and Redis")
	}
}

func TestGroupSendsNoNotificationOfAnUncommittedWrite(t *testing.T) {
	t.Parallel()
	g := nodetest.StartGroup(t, "--notify-keyspace-events", "KA")
	master := g.Master(t)
	listener := master.Dial(t)
	listener.Do("SUBSCRIBE", "__keyspace@0__:k")
	for _, m := range membersBut(g, master) {
		m.Abort(t)
	}
	askOnce(master.Addr, "SET", "k", "v")
	if reply, err := listener.Client.Do("PING"); err == nil && strings.Contains(reply.String(), "message") {
		t.Errorf("the subscriber was sent %s", reply)
	}
}

func TestGroupIsForcedOnAfterLosingTwoDirectories(t *testing.T) {
	t.Parallel()
	g := nodetest.StartGroup(t)
	setInGroup(t, g, "kept")
	awaitInGroup(t, g, "kept")
	survivor := membersBut(g, g.Master(t))[0]
	for _, m := range membersBut(g, survivor) {
		m.Abort(t)
	}
	for _, m := range membersBut(g, survivor) {
		m.Dir = t.TempDir()
		m.Start(t)
	}
	testenv.Eventually(t, "the survivor to meet the new members and miss the old", func() bool {
		view := viewOfMember(survivor)
		return len(view.Members) == 5 && strings.Contains(view.Obstacle, "majority")
	})
	if reply := askOnce(survivor.Addr, "EBB", "FAILOVER", "FORCE"); reply.Err() != nil {
		t.Fatal(reply)
	}
	g.AwaitHealthy(t)
	awaitInGroup(t, g, "kept")
	setInGroup(t, g, "new")
}

func TestGroupReplacesAMasterThatSleepsFarPastTheBusyThreshold(t *testing.T) {
	t.Parallel()
	g := nodetest.StartGroup(t, "--group-failover-timeout", "500", "--busy-reply-threshold", "50")
	witness := membersBut(g, g.Master(t))[0]
	epoch := viewOfMember(witness).Epoch
	testenv.Eventually(t, "an election", func() bool {
		askOnce(g.Master(t).Addr, "DEBUG", "SLEEP", "2")
		return viewOfMember(witness).Epoch > epoch
	})
	setInGroup(t, g, "v")
	awaitInGroup(t, g, "v")
}

func TestGroupFormsAroundTheNodeWithData(t *testing.T) {
	t.Parallel()
	g := nodetest.NewGroup(t, 3)
	holder := g.Members[2]
	alone := nodetest.Start(t, "--dir", holder.Dir)
	alone.Dial(t).Expect("OK", "SET", "k", "old")
	alone.Dial(t).Post("SHUTDOWN", "SAVE")
	<-alone.Node.Done()
	// With the worst priority, only its data speaks for it.
	holder.Start(t, "--replica-priority", "1000")
	g.Members[0].Start(t)
	g.Members[1].Start(t)
	g.AwaitHealthy(t)
	awaitInGroup(t, g, "old")
}
