package node_test

import (
	"testing"

	"ebb/internal/testenv"
	"ebb/node/internal/nodetest"
)

func TestBlockedZPopRepliesInItsOwnProtocol(t *testing.T) {
	n := nodetest.Start(t)
	waiter, writer := n.Dial(t), n.Dial(t)
	waiter.Do("HELLO", "3")
	waiter.Post("BZPOPMIN", "z", "0")
	testenv.Eventually(t, "the pop to block", func() bool { return writer.InfoInt("blocked_clients") == 1 })
	writer.Expect(`"1.5"`, "ZINCRBY", "z", "1.5", "a")
	if got, want := waiter.Next().String(), "1) \"z\"\n2) \"a\"\n3) (double) 1.5"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestBlockedZPopTimesOutAndTakesNothing(t *testing.T) {
	c := nodetest.Start(t).Dial(t)
	c.Expect("(nil)", "BZPOPMAX", "z", "0.001")
	c.Expect("(nil)", "BZMPOP", "0.001", "1", "z", "MIN")
	c.Expect("(integer) 1", "ZADD", "z", "1", "a")
	c.Expect("(integer) 1", "ZCARD", "z")
}
