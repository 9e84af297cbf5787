package node_test

import (
	"strings"
	"testing"

	"ebb/internal/testenv"
	"ebb/node/internal/nodetest"
)

func TestReplacingAValueRaisesEvents(t *testing.T) {
	s := nodetest.Start(t, "--notify-keyspace-events", "K$goc")
	c, watcher := s.Dial(t), s.Dial(t)
	watcher.Do("SUBSCRIBE", "__keyspace@0__:k")
	c.Do("RPUSH", "list", "a")
	for _, step := range [][2]string{
		{"SET k 1", "set"},
		{"INCR k", "incrby"},
		{"SET k 2", "overwritten set"},
		{"COPY list k REPLACE", "copy_to overwritten type_changed"},
		{"RENAME list k", "rename_to overwritten"},
		{"MSET k 3", "overwritten type_changed set"},
	} {
		c.Do(strings.Fields(step[0])...)
		for want := range strings.FieldsSeq(step[1]) {
			if got := watcher.Next().Elems[2].Text; got != want {
				t.Fatalf("%s raised %s, want %s", step[0], got, want)
			}
		}
	}
}

func TestClientKillByAge(t *testing.T) {
	s := newScenario(t)
	s.client("master").Expect("PONG", "PING")
	s.advance("5s")
	c, young := s.servers["master"].Dial(t), s.servers["master"].Dial(t)
	young.Expect("PONG", "PING")
	c.Expect("(error) ERR maxage should be greater than 0", "CLIENT", "KILL", "MAXAGE", "0")
	c.Expect("(integer) 0", "CLIENT", "KILL", "MAXAGE", "6")
	if killed := c.Do("CLIENT", "KILL", "MAXAGE", "5", "TYPE", "normal").Int; killed == 0 {
		t.Error("the old client was not killed")
	}
	young.Expect("PONG", "PING")
}

func TestSmallAdditions(t *testing.T) {
	c := nodetest.Start(t).Dial(t)
	c.Do("ZADD", "z", "1", "a")
	c.Expect("1) \"0\"\n2) 1) \"a\"", "ZSCAN", "z", "0", "NOSCORES")
	c.Expect("(error) ERR NOSCORES option can only be used in ZSCAN", "SCAN", "0", "NOSCORES")
	expectErrorWith(t, c, "Wrong number of args for redis.acl_check_cmd()", "EVAL", "return redis.acl_check_cmd('get')", "0")
	c.Expect("1) (integer) 0\n2) (integer) 0", "EVAL", "return redis.call('waitaof', 0, 1, 0)", "0")
	if lines := strings.Split(c.Do("LOLWUT", "VERSION", "5", "30", "4").Text, "\n"); len(lines) != 7 || len(lines[3]) != 30 {
		t.Errorf("LOLWUT drew %q", lines)
	}
}

func TestDebugProtocolAndScripts(t *testing.T) {
	oracle, c := nodetest.Dial(t, testenv.StartRedis(t).Addr), nodetest.Start(t).Dial(t)
	const script = "redis.setresp(3) return redis.call('debug', 'protocol', ARGV[1])"
	expectErrorWith(t, c, "not allowed from script", "EVAL", script, "0", "true")
	same := func(args ...string) { c.Expect(oracle.Do(args...).String(), args...) }
	same("DEBUG", "SET-DISABLE-DENY-SCRIPTS", "1")
	for kind := range strings.FieldsSeq("string integer bignum null array set map attrib verbatim true false") {
		same("DEBUG", "PROTOCOL", kind)
		same("EVAL", "return type((function() "+script+" end)())", "0", kind)
	}
	same("DEBUG", "PROTOCOL", "push")
	same("DEBUG", "OBJECT", "missing")
}

func TestDebugLoadAOFGivesWhatTheFileHolds(t *testing.T) {
	c := nodetest.Start(t, "--appendonly", "yes").Dial(t)
	c.Expect(`"kinds"`, "FUNCTION", "LOAD", kindLibrary)
	c.Do("EVAL", "redis.call('incr', 'logged') redis.set_repl(redis.REPL_NONE) redis.call('incr', 'unlogged')", "0")
	for range 2 {
		c.Expect("OK", "DEBUG", "LOADAOF")
		c.Do("INCR", "logged")
	}
	c.Expect("1) \"3\"\n2) (nil)", "MGET", "logged", "unlogged")
	c.Expect("string", "FCALL", "kind", "1", "logged")
	expectErrorWith(t, nodetest.Start(t).Dial(t), "appendonly is off", "DEBUG", "LOADAOF")
}

func TestDebugReloadOnTopOfTheData(t *testing.T) {
	c := nodetest.Start(t).Dial(t)
	c.Expect("OK", "SET", "both", "saved")
	expectErrorWith(t, c, `"both" of database 0 exists already`, "DEBUG", "RELOAD", "NOFLUSH")
	c.Expect("OK", "MSET", "both", "changed", "added", "kept")
	c.Expect(`"kinds"`, "FUNCTION", "LOAD", kindLibrary)
	c.Expect("OK", "DEBUG", "RELOAD", "NOSAVE", "NOFLUSH", "MERGE")
	c.Expect("1) \"saved\"\n2) \"kept\"", "MGET", "both", "added")
	c.Expect("string", "FCALL", "kind", "1", "added")
}

func TestDueKeysThatNoCommandNames(t *testing.T) {
	s := newScenario(t)
	c := s.client("master")
	c.Expect("OK", "CONFIG", "SET", "lazyexpire-nested-arbitrary-keys", "no")
	c.Expect("OK", "SET", "due", "x", "PX", "100")
	s.advance("101ms")
	c.Expect("(nil)", "EVAL", "return redis.call('randomkey')", "0")
	c.Expect("(integer) 1", "DBSIZE")

	c.Expect("OK", "SELECT", "1")
	c.Expect("OK", "WATCH", "due")
	c.Expect("OK", "SWAPDB", "0", "1")
	c.Expect("OK", "MULTI")
	c.Expect("QUEUED", "EXISTS", "due")
	c.Expect("1) (integer) 0", "EXEC")
}

func TestAWaiterIsNotGivenAKeyThatFellDueWhileItWasFilled(t *testing.T) {
	s := nodetest.Start(t)
	c, waiter := s.Dial(t), s.Dial(t)
	waiter.Post("BLPOP", "k", "0")
	testenv.Eventually(t, "BLPOP to wait", func() bool { return c.InfoInt("blocked_clients") == 1 })
	for _, line := range []string{"MULTI", "RPUSH k stale", "PEXPIRE k 1", "DEBUG SLEEP 0.005", "EXEC", "RPUSH k fresh"} {
		c.Do(strings.Fields(line)...)
	}
	if got := waiter.Next().Elems[1].Text; got != "fresh" {
		t.Errorf("BLPOP gave %s", got)
	}
}
