package node_test

import (
	"strconv"
	"strings"
	"testing"
	"unicode/utf8"

	"ebb/internal/testenv"
	"ebb/node/internal/nodetest"
)

func TestAClientsTextAddsNothingToInfo(t *testing.T) {
	t.Parallel()
	c := nodetest.Start(t).Dial(t)
	for _, text := range []string{"x\r\nrole:slave\r\ny z", "a:b#c d", "\xff\x00 z"} {
		c.Do("EVAL", "return redis.error_reply(ARGV[1])", "0", text)
		c.Do("EVAL", "return {err=ARGV[1]}", "0", text)
	}
	for line := range strings.Lines(c.Do("INFO", "errorstats").Text) {
		if line != "# Errorstats\r\n" && (!strings.HasPrefix(line, "errorstat_") || strings.Count(line, ":") != 1 || strings.ContainsAny(line, "#\x00") || !utf8.ValidString(line)) {
			t.Errorf("INFO has the line %q", line)
		}
	}
}

func TestUnusedDatabasesCostLittle(t *testing.T) {
	t.Parallel()
	c := nodetest.Start(t, "--databases", "10000", "--maxmemory", "2mb").Dial(t)
	c.Expect("OK", "SELECT", "9999")
	c.Expect("OK", "SET", "k", "v", "PX", "1")
	c.Expect("OK", "SWAPDB", "9999", "7")
	testenv.Eventually(t, "the key to expire in its new database", func() bool { return c.Info("expired_keys") == "1" })
}

func TestScanCursorsStaySmall(t *testing.T) {
	t.Parallel()
	c := nodetest.Start(t).Dial(t)
	c.Do("EVAL", "for i=1,50000 do redis.call('SET', i, i) end", "0")
	seen := 0
	for cursor := ""; cursor != "0"; {
		reply := c.Do("SCAN", "0"+cursor, "COUNT", "100")
		cursor, seen = reply.Elems[0].Text, seen+len(reply.Elems[1].Elems)
		if n, err := strconv.Atoi(cursor); err != nil || n >= 1<<20 {
			t.Fatalf("the cursor is %s", cursor)
		}
	}
	if seen != 50000 {
		t.Errorf("the scan gave %d keys", seen)
	}
}

func TestWhatAClientMakesTheNodeKeepCountsTowardItsMemory(t *testing.T) {
	t.Parallel()
	long := strings.Repeat("k", 10<<10)
	for _, commands := range [][]string{{"PING", "WATCH"}, {"PING", "SUBSCRIBE"}, {"MULTI", "GET"}} {
		s := nodetest.Start(t, "--maxmemory-clients", "1mb")
		hog := s.Dial(t)
		hog.Do(commands[0])
		var err error
		for i := 0; i < 200 && err == nil; i++ {
			_, err = hog.Client.Do(commands[1], long+strconv.Itoa(i))
		}
		if evicted := s.Dial(t).Info("evicted_clients"); err == nil || evicted != "1" {
			t.Errorf("2 MB of %v end with %v, and %s clients evicted", commands, err, evicted)
		}
	}
}

func TestInfoCountsTheKeysOfTheLastLoad(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	first := nodetest.Start(t, "--dir", dir)
	c := first.Dial(t)
	c.Do("MSET", "a", "1", "b", "2")
	c.Do("MULTI")
	c.Do("SET", "due", "3", "PX", "1")
	c.Do("CLIENT", "PAUSE", "600000", "WRITE") // so that the key is saved though it is due
	c.Do("EXEC")
	c.Post("SHUTDOWN", "SAVE")
	<-first.Node.Done()
	c = nodetest.Start(t, "--dir", dir).Dial(t)
	if loaded, expired := c.InfoInt("rdb_last_load_keys_loaded"), c.InfoInt("rdb_last_load_keys_expired"); loaded+expired != 3 || loaded < 2 {
		t.Errorf("%d keys were loaded, and %d expired", loaded, expired)
	}
}

func TestLatencyStatsFollowTheirDirectives(t *testing.T) {
	t.Parallel()
	c := nodetest.Start(t, "--enable-debug-command", "yes").Dial(t)
	c.Expect("OK", "CONFIG", "SET", "latency-tracking-info-percentiles", "100")
	c.Do("DEBUG", "SLEEP", "0.01")
	_, rest, _ := strings.Cut(c.Do("INFO", "latencystats").Text, "latency_percentiles_usec_debug:p100=")
	if usec, _ := strconv.ParseFloat(strings.Split(rest, "\r")[0], 64); usec < 10000 {
		t.Errorf("a sleep of 10 ms shows as %q", rest)
	}
	c.Expect("OK", "CONFIG", "SET", "latency-tracking", "no")
	if text := c.Do("INFO", "latencystats").Text; text != "# Latencystats\r\n" {
		t.Errorf("with tracking off, INFO has %q", text)
	}
}

func TestMemoryStatsHasOnlyFieldsOfRedis(t *testing.T) {
	t.Parallel()
	fields := func(c *nodetest.Client) map[string]string {
		c.Do("MSET", "a", "1", "b", "2")
		c.Expect("(empty array)", "COMMAND", "GETKEYS", "EVAL", "return 1", "0")
		all, reply := map[string]string{}, c.Do("MEMORY", "STATS")
		for i := 0; i < len(reply.Elems); i += 2 {
			all[reply.Elems[i].Text] = reply.Elems[i+1].String()
		}
		return all
	}
	c := nodetest.Start(t).Dial(t)
	ours, theirs := fields(c), fields(nodetest.Dial(t, testenv.StartRedis(t).Addr))
	for name := range ours {
		if theirs[name] == "" {
			t.Errorf("Redis has no %s", name)
		}
	}
	if ours["keys.count"] != theirs["keys.count"] || !strings.Contains(c.Do("MEMORY", "DOCTOR").Text, "Nothing is unusual") {
		t.Errorf("MEMORY STATS gives %v", ours)
	}
}

func TestClientKillFindsAnIDAndInfoCountsTheRest(t *testing.T) {
	t.Parallel()
	s := nodetest.Start(t)
	c, blocked := s.Dial(t), s.Dial(t)
	id := strconv.FormatInt(blocked.Do("CLIENT", "ID").Int, 10)
	blocked.Post("BLPOP", "k", "0")
	testenv.Eventually(t, "the client to block", func() bool { return c.Info("blocked_clients") == "1" })
	c.Expect("(integer) 0", "CLIENT", "KILL", "ID", id, "TYPE", "pubsub")
	c.Expect("(integer) 1", "CLIENT", "KILL", "ID", id)
	if connected, waiting := c.Info("connected_clients"), c.Info("blocked_clients"); connected != "1" || waiting != "0" {
		t.Errorf("%s clients are connected, and %s blocked", connected, waiting)
	}
}
