package node_test

import (
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"go.uber.org/zap"

	"ebb/node"
	"ebb/node/internal/clock/clocktest"
	"ebb/node/internal/nodetest"
)

// lastExpiry returns the names and values of the newest entry of the stream "gone".
func lastExpiry(c *nodetest.Client) map[string]string {
	entry := map[string]string{}
	for _, e := range c.Do("XREVRANGE", "gone", "+", "-", "COUNT", "1").Elems {
		for words := e.Elems[1].Elems; len(words) > 0; words = words[2:] {
			entry[words[0].Text] = words[1].Text
		}
	}
	return entry
}

func TestExpiryStreamValues(t *testing.T) {
	const limit = 64 << 10
	clock := clocktest.At(1000)
	c := nodetest.StartWith(t, node.Options{Args: []string{"--expiry-stream", "gone VALUES"}}.WithClock(clock)).Dial(t)
	x := func(n int) string { return strings.Repeat("x", n) }
	var omissions int64
	for _, test := range []struct {
		write          []string
		value, omitted string
	}{
		{write: []string{"SET", "k", "\xff\x00"}, value: "\xff\x00"},
		{write: []string{"SET", "k", ""}},
		{write: []string{"SET", "k", x(limit)}, value: x(limit)},
		{write: []string{"SET", "k", x(limit + 1)}, omitted: "too-large"},
		{write: []string{"RPUSH", "k", "[", "", "\"\\\n", "é"}, value: `["[","","\"\\\u000a","é"]`},
		{write: []string{"RPUSH", "k", x(limit - 4)}, value: `["` + x(limit-4) + `"]`},
		{write: []string{"RPUSH", "k", x(limit - 3)}, omitted: "too-large"},
		{write: []string{"RPUSH", "k", "a", "\xff"}, omitted: "not-utf8"},
		{write: []string{"SADD", "k", "2", "1"}, value: `["1","2"]`},
		{write: []string{"HSET", "k", "a", "1", "b", "{"}, value: `{"a":"1","b":"{"}`},
		{write: []string{"HSET", "k", "\xff", "1"}, omitted: "not-utf8"},
		{write: []string{"ZADD", "k", "2.5", "a", "-1", "b", "1e300", "c"}, value: `{"b":-1,"a":2.5,"c":1e+300}`},
		{write: []string{"ZADD", "k", "inf", "a"}, omitted: "infinite-score"},
		{write: []string{"XADD", "k", "1-1", "a", "1", "a", "2"}, value: `{"1-1":["a","1","a","2"]}`},
	} {
		c.Do(test.write...)
		kind := c.Do("TYPE", "k").Text
		c.Expect("(integer) 1", "PEXPIRE", "k", "1")
		clock.Advance(2 * time.Millisecond)
		c.Expect("(integer) 0", "EXISTS", "k")
		if got := lastExpiry(c); len(got) != 4 || got["type"] != kind || got["value"] != test.value || got["omitted"] != test.omitted {
			t.Errorf("%.20q: got %.60q, want the value %.60q and omitted %q", test.write, got, test.value, test.omitted)
		}
		if test.omitted != "" {
			omissions++
		}
	}
	if got := c.InfoInt("expiry_stream_values_omitted"); got != omissions {
		t.Errorf("%d omissions were counted, want %d", got, omissions)
	}
}

// Each start finds every key due. The keys must have one entry each however many there are.
func TestExpiryStreamRecordsWhatFellDueWhileDown(t *testing.T) {
	for _, appendOnly := range []string{"no", "yes"} {
		t.Run("appendonly="+appendOnly, func(t *testing.T) {
			const keys = 1000
			clock, dir := clocktest.At(1000), t.TempDir()
			start := func() (*nodetest.Server, *nodetest.Client) {
				args := []string{"--dir", dir, "--appendonly", appendOnly, "--save", "3600 1", "--expiry-stream", "gone VALUES"}
				server := nodetest.StartWith(t, node.Options{Args: args}.WithClock(clock))
				return server, server.Dial(t)
			}
			server, c := start()
			c.Expect("(nil)", "EVAL", "for i = 1, ARGV[1] do redis.call('SET', i, 'of ' .. i, 'PX', 100) end", "0", strconv.Itoa(keys))
			c.Expect("(integer) 1", "HSETEX", "h", "PX", "100", "FIELDS", "1", "f", "of h")
			for range 2 {
				c.Post("SHUTDOWN")
				<-server.Node.Done()
				clock.Advance(time.Second)
				server, c = start()
				c.Expect("(integer) 1", "DBSIZE")
				entries, seen := c.Do("XRANGE", "gone", "-", "+").Elems, map[string]bool{}
				for _, e := range entries {
					words := e.Elems[1].Elems
					if key := words[1].Text; words[len(words)-1].Text == "of "+key {
						seen[key] = true
					}
				}
				if len(entries) != keys+1 || len(seen) != keys+1 {
					t.Fatalf("%d entries have the values of %d keys, want %d", len(entries), len(seen), keys+1)
				}
			}
		})
	}
}

func TestExpiryStreamRecordsADueKeyThatEvictionMeets(t *testing.T) {
	s := newScenario(t, "--expiry-stream", "gone", "--maxmemory-policy", "volatile-ttl")
	c := s.client("master")
	c.Expect("OK", "SET", "k", strings.Repeat("x", 1<<20), "PX", "1")
	s.advance("2ms")
	c.Expect("OK", "CONFIG", "SET", "maxmemory", "1mb")
	c.Expect("OK", "SET", "other", "x")
	if got := lastExpiry(c); got["key"] != "k" || c.InfoInt("evicted_keys") != 0 {
		t.Errorf("the last entry is %q, and %d keys were evicted", got, c.InfoInt("evicted_keys"))
	}
}

// The expirer does not run, so the writer assists it, after a command that holds no shard.
func TestExpiryStreamRecordsWhatAWriterExpiresForTheExpirer(t *testing.T) {
	clock := clocktest.At(1000)
	c := nodetest.StartWith(t, node.Options{Args: []string{"--expiry-stream", "gone"}}.WithClock(clock)).Dial(t)
	c.Expect("(nil)", "EVAL", "for i = 1, 100 do redis.call('SET', i, 'x', 'PX', 60000) end", "0")
	for range 100 {
		clock.Advance(time.Hour)
		pipeline(c, strings.Fields("SET other x ; MULTI ; DISCARD"))
	}
	c.Expect("(integer) 100", "XLEN", "gone")
}

func TestExpiryStreamFailsAWatchOfIt(t *testing.T) {
	s := newScenario(t, "--expiry-stream", "gone")
	c := s.client("master")
	c.Expect("OK", "SET", "k", "x", "PX", "1")
	c.Expect("OK", "WATCH", "gone")
	s.advance("2ms")
	s.expire("master")
	c.Expect("OK", "MULTI")
	c.Expect("(nil)", "EXEC")
}

func TestExpiryRulesSurviveARewrite(t *testing.T) {
	dir := t.TempDir()
	included := writeConfig(t, filepath.Join(dir, "included.conf"), "expiry-stream included\n")
	for _, text := range []string{"", "expiry-stream a\nhz 20\nexpiry-stream b VALUES\n", "include " + included + "\nexpiry-stream a\n"} {
		path := writeConfig(t, filepath.Join(dir, "ebb.conf"), text)
		for _, rules := range []string{`"my key" MATCH "a b\x00" MAXLEN 5 VALUES ; other MATCH [;] MAXLEN 7`, ""} {
			_, c := startFromConfig(t, zap.NewNop(), path, t.TempDir())
			c.Expect("OK", "CONFIG", "SET", "expiry-stream", rules)
			c.Expect("OK", "CONFIG", "REWRITE")
			_, c = startFromConfig(t, zap.NewNop(), path, t.TempDir())
			if got := c.Do("CONFIG", "GET", "expiry-stream").Elems[1].Text; got != rules {
				written, _ := os.ReadFile(path)
				t.Errorf("got %q, want %q, from:\n%s", got, rules, written)
			}
		}
	}
}

func TestBadExpiryRulesAreRefused(t *testing.T) {
	c := nodetest.Start(t, "--expiry-stream", "kept").Dial(t)
	var tooMany string
	for i := range 65 {
		tooMany += strconv.Itoa(i) + " ; "
	}
	for rules, want := range map[string]string{
		"s VALUE":               `unknown option "VALUE"`,
		"s MATCH":               "MATCH needs a value",
		"s MAXLEN 0":            "MAXLEN: argument must be between 1 and",
		"s MAXLEN ~ 5":          "MAXLEN: argument couldn't be parsed",
		"s MATCH a match b":     "MATCH is given twice",
		"s ; ; t":               "must begin with the key",
		"s MATCH ; VALUES":      "[;] matches the character",
		"s MAXLEN 5 ; s VALUES": "must agree on MAXLEN",
		`"s`:                    "unbalanced quotes",
		tooMany:                 "at most 64 rules",
	} {
		if got := c.Do("CONFIG", "SET", "expiry-stream", rules).Text; !strings.Contains(got, want) {
			t.Errorf("%.30s: got %q, want %q", rules, got, want)
		}
	}
	if got := c.Do("CONFIG", "GET", "expiry-stream").Elems[1].Text; got != "kept MATCH * MAXLEN 1000000" {
		t.Errorf("the rules are now %q", got)
	}
}
