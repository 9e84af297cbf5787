package node_test

import (
	"testing"

	"ebb/internal/testenv"
	"ebb/node/internal/nodetest"
)

// The files in testdata/replies are scenarios with one connection, no actions
// and the real clock, so that Redis can run them too.

func TestReplies(t *testing.T) {
	eachScript(t, "testdata/replies", func(t *testing.T, steps []step) { expectReplies(t, nodetest.Start(t).Dial(t), steps) })
}

func TestRedisGivesTheSameReplies(t *testing.T) {
	eachScript(t, "testdata/replies", func(t *testing.T, steps []step) {
		expectReplies(t, nodetest.Dial(t, testenv.StartRedis(t).Addr), steps)
	})
}

func expectReplies(t *testing.T, c *nodetest.Client, steps []step) {
	for _, step := range steps {
		step.check(t, c.Do(step.words...).String())
	}
}
