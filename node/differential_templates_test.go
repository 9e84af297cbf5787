package node_test

import (
	"slices"
	"strconv"
	"strings"
	"testing"

	"ebb/internal/resp"
	"ebb/node/internal/nodetest"
)

// differentialTemplates must name every data command. They are mostly valid;
// spoil derives the invalid ones.
var differentialTemplates = []template{
	{8, "SET <string> <text> NX|XX|| GET|| KEEPTTL|EX&<ttl>|PX&<ttl>|EXAT&<at>|PXAT&<at>|||"},
	{3, "SETEX|PSETEX <string> <ttl> <text>"},
	{4, "SETNX|GETSET|APPEND <string> <text>"},
	{3, "MSET|MSETNX <string> <text> <string>&<text>|"},
	{6, "GET|GETDEL|STRLEN|INCR|DECR <string>"},
	{3, "GETEX <string> PERSIST|EX&<ttl>|PX&<ttl>|EXAT&<at>|PXAT&<at>|"},
	{1, "MGET <string> <any> <any>|"},
	{3, "INCRBY|DECRBY <string> <index>|<number>"},
	{2, "INCRBYFLOAT <string> <score>"},
	{3, "GETRANGE|SUBSTR <string> <index> <index>"},
	{2, "SETRANGE <string> <count> <text>"},
	{3, "LCS <string> <string> LEN|IDX|IDX| MINMATCHLEN&<count>| WITHMATCHLEN|"},

	{6, "[8.4] SET <string> <text> IFEQ&<text>|IFNE&<text>|IFDEQ&<digest>|IFDNE&<digest> NX|XX|||| GET|| KEEPTTL|EX&<ttl>||"},
	{4, "[8.4] DELEX <string> IFEQ&<text>|IFNE&<text>|IFDEQ&<digest>|IFDNE&<digest>|"},
	{2, "[8.4] DIGEST <string>"},
	{4, "[8.4,valkey] MSETEX 1|2&<string>&<text> <string> <text> NX|XX|| KEEPTTL|EX&<ttl>|PXAT&<at>||"},
	{3, "[valkey] SET <string> <text> IFEQ <text> GET||"},
	{3, "[valkey] DELIFEQ <string> <text>"},

	{6, "PFADD <hll> <member>| <text>| <text>|"},
	{4, "PFCOUNT|PFMERGE <hll> <hll>| <hll>||"},
	{2, "PFDEBUG DECODE|ENCODING|TODENSE <hll>"},

	{4, "GEOADD <geo> NX|XX||| CH| <lon> <lat> <member> <lon>&<lat>&<member>|"},
	{3, "GEOPOS|GEOHASH <geo> <member>| <member>|"},
	{2, "GEODIST <geo> <member> <member> <length-unit>|"},
	{4, "GEORADIUS|GEORADIUS_RO <geo> <lon> <lat> <length> <length-unit> " + geoOptions + " STORE&t:0|STOREDIST&t:0|" + geoExtras},
	{4, "GEORADIUSBYMEMBER|GEORADIUSBYMEMBER_RO <geo> <member> <length> <length-unit> " + geoOptions + " STORE&t:0|" + geoExtras},
	{5, "GEOSEARCH <geo> " + geoAreas + " " + geoOptions + " " + geoExtras},
	{4, "GEOSEARCHSTORE t:0 <geo> " + geoAreas + " " + geoOptions + " STOREDIST|"},
	{4, "[valkey] GEOSEARCH <geo> BYPOLYGON 3|4&<lon>&<lat> <lon> <lat> <lon> <lat> <lon> <lat> " + geoOptions + " " + geoExtras},

	{4, "[8.2] BITOP DIFF|DIFF1|ANDOR|ONE <string> <string> <string>| <string>|"},
	{3, "SETBIT <string> <offset> 0|1"},
	{1, "GETBIT <string> <offset>"},
	{4, "BITCOUNT <string> <index>&<index>|<index>&<index>&<unit>|<offset>&<offset>&BIT|"},
	{5, "BITPOS <string> 0|1 <index>|<index>&<index>|<index>&<index>&<unit>|<offset>&<offset>&BIT|"},
	{3, "BITOP AND|OR|XOR|NOT <string> <string> <string>| <string>|"},
	{8, "BITFIELD <string> OVERFLOW&<overflow>| SET|INCRBY <width> <offset>|#1 <number> GET&<width>&<offset>|INCRBY&<width>&0&<number>|"},
	{2, "BITFIELD|BITFIELD_RO <string> GET&<width>&<offset>|GET&<width>&#2| GET&<width>&0|SET&u8&0&1||"},

	{6, "LPUSH|RPUSH|LPUSHX|RPUSHX <list> <member> <member>| <member>|"},
	{4, "LPOP|RPOP <list> <count>|"},
	{1, "LLEN <list>"},
	{2, "LINDEX <list> <index>"},
	{4, "LRANGE|LTRIM <list> <index> <index>"},
	{5, "LSET|LREM <list> <index> <member>"},
	{3, "LINSERT <list> BEFORE|AFTER <member> <member>"},
	{4, "LPOS <list> <member> RANK&<index>| COUNT&<count>| MAXLEN&<count>|"},
	{2, "RPOPLPUSH <list> <list>"},
	{3, "LMOVE <list> <list> LEFT|RIGHT LEFT|RIGHT"},
	{3, "LMPOP 1&<list>|2&<list>&<list> LEFT|RIGHT COUNT&<count>|"},
	{3, "BLPOP|BRPOP <list> <list>| <timeout>"},
	{2, "BRPOPLPUSH <list> <list> <timeout>"},
	{2, "BLMOVE <list> <list> LEFT|RIGHT LEFT|RIGHT <timeout>"},
	{2, "BLMPOP <timeout> 1&<list>|2&<list>&<list> LEFT|RIGHT COUNT&<count>|"},

	{5, "HSET|HMSET|HSETNX <hash> <member> <text> <member>&<text>||"},
	{3, "HGET|HEXISTS|HSTRLEN <hash> <member>"},
	{4, "HMGET|HDEL <hash> <member> <member>| <member>|"},
	{4, "HLEN|HKEYS|HVALS|HGETALL <hash>"},
	{3, "HINCRBY <hash> <member> <number>"},
	{3, "HINCRBYFLOAT <hash> <member> <score>"},
	{3, "HRANDFIELD <hash> <index>|<index>&WITHVALUES|"},
	{2, "HSCAN <hash> 0 MATCH&<glob>| COUNT&<count>|"},
	{1, "[7.4] HSCAN <hash> 0 MATCH&<glob>| NOVALUES COUNT&<count>|"},
	{5, "[8.6] HEXPIRE|HPEXPIRE <hash> <ttl> NX|XX|GT|LT||| " + fieldList},
	{4, "[8.6] HEXPIREAT|HPEXPIREAT <hash> <at> NX|XX|GT|LT||| " + fieldList},
	{6, "[8.6] HTTL|HPTTL|HEXPIRETIME|HPEXPIRETIME|HPERSIST|HGETDEL <hash> " + fieldList},
	{4, "[8.6] HGETEX <hash> PERSIST|EX&<ttl>|PX&<ttl>|EXAT&<at>|PXAT&<at>| " + fieldList},
	{6, "[8.6] HSETEX <hash> FNX|FXX|| KEEPTTL|EX&<ttl>|PX&<ttl>|EXAT&<at>|PXAT&<at>| FIELDS 1|2&a&<digit> <member> <text>"},

	{7, "SADD|SREM|SMISMEMBER <set> <member> <member>| <member>|"},
	{2, "SCARD|SMEMBERS <set>"},
	{1, "SISMEMBER <set> <member>"},
	{3, "SMOVE <set> <set> <member>"},
	{3, "SPOP <set> <count>|"},
	{3, "SRANDMEMBER <set> <index>|"},
	{9, "SINTER|SUNION|SDIFF|SINTERSTORE|SUNIONSTORE|SDIFFSTORE <set> <set> <set>| <set>|"},
	{2, "SINTERCARD 1&<set>|2&<set>&<set> LIMIT&<count>|"},
	{2, "SSCAN <set> 0 MATCH&<glob>| COUNT&<count>|"},

	{10, "ZADD <zset> NX|XX||| GT|LT||| CH| INCR|| <score> <member> <score>&<member>|"},
	{3, "ZINCRBY <zset> <score> <member>"},
	{3, "ZREM|ZMSCORE <zset> <member> <member>|"},
	{1, "ZCARD <zset>"},
	{1, "ZSCORE <zset> <member>"},
	{3, "ZRANK|ZREVRANK <zset> <member> WITHSCORE||"},
	{4, "ZCOUNT|ZREMRANGEBYSCORE <zset> <bound> <bound>"},
	{4, "ZLEXCOUNT|ZREMRANGEBYLEX <words> <lex> <lex>"},
	{2, "ZREMRANGEBYRANK <zset> <index> <index>"},
	{3, "ZREVRANGE <zset> <index> <index> WITHSCORES|"},
	{4, "ZRANGEBYSCORE|ZREVRANGEBYSCORE <zset> <bound> <bound> WITHSCORES| LIMIT&<index>&<index>|"},
	{4, "ZRANGEBYLEX|ZREVRANGEBYLEX <words> <lex> <lex> LIMIT&<index>&<index>|"},
	{8, "ZRANGE " + zrangeSelections + " REV| LIMIT&<count>&<index>|| WITHSCORES||"},
	{6, "ZRANGESTORE <zset> " + zrangeSelections + " REV| LIMIT&<count>&<index>||"},
	{3, "ZPOPMIN|ZPOPMAX <zset> <count>|"},
	{3, "ZMPOP 1&<zset>|2&<zset>&<zset> MIN|MAX COUNT&<count>|"},
	{3, "BZPOPMIN|BZPOPMAX <zset> <zset>| <timeout>"},
	{2, "BZMPOP <timeout> 1&<zset>|2&<zset>&<zset> MIN|MAX COUNT&<count>|"},
	{3, "ZRANDMEMBER <zset> <index>|<index>&WITHSCORES|"},
	{6, "ZUNION|ZINTER 2 <zset> <zset>|<set> WEIGHTS&<score>&<score>| AGGREGATE&<aggregate>| WITHSCORES|"},
	{6, "ZUNIONSTORE|ZINTERSTORE <zset> 2 <zset>|<set> <zset> WEIGHTS&<score>&<score>| AGGREGATE&<aggregate>|"},
	{2, "ZDIFF 1|2&<zset>|3&<zset>&<set> <zset> WITHSCORES|"},
	{2, "ZDIFFSTORE <zset> 1|2&<zset>|3&<set>&<zset> <zset>"},
	{2, "ZINTERCARD 1|2&<set>|3&<zset>&<zset> <zset> LIMIT&<count>|"},
	{2, "ZSCAN <zset> 0 MATCH&<glob>| COUNT&<count>|"},
	{1, "[valkey] ZSCAN <zset> 0 MATCH&<glob>| NOSCORES"},

	{8, "XADD <stream> NOMKSTREAM||| MAXLEN&<count>|MINID&=&<id>|MAXLEN&~&<count>|MINID&~&<id>&LIMIT&<count>|||| <id>|3-*|4-* f|<member> <text> g&<number>|"},
	{2, "XTRIM <stream> MAXLEN&<count>|MINID&<id>|MAXLEN&~&<count>|MINID&~&<id> LIMIT&<count>||"},
	{2, "XDEL <stream> <id> <id>|"},
	{1, "XLEN <stream>"},
	{4, "XRANGE|XREVRANGE <stream> <edge> <edge> COUNT&<count>|"},
	{3, "XREAD COUNT&<count>| BLOCK&1|| STREAMS <stream>&<id>|<stream>&$|<stream>&<stream>&0&<id>"},
	{6, "XREADGROUP GROUP <group> <consumer> COUNT&<count>| BLOCK&1|| NOACK||| STREAMS <stream>&>|<stream>&0|<stream>&<stream>&>&<id>"},
	{2, "XACK <stream> <group> <id> <id>|"},
	{3, "XPENDING <stream> <group> <edge>&<edge>&<count>|-&+&9&<consumer>|IDLE&<idle>&-&+&9|"},
	{3, "XCLAIM <stream> <group> <consumer> <idle> <id> <id>| TIME&<count>|IDLE&5000000|| RETRYCOUNT&<index>|| FORCE| JUSTID| LASTID&<id>|||"},
	{2, "XAUTOCLAIM <stream> <group> <consumer> <idle> <edge> COUNT&<count>| JUSTID|"},
	{3, "XGROUP CREATE|SETID <stream> <group> <id>|$|0 MKSTREAM|| ENTRIESREAD&<index>||"},
	{1, "XGROUP DESTROY&<stream>&<group>|DELCONSUMER&<stream>&<group>&<consumer>"},
	{1, "[7.2] XGROUP CREATECONSUMER <stream> <group> <consumer>"},
	{2, "[7.2] XSETID <stream> <id> ENTRIESADDED&<digit>| MAXDELETEDID&<id>|"},
	{1, "[7.4] XREAD STREAMS <stream> +"},
	{4, "[8.6] XINFO STREAM&<stream>|STREAM&<stream>&FULL&COUNT&<index>|GROUPS&<stream>|CONSUMERS&<stream>&<group>"},
	{3, "[8.2] XDELEX <stream> <references>| IDS 1&<id>|2&<id>&<id>"},
	{3, "[8.2] XACKDEL <stream> <group> <references>| IDS 1&<id>|2&<id>&<id>"},
	{3, "[8.2] XTRIM <stream> MAXLEN&<count>|MINID&<id>|MAXLEN&~&<count> <references>"},
	{2, "[8.2] XADD <stream> <references> MAXLEN <count> 4-* f v"},
	{3, "[8.4] XREADGROUP GROUP <group> <consumer> COUNT&<count>| NOACK|| CLAIM <idle> STREAMS <stream> >|>|0"},
	{4, "[8.6] XADD future NOMKSTREAM IDMP&<consumer>&<digit>|IDMPAUTO&<consumer>| * f <digit>"},
	{1, "[8.6.2] XIDMPRECORD future <consumer> <digit> 9000000000000|9000000000000-1"},
	{1, "[8.6] XCFGSET future|<stream> IDMP-DURATION&80000| IDMP-MAXSIZE&<count>|"},

	{14, "SORT|SORT_RO <list>|<set>|<zset> BY&<lookup>| LIMIT&<index>&<index>|| GET&<lookup>|| GET&#|| ASC|DESC| ALPHA| STORE&<list>|||"},
	{4, "DEL|UNLINK|EXISTS|TOUCH <any> <any>|"},
	{6, "TYPE|TTL|PTTL|EXPIRETIME|PEXPIRETIME|PERSIST <any>"},
	{5, "EXPIRE|PEXPIRE <any> <ttl> NX|XX||| GT|LT|||"},
	{4, "EXPIREAT|PEXPIREAT <any> <at> NX|XX||| GT|LT|||"},
	{3, "RENAME|RENAMENX <any> <any>"},
	{3, "COPY <any> <any> DB&<db>|| REPLACE|"},
	{1, "MOVE <any> <db>"},
	{3, "DUMP <any>"},
	{4, "RESTORE <any> 0|<ttl>|<at>&ABSTTL <payload> REPLACE|REPLACE| IDLETIME&<index>|| FREQ&<index>||"},
	{4, "OBJECT ENCODING|REFCOUNT|IDLETIME|FREQ <any>"},
	{1, "MEMORY USAGE <any> SAMPLES&<count>|"},
	{1, "KEYS <glob>"},
	{2, "SCAN 0 MATCH&<glob>| COUNT&<count>| TYPE&<type>|"},
	{2, "DBSIZE|RANDOMKEY|RANDOMKEY"},
	{1, "SELECT&<db>|SWAPDB&<db>&<db>|FLUSHDB|FLUSHALL&ASYNC"},

	{20, "MULTI"},
	{3, "WATCH <any> <any>|"},
	{1, "UNWATCH|EXEC|DISCARD"},

	{4, "SUBSCRIBE|SSUBSCRIBE|UNSUBSCRIBE|SUNSUBSCRIBE <channel>| <channel>|"},
	{2, "PSUBSCRIBE|PUNSUBSCRIBE c*|c[12]|c1| c?|"},
	{3, "PUBLISH|SPUBLISH <channel> <text>"},
	{3, "PUBSUB CHANNELS|SHARDCHANNELS|NUMSUB|SHARDNUMSUB|NUMPAT <channel>|c*|"},

	{4, "EVAL|EVAL_RO <script> 1 <any> <member>"},
	{1, "EVALSHA|EVALSHA_RO <sha> 0"},
	{2, "FCALL|FCALL_RO kind 1 <any>"},
	{2, "FUNCTION LOAD&<library>|LOAD&REPLACE&<library>|DELETE&kinds|FLUSH|RESTORE&<member>"},
}

const fieldList = "FIELDS 1|2&a|3&a&<member> <member>"

const (
	geoAreas   = "FROMMEMBER&<member>|FROMLONLAT&<lon>&<lat> BYRADIUS&<length>|BYBOX&<length>&<length> <length-unit>"
	geoOptions = "ASC|DESC| COUNT&<count>|COUNT&<count>&ANY||"
	geoExtras  = "WITHDIST|WITHHASH&WITHCOORD|WITHCOORD&WITHDIST|"
)

const zrangeSelections = "<zset>&<index>&<index>|<zset>&<bound>&<bound>&BYSCORE|<words>&<lex>&<lex>&BYLEX"

// startingData is drawn many times at the start of a round.
var startingData = []template{
	{1, "SET <string> <text>"},
	{2, "RPUSH <list> <member> <member> <digit> <digit>"},
	{1, "RPUSH l:0 <digit> <digit> <number>"},
	{2, "HSET <hash> <member> <text> <member> <number> a <digit>"},
	{1, "[8.6] HSETEX <hash> PXAT 5000000000000 FIELDS 2 b <text> a <digit>"},
	{2, "SADD <set> <member> <member> <digit>"},
	{1, "SADD e:0 <digit> <digit> <number>"},
	{3, "ZADD <zset> <score> <member> <score> <member> <score> <digit>"},
	{2, "GEOADD <geo> <lon> <lat> <member> <lon> <lat> <member> <lon> <lat> <digit> <lon> <lat> <digit>"},
	{1, "ZADD <words> 0 <member> 0 <member> 0 <member>"},
	{4, "XADD <stream> 1-*|2-*|2-*|3-* f <text>"},
	{2, "XGROUP CREATE <stream> <group> 0"},
	{2, "XREADGROUP GROUP <group> <consumer> STREAMS <stream> >"},
	{1, "[8.6] XADD future 9000000000000-* f v"},
}

const (
	// shortTimeout is the only one with which a command may block.
	shortTimeout = "0.001"
	// ttlStep keeps TTLs so long, and so far apart, that no reply depends on the moment.
	ttlStep = 1_000_000
	// wordsKey has equal scores throughout: only then is a range by BYLEX defined.
	wordsKey    = "words"
	kindLibrary = "#!lua name=kinds\nredis.register_function{function_name='kind', flags={'no-writes'}, " +
		"callback=function(keys) return redis.call('type', keys[1]) end}"
)

func oneOf(choices ...string) func(*generator) string {
	return func(g *generator) string { return pick(g.Rand, choices...) }
}

func anyKey(g *generator) string {
	return pick(g.Rand, "s:", "l:", "h:", "e:", "z:", "x:") + g.between(0, 4)
}

// keyMostlyOf draws a key that is meant for one type, and now and then any other.
func keyMostlyOf(prefix string) func(*generator) string {
	return func(g *generator) string {
		if g.IntN(12) == 0 {
			return anyKey(g)
		}
		return prefix + g.between(0, 4)
	}
}

var (
	members = []string{"0", "1", "2", "3", "a", "b", "c", "ab", "B", "", "-7", "01", "1.5", "\xff\r\n", strings.Repeat("long", 20)}
	numbers = []string{
		"0", "1", "-1", "7", "127", "128", "-129", "4096", "70000", "-2147483649", "4294967296",
		"9223372036854775807", "-9223372036854775808",
	}
	scores   = []string{"0", "1", "1", "2", "3", "-1", "1.5", "-2.25", "0.1", "1e3", "1e17", "1e-7", "inf", "-inf"}
	oddWords = slices.Concat(numbers, []string{
		"", " ", "x", "-", "+", "(", "[", " 1", "1 ", "+1", "01", "-0", "1.0", ".5", "1e2", "0x10", "1_0", "nan", "inf", "1e400",
		"9223372036854775808", "NX", "COUNT", "LIMIT", "WITHSCORES", "REV", "LEFT", "GET", "BIT",
	})
)

var differentialWords = vocabulary{
	"<any>": anyKey, "<string>": keyMostlyOf("s:"), "<list>": keyMostlyOf("l:"), "<hash>": keyMostlyOf("h:"),
	"<set>": keyMostlyOf("e:"), "<zset>": keyMostlyOf("z:"), "<words>": oneOf(wordsKey),
	"<member>": oneOf(members...), "<number>": oneOf(numbers...), "<score>": oneOf(scores...),
	"<text>":   oneOf(slices.Concat(members, numbers, []string{"\x00\x00\x01", "\xff\xff", "a longer text", "along the exit"})...),
	"<digit>":  func(g *generator) string { return g.between(0, 10) },
	"<count>":  func(g *generator) string { return g.between(0, 7) },
	"<index>":  func(g *generator) string { return g.between(-9, 10) },
	"<offset>": func(g *generator) string { return g.between(0, 70) },
	"<width>": func(g *generator) string {
		return pick(g.Rand, "i", "u") + pick(g.Rand, "1", "5", "8", "32", "63", "64")
	},
	"<bound>": func(g *generator) string { return pick(g.Rand, "", "(") + pick(g.Rand, scores...) },
	"<lex>": func(g *generator) string {
		return pick(g.Rand, "-", "+", "["+pick(g.Rand, members...), "("+pick(g.Rand, members...))
	},
	"<ttl>":         func(g *generator) string { return strconv.Itoa(ttlStep * (g.IntN(1e6) - 1e5)) },
	"<at>":          oneOf("1", "5000000000000", "5000000000001", "7000000000499", "7000000000500"),
	"<hll>":         keyMostlyOf("p:"),
	"<geo>":         oneOf("g:0", "g:0", "g:0", "g:1", "g:1", "s:0"),
	"<lon>":         func(g *generator) string { return pick(g.Rand, "179.", "-179.", "178.", "13.") + g.between(0, 1e6) },
	"<lat>":         func(g *generator) string { return pick(g.Rand, "38.", "39.", "38.", "-81.") + g.between(0, 1e6) },
	"<length>":      oneOf("0", "50", "150.5", "400", "9000", "500000"),
	"<length-unit>": oneOf("km", "KM", "mi", "m", "ft"),
	"<digest>":      oneOf("e6c632b61e964e1f", "2D06800538D394C2", "e6"), // of "a" and ""
	"<timeout>":     oneOf(shortTimeout, "0"),
	"<db>":          oneOf("0", "0", "1"),
	"<unit>":        oneOf("BYTE", "BIT"),
	"<overflow>":    oneOf("WRAP", "SAT", "FAIL"),
	"<aggregate>":   oneOf("SUM", "MIN", "MAX"),
	"<type>":        oneOf("string", "list", "hash", "set", "ZSET", "stream"),
	"<glob>":        oneOf("?*", "a*", "[0-2]", "[^a]*", "?:1", `\a`),
	"<lookup>":      oneOf("s:*", "h:*->a", "l:*", "h:*->", "nosort"),
	"<channel>":     oneOf("c1", "c2", "c3"),
	"<library>":     oneOf(kindLibrary),
	"<sha>":         oneOf("e0e1f9fabfc9d4800c877a703b823ac0578ff8db"), // of "return 1"
	"<stream>":      func(g *generator) string { return pick(g.Rand, "x:0", "x:0", "x:0", keyMostlyOf("x:")(g)) },
	"<id>":          streamID,
	"<edge>":        func(g *generator) string { return pick(g.Rand, "-", "+", streamID(g), "("+streamID(g)) },
	"<group>":       oneOf("g", "g", "g", "streams"),
	"<consumer>":    oneOf("a", "b", "c"),
	"<idle>":        oneOf("0", "0", "1000000"),
	"<references>":  oneOf("KEEPREF", "DELREF", "ACKED"),
	"<script>": oneOf("return 1", "return {KEYS[1], ARGV[1], 1.5, true, false}", "return redis.pcall('get', KEYS[1])",
		"return redis.pcall('rpush', KEYS[1], ARGV[1])", "redis.setresp(3) return redis.pcall('hget', KEYS[1], ARGV[1])"),
}

// spoil changes, drops, repeats, adds or swaps arguments.
func (g *generator) spoil(words []string) []string {
	name, args := words[0], slices.Clone(words[1:])
	if len(args) == 0 {
		return []string{name, pick(g.Rand, oddWords...)}
	}
	switch i, j := g.IntN(len(args)), g.IntN(len(args)); g.IntN(10) {
	case 0:
		args = args[:i]
	case 1:
		args = slices.Delete(args, i, i+1)
	case 2:
		args = append(args, args[i:]...)
	case 3:
		args = append(args, pick(g.Rand, oddWords...))
	case 4:
		args[i], args[j] = args[j], strings.ToLower(args[i])
	case 5: // With two faults, the order of the checks shows.
		args[0], args[i] = anyKey(g), pick(g.Rand, oddWords...)
	default:
		args[max(i, j)] = pick(g.Rand, oddWords...)
	}
	return append([]string{name}, args...)
}

// request is a command and its arguments.
type request []string

func (r request) is(names ...string) bool { return slices.Contains(names, r[0]) }

func (r request) has(option string) bool {
	return slices.ContainsFunc(r[1:], func(word string) bool { return strings.EqualFold(word, option) })
}

// word returns "" beyond the end.
func (r request) word(i int) string {
	if i >= len(r) {
		return ""
	}
	return r[i]
}

// isUndefined is true where two runs of Redis itself could differ, or the reply would not fit in memory.
func (r request) isUndefined() bool {
	for i := 1; i < len(r); i++ {
		isTTL := i == 2 && r.is("EXPIRE", "PEXPIRE", "SETEX", "PSETEX", "RESTORE", "HEXPIRE", "HPEXPIRE") ||
			strings.EqualFold(r[i-1], "EX") || strings.EqualFold(r[i-1], "PX")
		if n, _ := strconv.Atoi(r[i]); isTTL && n > 0 && n < 1e18 && n%ttlStep != 0 {
			return true
		}
	}
	switch {
	case r.isOnStream():
		return r.dependsOnTheMoment()
	case r.is("SRANDMEMBER", "HRANDFIELD", "ZRANDMEMBER"):
		return r.word(2) == "-2147483649"
	case r.is("HSETEX"): // Ebb takes Valkey's options too, and a field named twice can crash Redis.
		return r.has("NX") || r.has("XX") || len(slices.Compact(sorted(r))) < len(r)
	case r.is("BITFIELD"): // Redis's own arithmetic overflows, and it saturates at the wrong end.
		return r.has("SAT") && r.has("-9223372036854775808")
	case strings.HasPrefix(r[0], "GEO"): // Other sorted sets have ties, and scores that are no geohash.
		return slices.ContainsFunc(r, func(word string) bool { return strings.HasPrefix(word, "z:") })
	case r.is("SET") && r.has("GET"): // Redis gives no error for a digest of the wrong length.
		return (r.has("IFDEQ") || r.has("IFDNE")) && !slices.ContainsFunc(r, func(word string) bool { return len(word) == 16 })
	case r.is("SORT"): // It would store ties in no set order.
		return r.has("BY") && r.has("ALPHA") && r.has("STORE")
	case r.is("ZRANGESTORE") && r.has("BYLEX"):
		return r.word(2) != wordsKey || r[1] == wordsKey
	case strings.HasSuffix(r[0], "BYLEX"), r.is("ZLEXCOUNT"), r.has("BYLEX"):
		return strings.HasPrefix(r.word(1), "z:")
	}
	return false
}

func (r request) mayBlockForLong() bool {
	if r.is("XREAD", "XREADGROUP") {
		return r.has("BLOCK")
	}
	if r.is("BLMPOP", "BZMPOP") {
		return r.word(1) != shortTimeout
	}
	return r.is("BLPOP", "BRPOP", "BRPOPLPUSH", "BLMOVE", "BZPOPMIN", "BZPOPMAX") && r[len(r)-1] != shortTimeout
}

// tableEntries returns what COMMAND says of every command, subcommands in place of their parents.
func tableEntries(c *nodetest.Client) (entries []resp.Reply) {
	for _, entry := range c.Do("COMMAND").Elems {
		if children := entry.Elems[9].Elems; len(children) > 0 {
			entries = append(entries, children...)
		} else {
			entries = append(entries, entry)
		}
	}
	return entries
}

// expectTemplatesFor fails for each command that no line gives, if it has one of the marks: flags or ACL categories.
func expectTemplatesFor(t *testing.T, lines []string, marks ...string) {
	covered := map[string]bool{}
	for _, text := range lines {
		words := append(strings.Fields(strings.ToLower(text)), "")
		for first := range strings.SplitSeq(words[0], "|") {
			name, _, _ := strings.Cut(first, "&")
			covered[name] = true
			for second := range strings.SplitSeq(words[1], "|") {
				subcommand, _, _ := strings.Cut(second, "&")
				covered[name+"|"+subcommand] = true
			}
		}
	}
	for _, entry := range tableEntries(nodetest.Start(t).Dial(t)) {
		name := entry.Elems[0].Text
		has := slices.Concat(texts(entry.Elems[2].Elems), texts(entry.Elems[6].Elems))
		wanted := slices.ContainsFunc(marks, func(mark string) bool { return slices.Contains(has, mark) })
		// EBB POSITION and LOLWUT count as reads, but touch no key. MIGRATE needs a second server, and has tests of its own.
		if wanted && !covered[name] && !strings.HasSuffix(name, "|help") && !slices.Contains([]string{"ebb|position", "lolwut", "migrate"}, name) {
			t.Errorf("no template has %s", name)
		}
	}
}

func templateTexts(templates []template) (texts []string) {
	for _, t := range templates {
		_, text := cutMark(t.text)
		texts = append(texts, text)
	}
	return texts
}

func TestDifferentialCoversEveryDataCommand(t *testing.T) {
	expectTemplatesFor(t, templateTexts(differentialTemplates), "readonly", "write", "@keyspace", "@pubsub", "@transaction")
}
