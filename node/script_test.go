package node_test

import (
	"strconv"
	"strings"
	"testing"

	"go.uber.org/zap"
	"go.uber.org/zap/zaptest/observer"

	"ebb/internal/testenv"
	"ebb/node"
	"ebb/node/internal/nodetest"
)

func expectError(t *testing.T, c *nodetest.Client, prefix string, args ...string) {
	t.Helper()
	if got := c.Do(args...).String(); !strings.HasPrefix(got, "(error) "+prefix) {
		t.Errorf("%q replied %s, want the error %s", args, got, prefix)
	}
}

func awaitBusy(t *testing.T, c *nodetest.Client) {
	t.Helper()
	testenv.Eventually(t, "BUSY", func() bool { return strings.HasPrefix(c.Do("GET", "k").Text, "BUSY") })
}

// startLooping starts a node, and returns once a script on it has written and will never end.
func startLooping(t *testing.T, thresholdMs string, replica *nodetest.Server) *nodetest.Server {
	core, logs := observer.New(zap.WarnLevel)
	master := nodetest.StartWith(t, node.Options{Args: []string{"--busy-reply-threshold", thresholdMs}, Logger: zap.New(core)})
	replica.Follow(t, master)
	c := master.Dial(t)
	c.Expect("OK", "SET", "before", "1")
	replica.AwaitSync(t, master)
	c.Post("EVAL", "redis.call('set', 'half', 1) redis.log(redis.LOG_WARNING, 'looping', 1) while true do end", "0")
	testenv.Eventually(t, "the script's write", func() bool { return logs.FilterField(zap.String("text", "looping 1")).Len() > 0 })
	return master
}

func expectNoHalfScript(t *testing.T, replica *nodetest.Server) {
	c := replica.Dial(t)
	testenv.Eventually(t, "the link to drop", func() bool { return !c.Linked() })
	c.Expect(`1) "before"`, "KEYS", "*")
}

func TestBusyScriptCanBeKilled(t *testing.T) {
	const loop = "while true do redis.call('get', 'k') end"
	server := nodetest.Start(t, "--lua-time-limit", "1")
	runner, other := server.Dial(t), server.Dial(t)
	other.Expect(`"lib"`, "FUNCTION", "LOAD", "#!lua name=lib\nredis.register_function('f', function() "+loop+" end)")
	for _, test := range []struct{ run, what, killer, bystander string }{
		{"EVAL", loop, "SCRIPT", "FUNCTION"},
		{"FCALL", "f", "FUNCTION", "SCRIPT"},
	} {
		expectError(t, other, "NOTBUSY", test.killer, "KILL")
		runner.Post(test.run, test.what, "0")
		awaitBusy(t, other)
		expectError(t, other, "BUSY", test.bystander, "KILL")
		expectError(t, other, "BUSY", "SHUTDOWN")
		if stats := other.Do("FUNCTION", "STATS").String(); strings.Contains(stats, `"FCALL"`) != (test.run == "FCALL") {
			t.Errorf("during %s, FUNCTION STATS replied %s", test.run, stats)
		}
		other.Expect("OK", test.killer, "KILL")
		if got := runner.Next().Text; !strings.HasPrefix(got, "ERR Script killed by user") {
			t.Errorf("%s replied %s", test.run, got)
		}
		other.Expect("(integer) 1", "EVAL", "return 1", "0")
	}
}

func TestOnlyShutdownEndsAScriptThatWrote(t *testing.T) {
	replica := nodetest.Start(t)
	master := startLooping(t, "1", replica)
	c := master.Dial(t)
	expectError(t, c, "UNKILLABLE", "SCRIPT", "KILL")
	c.Post("SHUTDOWN", "NOSAVE")
	<-master.Node.Done()
	expectNoHalfScript(t, replica)
}

func TestCloseEndsAScriptThatIsNeverOverdue(t *testing.T) {
	replica := nodetest.Start(t)
	if err := startLooping(t, "0", replica).Node.Close(); err != nil {
		t.Fatal(err)
	}
	expectNoHalfScript(t, replica)
}

func TestScriptSeesOneInstant(t *testing.T) {
	nodetest.Start(t, "--busy-reply-threshold", "1").Dial(t).Expect("1) (integer) 1\n2) (integer) 1", "EVAL", `
		local before = redis.call('time')
		redis.call('set', 'k', 'v', 'px', 1)
		for i = 1, 3e5 do end
		redis.call('ping')
		return {redis.call('pttl', 'k'), redis.call('time')[2] == before[2]}`, "0")
}

func TestLibrariesTravelInPayloadsAndSnapshots(t *testing.T) {
	const code = "#!lua name=lib\nredis.register_function{function_name='f', callback=function() return 7 end, flags={'no-writes'}}"
	source, master, replica := nodetest.Start(t).Dial(t), nodetest.Start(t), nodetest.Start(t)
	writer, reader := master.Dial(t), replica.Dial(t)
	source.Expect(`"lib"`, "FUNCTION", "LOAD", code)
	payload := source.Do("FUNCTION", "DUMP").Text
	writer.Expect("OK", "FUNCTION", "RESTORE", payload)
	expectError(t, writer, "ERR Library lib already exists", "FUNCTION", "RESTORE", payload)

	reader.Expect(`"own"`, "FUNCTION", "LOAD", "#!lua name=own\nredis.register_function('g', function() end)")
	replica.Follow(t, master)
	reader.Expect("(integer) 7", "FCALL", "f", "0")
	expectError(t, reader, "ERR Function not found", "FCALL", "g", "0")

	writer.Expect("OK", "FUNCTION", "FLUSH")
	replica.AwaitSync(t, master)
	expectError(t, reader, "ERR Function not found", "FCALL", "f", "0")
	writer.Expect("OK", "FUNCTION", "RESTORE", payload, "FLUSH")
	replica.AwaitSync(t, master)
	if n := reader.InfoInt("number_of_functions"); n != 1 {
		t.Errorf("the replica has %d functions", n)
	}
}

func TestInfoReportsLuasMemory(t *testing.T) {
	t.Parallel()
	c := nodetest.Start(t).Dial(t)
	counted := c.Do("EVAL", "return collectgarbage('count') * 1024", "0").Int
	_, rest, _ := strings.Cut(c.Do("INFO", "memory").Text, "used_memory_lua:")
	field, _, _ := strings.Cut(rest, "\r\n")
	if counted == 0 || field != strconv.FormatInt(counted, 10) {
		t.Errorf("the script counted %d bytes, and INFO gives used_memory_lua as %q", counted, field)
	}
}
