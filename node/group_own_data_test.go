package node_test

import (
	"slices"
	"strings"
	"testing"

	"ebb/internal/testenv"
	"ebb/node/internal/nodetest"
	membership "ebb/replication/group"
)

func awaitKeepingOwnData(t *testing.T, m *nodetest.Member, value string) {
	t.Helper()
	testenv.Eventually(t, m.Addr+" to hold other data", func() bool {
		return slices.ContainsFunc(viewOfMember(m).Members, func(seen membership.Member) bool {
			return seen.Self && seen.Health == membership.HoldsOtherData
		}) && askOnce(m.Addr, "GET", "k").Text == value
	})
}

func TestGroupLeavesAloneWhatAVoterTookWhileItRanByItself(t *testing.T) {
	t.Parallel()
	g := nodetest.StartGroup(t)
	setInGroup(t, g, "the group's")
	voter := membersBut(g, g.AwaitHealthy(t))[0]
	voter.Stop(t)
	alone := nodetest.Start(t, "--dir", voter.Dir)
	alone.Dial(t).Expect("OK", "SET", "k", "its own")
	alone.Dial(t).Post("SHUTDOWN", "SAVE")
	<-alone.Node.Done()
	voter.Start(t)
	awaitKeepingOwnData(t, voter, "its own")
}

func TestGroupDoesNotTakeAnotherGroupsDataForACopy(t *testing.T) {
	t.Parallel()
	other := nodetest.NewGroup(t, 1)
	source := other.Members[0]
	source.Start(t, "--group-size", "1")
	setInGroup(t, other, "theirs")
	source.Dial(t).Expect("OK", "SAVE")
	source.Stop(t)

	g := nodetest.StartGroup(t)
	setInGroup(t, g, strings.Repeat("further along the same epoch", 100))
	newcomer := g.Add(t)
	copyRDB(t, source.Dir, newcomer.Dir)
	newcomer.Start(t)
	awaitKeepingOwnData(t, newcomer, "theirs")
}

func TestGroupReadReplicaKeepsTheOnlyCopy(t *testing.T) {
	t.Parallel()
	g := nodetest.StartGroup(t, "--save", "")
	voters, reader := slices.Clone(g.Members), g.Add(t, "--group-voter", "no")
	reader.Start(t)
	setInGroup(t, g, "v")
	awaitInGroup(t, g, "v")
	for _, m := range voters {
		m.Abort(t)
	}
	for _, m := range voters {
		m.Start(t)
	}
	awaitKeepingOwnData(t, reader, "v")
}
