package node_test

import (
	"maps"
	"slices"
	"strings"
	"testing"

	"ebb/internal/resp"
	"ebb/node/internal/nodetest"
)

// dueReads must name every read-only command. Each line has a reply that the
// key "due" changes by existing. The set "live" holds "e", so "du*" leads to "due".
var dueReads = []string{
	"GET due", "MGET live due", "STRLEN due", "GETRANGE due 0 -1", "SUBSTR due 0 -1", "LCS due due",
	"GETBIT due 2", "BITCOUNT due", "BITPOS due 1", "BITFIELD_RO due GET u8 0",
	"LLEN due", "LINDEX due 0", "LRANGE due 0 -1", "LPOS due e",
	"HGET due e", "HMGET due e", "HEXISTS due e", "HSTRLEN due e", "HLEN due", "HKEYS due", "HVALS due", "HGETALL due",
	"HRANDFIELD due", "HRANDFIELD due -2", "HSCAN due 0", "HSCAN due 0 NOVALUES",
	"HTTL due FIELDS 1 e", "HPTTL due FIELDS 1 e", "HEXPIRETIME due FIELDS 1 e", "HPEXPIRETIME due FIELDS 1 e",
	"SCARD due", "SMEMBERS due", "SISMEMBER due e", "SMISMEMBER due e", "SRANDMEMBER due", "SRANDMEMBER due 2", "SSCAN due 0",
	"SINTER live due", "SINTERCARD 2 live due", "SUNION due", "SDIFF live due",
	"ZCARD due", "ZSCORE due e", "ZMSCORE due e", "ZRANK due e", "ZREVRANK due e", "ZCOUNT due 0 9", "ZLEXCOUNT due - +",
	"ZRANGE due 0 -1", "ZREVRANGE due 0 -1", "ZRANGEBYSCORE due 0 9", "ZREVRANGEBYSCORE due 9 0",
	"ZRANGEBYLEX due - +", "ZREVRANGEBYLEX due + -", "ZRANDMEMBER due", "ZRANDMEMBER due 2", "ZSCAN due 0",
	"ZINTER 2 live due", "ZINTERCARD 2 live due", "ZUNION 2 live due WITHSCORES", "ZDIFF 2 live due",
	"GEOPOS due e", "GEOHASH due e", "GEODIST due e e", "GEOSEARCH due FROMMEMBER e BYRADIUS 1 km",
	"GEORADIUS_RO due -180 -85 50 km", "GEORADIUSBYMEMBER_RO due e 1 km", "PFCOUNT due", "PFCOUNT due due", "DIGEST due",
	"XLEN due", "XRANGE due - +", "XREVRANGE due + -", "XREAD STREAMS due 0", "XREAD STREAMS due +", "XPENDING due g",
	"XINFO STREAM due", "XINFO GROUPS due", "XINFO CONSUMERS due g",
	"SORT_RO due ALPHA", "SORT_RO live ALPHA GET du*", "SORT_RO live ALPHA GET du*->e",
	"EXISTS due", "TOUCH due", "TYPE due", "TTL due", "PTTL due", "EXPIRETIME due", "PEXPIRETIME due", "DUMP due",
	"OBJECT ENCODING due", "OBJECT REFCOUNT due", "OBJECT IDLETIME due", "OBJECT FREQ due", "MEMORY USAGE due",
	"KEYS du*", "SCAN 0 MATCH du* COUNT 100000",
	"EVAL_RO " + typeScript + " 1 due", "EVALSHA_RO " + typeScriptSHA + " 1 due", "FCALL_RO kind 1 due",
}

// readsTestedApart have no fixed reply to compare: DBSIZE counts due keys, as
// in Redis, and RANDOMKEY has TestRandomKeyOnAReplicaAmongDueKeys.
var readsTestedApart = []string{"DBSIZE", "RANDOMKEY"}

const (
	typeScript    = "return(redis.call('type',KEYS[1]))"
	typeScriptSHA = "66c9cfeb065d179e2eb2852ad10e389c14f9c6f2"
)

// readSettings are the ways in which a client can have a command run.
var readSettings = map[string]func(c *nodetest.Client, command []string) resp.Reply{
	"alone": func(c *nodetest.Client, command []string) resp.Reply { return c.Do(command...) },
	"in a transaction": func(c *nodetest.Client, command []string) resp.Reply {
		c.Expect("OK", "MULTI")
		c.Expect("QUEUED", command...)
		return c.Do("EXEC").Elems[0]
	},
	"in a script": func(c *nodetest.Client, command []string) resp.Reply {
		if request(command).is("EVAL_RO", "EVALSHA_RO", "FCALL_RO") {
			return c.Do(command...)
		}
		return c.Do(append([]string{"EVAL", "return redis.pcall(unpack(ARGV))", "1", "due"}, command...)...)
	},
}

func TestDueReadsCoverEveryReadOnlyCommand(t *testing.T) {
	expectTemplatesFor(t, slices.Concat(dueReads, readsTestedApart), "readonly")
}

func TestEveryReadOnAReplicaTakesADueKeyForMissing(t *testing.T) {
	s := newScenario(t)
	master, replica := s.client("master"), s.client("replica")
	master.Expect("(integer) 1", "SADD", "live", "e")
	master.Expect(`"kinds"`, "FUNCTION", "LOAD", kindLibrary)
	s.deliver(nil)
	replica.Expect(`"`+typeScriptSHA+`"`, "SCRIPT", "LOAD", typeScript)
	missing := readEverything(replica)
	blind := maps.Clone(missing)

	for _, create := range []string{"SET due 1", "PFADD due e", "RPUSH due e", "HSET due e 1", "SADD due e", "ZADD due 1 e",
		"XADD due 1 e 1", "XGROUP CREATE due g 0 MKSTREAM"} {
		master.Do("DEL", "due")
		master.Do(strings.Fields(create)...)
		master.Expect("(integer) 1", "PEXPIRE", "due", "100")
		s.deliver(nil)
		live, held := readEverything(replica), s.servers["replica"].Node.Contents()
		maps.DeleteFunc(blind, func(read, reply string) bool { return live[read] != reply })

		s.advance("101ms")
		if difference := describeDifference(missing, readEverything(replica)); difference != "" {
			t.Errorf("after %s, the due key does not pass for missing:\n%s", create, difference)
		}
		if difference := describeDifference(held, s.servers["replica"].Node.Contents()); difference != "" {
			t.Errorf("after %s, the reads changed the replica:\n%s", create, difference)
		}
		replica.Expect("(integer) 2", "DBSIZE")
	}
	for read, reply := range blind {
		t.Errorf("%s proves nothing: it gives %s for a live key too", read, reply)
	}
}

// A hash with a due field must read as one that never had it, and as missing if it has no other.
func TestEveryReadOnAReplicaTakesADueFieldForMissing(t *testing.T) {
	s := newScenario(t)
	master, replica := s.client("master"), s.client("replica")
	master.Expect("(integer) 1", "SADD", "live", "e")
	for _, content := range []string{"packed", strings.Repeat("large", 20)} {
		for _, others := range [][]string{nil, {"HSETEX", "due", "PXAT", "9000000", "FIELDS", "1", "other", content}} {
			if master.Do("DEL", "due"); others != nil {
				master.Do(others...)
			}
			master.Expect("(integer) 1", "HSETEX", "due", "PX", "100", "FIELDS", "1", "e", content)
			s.deliver(nil)
			s.advance("101ms")
			held := s.servers["replica"].Node.Contents()
			hidden := readFields(replica)
			if difference := describeDifference(held, s.servers["replica"].Node.Contents()); difference != "" {
				t.Errorf("the reads changed the replica:\n%s", difference)
			}
			master.Expect("(integer) 0", "HEXISTS", "due", "e")
			s.deliver(nil)
			if difference := describeDifference(readFields(replica), hidden); difference != "" {
				t.Errorf("beside %q, the due field does not pass for missing:\n%s", others, difference)
			}
		}
	}
}

// readFields is readEverything, less the reads that show how a hash is stored. A
// DUMP is among those, since it counts deadlines from the earliest that is held.
func readFields(c *nodetest.Client) map[string]string {
	replies := readEverything(c)
	if c.Do("EXISTS", "due").Int == 1 {
		maps.DeleteFunc(replies, func(read, _ string) bool { return strings.HasPrefix(read, "MEMORY") || strings.HasPrefix(read, "DUMP") })
	}
	return replies
}

// readEverything returns the reply to each of dueReads in each of readSettings.
func readEverything(c *nodetest.Client) map[string]string {
	replies := map[string]string{}
	for setting, run := range readSettings {
		for _, line := range dueReads {
			replies[line+" "+setting] = run(c, strings.Fields(line)).String()
		}
	}
	return replies
}
