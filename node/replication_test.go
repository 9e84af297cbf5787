package node_test

import (
	"strings"
	"testing"

	"ebb/internal/resp"
	"ebb/internal/testenv"
	"ebb/node/internal/nodetest"
)

func TestReplicaRefusesEveryWriteCommand(t *testing.T) {
	c := newScenario(t).client("replica")
	for _, command := range commandsWithFlag(t, c, "write") {
		args := strings.Fields(command.name + strings.Repeat(" 1", command.words-1))
		c.Expect("(error) READONLY You can't write against a read only replica.", args...)
	}
}

func TestMinReplicasCountsOnlyThoseThatKeepUp(t *testing.T) {
	const refused = "(error) NOREPLICAS Not enough good replicas to write."
	master, replica := nodetest.Start(t, "--min-replicas-to-write", "1", "--min-replicas-max-lag", "1"), nodetest.Start(t)
	c := master.Dial(t)
	awaitReply := func(want string) {
		testenv.Eventually(t, want, func() bool { return c.Do("SET", "a", "x").String() == want })
	}
	c.Expect(refused, "SET", "a", "x")
	c.Expect("(nil)", "GET", "a")

	link := testenv.StartProxy(t, master.Addr)
	replica.FollowThrough(t, master, link.Port)
	awaitReply("OK")
	link.Hold()
	awaitReply(refused)
	link.Release()
	awaitReply("OK")
}

func TestValueLargerThanTheBacklogNeedsNoResync(t *testing.T) {
	master := nodetest.Start(t, "--repl-backlog-size", "16kb", "--client-output-buffer-limit", "replica 256kb 0 0")
	replica := nodetest.Start(t)
	replica.Follow(t, master)
	c := master.Dial(t)
	c.Expect("OK", "SET", "a", strings.Repeat("x", 1<<20))
	replica.AwaitSync(t, master)
	replica.Dial(t).Expect("(integer) 1048576", "STRLEN", "a")
	if syncs := c.InfoInt("sync_full"); syncs != 1 {
		t.Errorf("there were %d full syncs, want only the first", syncs)
	}
}

func TestReplicaAppliesNoneOfATransactionThatItCannotRun(t *testing.T) {
	s := newScenario(t)
	var stream []byte
	for _, command := range []string{"SET before x", "MULTI", "SET inside x", "NOSUCHCOMMAND", "EXEC"} {
		stream = resp.AppendCommand(stream, strings.Fields(command)...)
	}
	if _, err := s.link("replica").toReplica.Write(stream); err != nil {
		t.Fatal(err)
	}
	c := s.client("replica")
	testenv.Eventually(t, "the link to halt", func() bool { return !c.Linked() })
	c.Expect(`1) "before"`, "KEYS", "*")
}
