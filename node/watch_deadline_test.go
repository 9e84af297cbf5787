package node_test

import (
	"testing"

	"ebb/internal/resp"
	"ebb/node/internal/nodetest"
)

func TestSetWithAPastDeadlineFailsAWatchOnAMissingKey(t *testing.T) {
	c := nodetest.Dial(t, nodetest.Start(t).Addr)
	c.Expect("OK", "WATCH", "k")
	c.Expect("OK", "SET", "k", "v", "EXAT", "1")
	c.Expect("OK", "MULTI")
	if got := c.Do("EXEC"); got.Kind != resp.Null {
		t.Errorf("EXEC gave %v, want null", got)
	}
}
