package catalog

import (
	"slices"
	"strings"
	"testing"

	"ebb/node/internal/command"
)

// releasedWrites are the commands that could add to the stream in the first release. The list never grows.
const releasedWrites = `
	append bitfield bitop blmove blmpop blpop brpop brpoplpush bzmpop bzpopmax bzpopmin copy decr decrby del eval evalsha expire
	expireat fcall flushall flushdb function|delete function|flush function|load function|restore getdel getex getset hdel hincrby
	hincrbyfloat hmset hset hsetnx incr incrby incrbyfloat linsert lmove lmpop lpop lpush lpushx lrem lset ltrim move mset msetnx
	persist pexpire pexpireat psetex publish rename renamenx restore rpop rpoplpush rpush rpushx sadd sdiffstore set setbit setex
	setnx setrange sinterstore smove sort spop spublish srem sunionstore swapdb unlink zadd zdiffstore zincrby zinterstore zmpop
	zpopmax zpopmin zrangestore zrem zremrangebylex zremrangebyrank zremrangebyscore zunionstore`

// rewrittenWrites are newer, but all their effects are among releasedWrites.
const rewrittenWrites = `
	delex delifeq geoadd georadius georadiusbymember geosearchstore hgetdel migrate msetex pfcount pfdebug`

func TestEveryNewWriteWaitsForOlderMembers(t *testing.T) {
	harmless := strings.Fields(releasedWrites + " " + rewrittenWrites)
	for _, s := range New(nil, nil).All {
		switch listed := slices.Contains(harmless, s.FullName); {
		case s.Is(command.Write|command.MayReplicate) && !listed && !s.Is(command.Newer):
			t.Errorf("%s needs the flag Newer, or effects that the first release knows and a place in rewrittenWrites", s.FullName)
		case s.Is(command.Newer) && (listed || !s.Is(command.Write|command.MayReplicate)):
			t.Errorf("%s would be refused during an upgrade for no reason", s.FullName)
		}
	}
}

func TestSomeWritesAreNewerByTheirArguments(t *testing.T) {
	table := New(nil, nil)
	for line, want := range map[string]bool{
		"RESTORE k 0 \x00string": false,
		"RESTORE k 0 \x14set":    false,
		"RESTORE k 0 \x13stream": true,
		"RESTORE k 0 \x18hash":   true,
	} {
		var args [][]byte
		for word := range strings.SplitSeq(line, " ") {
			args = append(args, []byte(word))
		}
		if got := table.Find(args).DemandOf(nil, args).Is(command.Newer); got != want {
			t.Errorf("%q: Newer is %t, want %t", line, got, want)
		}
	}
}
