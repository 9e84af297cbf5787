package node_test

import (
	"strings"
	"testing"

	"ebb/internal/importing"
	"ebb/internal/resp"
	"ebb/node/internal/nodetest"
)

func importStep(state importing.State, commands ...string) []string {
	var stream []byte
	for _, command := range commands {
		stream = resp.AppendCommand(stream, strings.Fields(command)...)
	}
	half := len(stream) / 2
	return []string{"EBB", "IMPORT", "STEP", state.String(), string(stream[:half]), string(stream[half:])}
}

func expectImportRefusal(t *testing.T, c *nodetest.Client, text string, args ...string) {
	t.Helper()
	if reply := c.Do(args...); reply.Kind != resp.Error || !strings.Contains(reply.Text, text) {
		t.Errorf("%q: got %s, want an error with %q", args, reply, text)
	}
}

func TestImportTakesEachStepOnce(t *testing.T) {
	t.Parallel()
	c := nodetest.Start(t, "--enable-debug-command", "yes", "--appendonly", "yes").Dial(t)
	first := importing.State{Source: "source:6379"}.Next(importing.Copying)
	second := first.Next(importing.Following)

	c.Expect("OK", "SET", "k", "v")
	expectImportRefusal(t, c, "needs an empty one", importStep(first)...)
	c.Expect("OK", "FLUSHALL")
	c.Expect("OK", importStep(first, "SET due 1 PXAT 1")...)
	for range 2 {
		c.Expect("OK", importStep(second, "INCR due", "PERSIST due", "SELECT 1", "SET other v")...)
	}
	c.Expect(`"2"`, "GET", "due")
	expectImportRefusal(t, c, "CONFLICT", importStep(first, "DEL due")...)

	for _, reload := range []string{"RELOAD", "LOADAOF"} {
		c.Expect("OK", "DEBUG", reload)
		if got := c.Do("EBB", "IMPORT", "STATE").Text; got != second.String() {
			t.Errorf("after DEBUG %s the state is %s", reload, got)
		}
	}
	expectImportRefusal(t, c, "IMPORTING", "DEL", "due")
	c.Expect("OK", importStep(second.Next(importing.Done))...)
	c.Expect("(integer) 1", "DEL", "due")
	expectImportRefusal(t, c, "No import", "EBB", "IMPORT", "OPEN")
}

func TestImportCannotGoOnFromAStepThatFailed(t *testing.T) {
	t.Parallel()
	c := nodetest.Start(t).Dial(t)
	expectImportRefusal(t, c, "unknown phase", "EBB", "IMPORT", "STEP", "{}")
	expectImportRefusal(t, c, "syntax", "EBB", "IMPORT", "COMPARE", "0", "0", "key")
	state := importing.State{}.Next(importing.Copying)
	c.Expect("OK", importStep(state)...)
	for command, cause := range map[string]string{
		"JSON.SET doc $ 1": `"JSON.SET"`, "LPUSH k v": "WRONGTYPE", "SET k": "wrong number",
		"CONFIG SET port 1": "no place", "MULTI": "no place",
	} {
		next := state.Next(importing.Following)
		expectImportRefusal(t, c, cause, importStep(next, "SET k v", command)...)
		var err error
		if state, err = importing.Parse([]byte(c.Do("EBB", "IMPORT", "STATE").Text)); err != nil || state.Phase != importing.Copying || state.Failure == "" {
			t.Fatalf("after %s the state is %s, %v", command, state, err)
		}
	}
}
