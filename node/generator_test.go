package node_test

import (
	"math/rand/v2"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"ebb/keyspace/rdb"
	"ebb/node/internal/nodetest"
)

// template is a command in which each word of placeholders is filled in at
// random, and "a|b" is one of a and b, either of which may be empty or
// several words joined by "&". A template is drawn in proportion to its weight,
// and may be marked as needing a newer Redis: see cutMark.
type template struct {
	weight int
	text   string
}

// templates must name every write command. A new type adds its commands here,
// on the same keys, so that types meet.
var templates = []template{
	{600, "SET <key> <value> NX|XX|| GET|| KEEPTTL||"},
	{900, "SET <key> <value> NX|XX|| GET|| PX <ms>"},
	{200, "SET <key> <value> PXAT <at-ms>"},
	{900, "SET <fresh> <value>"}, // makes tables grow
	{400, "PSETEX <key>|<fresh> <ms> <value>"},
	{200, "SETEX <key> 1|1000 <value>"},
	{300, "SETNX|GETSET|APPEND <key> <value>"},
	{200, "MSET|MSETNX <key> <value> <key> <value>"},
	{200, "SETRANGE <key> 0|3|2000 <value>"},
	{400, "INCR|DECR|GETDEL|PERSIST <key>"},
	{400, "INCRBY|DECRBY|INCRBYFLOAT <key> <int>"},
	{100, "INCRBYFLOAT <key> 0.1"},
	{200, "GETEX <key> PX <ms>"},
	{100, "GETEX <key> PERSIST"},

	{200, "SET <key> <value> IFEQ&<int>|IFNE&<int>|IFDNE&0123456789abcdef|IFNE&<int>&XX KEEPTTL|PX&<ms>|"},
	{100, "DELEX <key> IFEQ&<int>|IFNE&<int>|"},
	{50, "DELIFEQ <key> <int>"},
	{100, "MSETEX 2 <key> <value> <key> <value> NX|XX|| KEEPTTL|PX&<ms>|"},

	{300, "PFADD <key>|<hll> <fresh> <fresh>| <value>|"},
	{80, "PFCOUNT <key>|<hll> <hll>||"},
	{20, "PFMERGE <key>|<hll> <hll>"},
	{2, "PFDEBUG TODENSE <hll>"},
	{150, "GEOADD <key>|<zset> NX|XX|| <int> <int> <int>|<fresh>"},
	{30, "GEOSEARCHSTORE <key> <key>|<zset> FROMLONLAT&<int>&<int>&BYRADIUS&900&km|BYPOLYGON&3&0&0&20&0&<int>&20 COUNT&3&ANY| STOREDIST|"},
	{20, "GEORADIUS <key>|<zset> <int> <int> 900 km COUNT&3| STORE|STOREDIST <key>"},
	{20, "GEORADIUSBYMEMBER <key>|<zset> <int> 900 km COUNT 5 STORE|STOREDIST <key>"},

	{40, "BITOP DIFF|DIFF1|ANDOR|ONE <key> <key> <key>"},
	{100, "SETBIT <key> 0|7|100|9000 0|1"},
	{60, "BITOP AND|OR|XOR <key> <key> <key>"},
	{20, "BITOP NOT <key> <key>"},
	{100, "BITFIELD <key> OVERFLOW WRAP|SAT|FAIL SET|INCRBY u4|i5|i64 0|3|#2 <int> GET u8 0"},
	{400, "HSET|HMSET <key>|<hash> <int>|<fresh> <value> <int> <value>"},
	{100, "HSETNX <key>|<hash> <int> <value>"},
	{200, "HINCRBY|HINCRBYFLOAT <key>|<hash> <int> <int>"},
	{50, "HINCRBYFLOAT <key>|<hash> <int> 0.1"},
	{200, "HDEL <key>|<hash> <int> <int>|<fresh>|"},
	{100, "HGETDEL <key>|<hash> FIELDS 2 <int> <int>|<fresh>"},
	{100, "HSETEX <key>|<hash> NX|XX||| FNX|FXX|| KEEPTTL| FIELDS 1 <int> <value>"},
	{500, "[8.0] HSETEX <key>|<hash> NX|XX|||| FNX|FXX||| PX&<ms>|PXAT&<at-ms>|EX&1000 FIELDS 2 <int> <value> <int>|<fresh> <int>"},
	{300, "[8.0] HPEXPIRE <key>|<hash> <ms>|0 NX|XX|GT|LT|XX&GT||| FIELDS 3 <int> <int> <int>"},
	{100, "[8.0] HPEXPIREAT <key>|<hash> <at-ms> FIELDS 1 <int>"},
	{50, "[8.0] HEXPIRE|HEXPIREAT <key>|<hash> 1|9999999999 FIELDS 1 <int>"},
	{100, "[8.0] HGETEX <key>|<hash> PX&<ms>|PXAT&<at-ms>|PERSIST| FIELDS 2 <int> <int>"},
	{100, "[8.0] HPERSIST <key>|<hash> FIELDS 2 <int> <int>"},
	{100, "HLEN|HGETALL|HRANDFIELD <key>|<hash>"},
	{10, "COPY|RENAME <hash> <key>|<hash>"},

	{500, "SADD <key>|<set> <int> <int>|<value> <int>|<fresh>|"},
	{150, "SREM <key>|<set> <int> <int>|"},
	{150, "SPOP <key>|<set> 0|2|5||"},
	{100, "SMOVE <key>|<set> <key>|<set> <int>"},
	{100, "SINTERSTORE|SUNIONSTORE|SDIFFSTORE <key>|<set> <key>|<set> <set>"},

	{500, "ZADD <key>|<zset> NX|XX|GT|LT||| CH| <int> <int> <int>|0.25 <int>|<value>|<fresh>"},
	{300, "ZADD <zset> <int> <fresh> <int> <fresh> <int> <fresh>"},
	{150, "ZINCRBY <key>|<zset> <int>|0.5 <int>"},
	{100, "ZREM <key>|<zset> <int> <int>|"},
	{30, "ZREMRANGEBYRANK|ZREMRANGEBYSCORE <key>|<zset> <int> <int>"},
	{20, "ZREMRANGEBYLEX <key>|<zset> -|[1|(15 [2|(5"},
	{40, "ZRANGESTORE <key> <key>|<zset> <int> <int> BYSCORE| REV|"},
	{20, "ZRANGESTORE <key> <key>|<zset> -|[1 (5|+ BYLEX LIMIT 0|1 <int>"},
	{60, "ZUNIONSTORE|ZINTERSTORE <key> 2 <key>|<zset> <zset> WEIGHTS 1|-1 0|1 AGGREGATE SUM|MIN|MAX"},
	{30, "ZDIFFSTORE <key>|<zset> 2 <key>|<zset> <key>"},
	{80, "ZPOPMIN|ZPOPMAX <key>|<zset> 0|3||"},
	{40, "ZMPOP 2 <key> <key>|<zset> MIN|MAX COUNT 1|3"},
	{30, "BZPOPMIN|BZPOPMAX <key> <key>|<zset> 0.001"},
	{20, "BZMPOP 0.001 2 <key> <key>|<zset> MIN|MAX COUNT 1|3"},

	{500, "XADD <key>|<stream>|<stream> NOMKSTREAM||| MAXLEN&~&5|MAXLEN&40|MINID&~&<id>|||| *|<id>|<id> f|<int> <value>"},
	{40, "XTRIM <key>|<stream> MAXLEN&20|MAXLEN&~&3&LIMIT&200|MINID&<id> DELREF|"},
	{60, "XDEL <key>|<stream> <id> <id>"},
	{20, "XSETID <key>|<stream> <id> ENTRIESADDED&50| MAXDELETEDID&1|"},
	{120, "XGROUP CREATE <key>|<stream> g|h 0|$ MKSTREAM| ENTRIESREAD&3||"},
	{20, "XGROUP SETID <stream> g|h 0|$|<id> ENTRIESREAD&99|"},
	{20, "XGROUP CREATECONSUMER|DELCONSUMER <stream> g|h a|b"},
	{5, "XGROUP DESTROY <stream> g|h"},
	{300, "XREADGROUP GROUP g|h a|b COUNT 1|5 BLOCK&1||||||| CLAIM&<ms>|| NOACK||| STREAMS <key>|<stream>|<stream> >|>|0"},
	{80, "XACK <stream> g|h <id> <id>"},
	{80, "XCLAIM <stream> g|h a|c 0|<ms> <id> <id> IDLE&<ms>| FORCE| JUSTID| LASTID&<id>|||"},
	{50, "XAUTOCLAIM <stream> g|h a|c <ms> - COUNT 3 JUSTID|"},
	{50, "XDELEX <stream> KEEPREF|DELREF|ACKED IDS 2 <id> <id>"},
	{50, "XACKDEL <stream> g|h KEEPREF|DELREF|ACKED IDS 2 <id> <id>"},
	{40, "[8.2] XTRIM <stream> MAXLEN ~| 2 ACKED"},
	{80, "[8.6.2] XADD <key>|<stream> IDMP&p&<int>|IDMPAUTO&q MAXLEN&30| * f <int>"},
	{20, "[8.6.2] XIDMPRECORD <stream> p <int> <id>"},
	{10, "[8.6] XCFGSET <stream> IDMP-MAXSIZE 2|100"},

	{400, "PEXPIRE <key> <ms>|<int> NX|XX|GT|LT||"},
	{100, "EXPIRE <key> <int> NX|XX|GT|LT||"},
	{200, "PEXPIREAT <key> <at-ms>"},
	{50, "EXPIREAT <key> 1|99999999999"},

	{200, "DEL|UNLINK <key> <key>|<fresh>|"},
	{400, "RENAME|RENAMENX <key> <key>"},
	{200, "COPY <key> <key> DB <db> REPLACE|"},
	{200, "MOVE <key> <db>"},
	{150, "RESTORE <key> 0|<ms> <payload> REPLACE|"},
	{50, "RESTORE <key> <at-ms> <payload> ABSTTL REPLACE|"},
	{200, "SELECT <db>"},
	{10, "SWAPDB <db> <db>"},
	{2, "FLUSHDB ASYNC|SYNC|"},
	{1, "FLUSHALL"},

	{300, "EVAL <script> 2 <key> <key> <ms> <db>"},
	{20, "FUNCTION LOAD REPLACE <library>"},
	{100, "FCALL generated 2 <key> <key> <ms> <db>"},
	{2, "FUNCTION DELETE generated"},
	{1, "FUNCTION FLUSH"},
	{5, "FUNCTION RESTORE <libraries> REPLACE|FLUSH"},

	{700, "LPUSH|RPUSH <key>|<list> <value> <int>| <int>|"},
	{100, "LPUSHX|RPUSHX <key>|<list> <value>"},
	{200, "LPOP|RPOP <key>|<list> 0|2|||"},
	{50, "LMPOP 2 <key> <list> LEFT|RIGHT COUNT 1|3"},
	{100, "LMOVE <key>|<list> <key>|<list> LEFT|RIGHT LEFT|RIGHT"},
	{100, "RPOPLPUSH <key>|<list> <key>|<list>"},
	{30, "BLPOP|BRPOP <key> <list> 0.001"},
	{15, "BLMPOP 0.001 2 <key> <list> LEFT|RIGHT COUNT 1|3"},
	{15, "BLMOVE <key>|<list> <key>|<list> LEFT|RIGHT LEFT|RIGHT 0.001"},
	{15, "BRPOPLPUSH <key>|<list> <key>|<list> 0.001"},
	{100, "LSET|LREM <key>|<list> -2|-1|0|1 <int>"},
	{100, "LINSERT <key>|<list> BEFORE|AFTER <int> <value>"},
	{50, "LTRIM <key>|<list> 0|1|-20 -1|-2|30"},
	{40, "SORT <key>|<list> ALPHA| DESC| LIMIT 0|1 -1|5 STORE <key>"},
	{40, "SORT <key>|<list> BY key:*|key:*->f|nosort ALPHA| DESC| GET #|key:* STORE <key>"},

	// Reads matter too: they delete the due keys that they meet.
	{300, "MGET|EXISTS|TOUCH <key> <key> <key>"},
	{50, "RANDOMKEY"},
	{50, "SCAN 0"},
}

// expectedErrors are those that depend on the data. Any other means a bad template.
var expectedErrors = regexp.MustCompile(`^NOGROUP|^BUSYGROUP|requires the key to exist|specified in X[A-Z]+ is|No such message|IID already|` +
	`^WRONGTYPE|^INVALIDOBJ|could not decode|key does not exist|should be of string|^BUSYKEY|(Function|Library) not found|not an integer|not a valid float|not a float|overflow|no such key|are the same|NaN or Infinity|index out of range|converted into double`)

var placeholders = vocabulary{
	"<key>":    func(g *generator) string { return "key:" + g.between(0, 150) },
	"<list>":   func(g *generator) string { return "key:list:" + g.between(0, 4) },
	"<fresh>":  func(g *generator) string { return "fresh:" + g.between(0, 20000) },
	"<hll>":    func(g *generator) string { return "hll:" + g.between(0, 3) },
	"<hash>":   func(g *generator) string { return "hash:" + g.between(0, 3) },
	"<set>":    func(g *generator) string { return "set:" + g.between(0, 3) },
	"<zset>":   func(g *generator) string { return "zset:" + g.between(0, 3) },
	"<stream>": func(g *generator) string { return "stream:" + g.between(0, 3) },
	// These IDs are ahead of the clock, so that those which XADD generates after them are among them.
	"<id>":    func(g *generator) string { return "9000000000000-" + g.between(0, 1<<(1+g.IntN(8))) },
	"<db>":    func(g *generator) string { return pick(g.Rand, "0", "1", "15") },
	"<int>":   func(g *generator) string { return g.between(-3, 30) },
	"<ms>":    func(g *generator) string { return g.between(1, 30) },
	"<at-ms>": func(g *generator) string { return strconv.FormatInt(time.Now().UnixMilli()+g.Int64N(40)-10, 10) },
	"<value>": (*generator).value,

	"<script>":    (*generator).script,
	"<library>":   (*generator).library,
	"<payload>":   (*generator).payload,
	"<libraries>": func(g *generator) string { return string(rdb.DumpFunctions([][]byte{[]byte(g.library())})) },
}

type generator struct{ *rand.Rand }

func (g *generator) command() []string { return g.fill(g.draw(templates), placeholders) }

// vocabulary says how to fill in each placeholder.
type vocabulary = map[string]func(*generator) string

func (g *generator) fill(text string, known vocabulary) (words []string) {
	_, text = cutMark(text)
	for choices := range strings.FieldsSeq(text) {
		for word := range strings.SplitSeq(pick(g.Rand, strings.Split(choices, "|")...), "&") {
			if fill, ok := known[word]; ok {
				words = append(words, fill(g))
			} else if word != "" {
				words = append(words, word)
			}
		}
	}
	return words
}

func (g *generator) draw(templates []template) string {
	total := 0
	for _, t := range templates {
		total += t.weight
	}
	n := g.IntN(total)
	return templates[slices.IndexFunc(templates, func(t template) bool { n -= t.weight; return n < 0 })].text
}

func (g *generator) between(low, high int) string { return strconv.Itoa(low + g.IntN(high-low)) }

func (g *generator) value() string {
	switch n := g.IntN(200); {
	case n == 0:
		return strings.Repeat("large\r\n", g.IntN(2000))
	case n < 80:
		return strings.Repeat("\x00text", g.IntN(10))
	default:
		return g.between(-1000, 1000)
	}
}

// script returns Lua that a replica could not simply run again, or that fails half way.
func (g *generator) script() string {
	return pick(g.Rand,
		`redis.call('set', KEYS[1], math.random(1000), 'px', ARGV[1]) redis.call('set', KEYS[2], redis.call('time')[2])`,
		`redis.call('set', KEYS[1], redis.call('pttl', KEYS[2])) redis.call('select', ARGV[2]) redis.call('incr', KEYS[2])`,
		`if redis.call('exists', KEYS[1]) == 1 then redis.call('rename', KEYS[1], KEYS[2]) end`,
		`redis.pcall('append', KEYS[1], redis.call('randomkey') or '') redis.call('pexpire', KEYS[2], ARGV[1])`)
}

func (g *generator) library() string {
	return "#!lua name=generated\nredis.register_function('generated', function(KEYS, ARGV) " + g.script() + " end)"
}

func pick(random *rand.Rand, choices ...string) string { return choices[random.IntN(len(choices))] }

func TestGeneratorCoversEveryWriteCommand(t *testing.T) {
	expectTemplatesFor(t, templateTexts(templates), "write")
}

// commandInfo is the part of COMMAND's reply that says how to call a command.
type commandInfo struct {
	name            string
	words, firstKey int
	lastKey         int
}

func commandsWithFlag(t *testing.T, c *nodetest.Client, flag string) (commands []commandInfo) {
	for _, entry := range c.Do("COMMAND").Elems {
		facts := entry.Elems
		for _, f := range facts[2].Elems {
			if f.Text == flag {
				words := int(max(facts[1].Int, -facts[1].Int))
				commands = append(commands, commandInfo{facts[0].Text, words, int(facts[3].Int), int(facts[4].Int)})
			}
		}
	}
	if len(commands) == 0 {
		t.Fatalf("COMMAND lists no %s command", flag)
	}
	return commands
}
