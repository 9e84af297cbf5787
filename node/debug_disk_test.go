package node_test

import (
	"testing"

	"ebb/node/internal/nodetest"
)

func TestDebugDiskFillsAndMends(t *testing.T) {
	c := nodetest.Start(t).Dial(t)
	c.Expect("OK", "DEBUG", "DISK", "FULL")
	if reply := c.Do("SAVE"); reply.Err() == nil {
		t.Errorf("SAVE on a full disk: %s", reply)
	}
	c.Expect("OK", "DEBUG", "DISK", "OK")
	c.Expect("OK", "SAVE")

	c.Expect("(error) ERR the delay must be from 1 to 60000 milliseconds", "DEBUG", "DISK", "SLOW", "-1")
	c.Expect("(error) ERR unknown subcommand or wrong number of arguments for 'DISK'. Try DEBUG HELP.", "DEBUG", "DISK", "SLOW")
}

func TestDebugDiskIsGuarded(t *testing.T) {
	c := nodetest.Start(t, "--enable-debug-command", "no").Dial(t)
	if reply := c.Do("DEBUG", "DISK", "FULL"); reply.Err() == nil {
		t.Errorf("got %s", reply)
	}
	c.Expect("OK", "SAVE")
}
