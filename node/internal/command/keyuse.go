package command

import (
	"slices"
	"strings"
)

// keyUse is what a command does with a key, as the flags of a Redis key
// specification: whether the key is read only (RO), changed (RW), overwritten
// (OW) or removed (RM), then what becomes of the user's data in it.
type keyUse string

const (
	inspects   keyUse = "RO"
	reads      keyUse = "RO access"
	modifies   keyUse = "RW access update"
	updates    keyUse = "RW update"
	extends    keyUse = "RW insert"
	takes      keyUse = "RW access delete"
	shrinks    keyUse = "RW delete"
	overwrites keyUse = "OW update"
	creates    keyUse = "OW insert"
	removes    keyUse = "RM delete"
	// mayModify is modifies, overwrites or reads, as the arguments decide.
	mayModify keyUse = "RW access update variable_flags"
	// namesChannel is for a shard channel, which is placed like a key but is none.
	namesChannel keyUse = "not_key"
)

// narrowerUses are for the commands that do less with their keys than their
// flags allow. The last use stands for all remaining keys.
var narrowerUses = map[string][]keyUse{
	"spublish": {namesChannel}, "ssubscribe": {namesChannel}, "sunsubscribe": {namesChannel},
	"watch": {inspects}, "exists": {inspects}, "strlen": {inspects}, "touch": {inspects}, "type": {inspects},
	"expire": {updates}, "expireat": {updates}, "pexpire": {updates}, "pexpireat": {updates},
	"persist": {updates}, "setrange": {updates}, "append": {extends}, "getdel": {takes},
	"set": {mayModify}, "bitfield": {mayModify}, "setex": {overwrites}, "psetex": {overwrites}, "mset": {overwrites},
	"setnx": {creates}, "msetnx": {creates}, "del": {removes}, "unlink": {removes},
	"bitop": {overwrites, reads},
	"hlen":  {inspects}, "hexists": {inspects}, "hstrlen": {inspects}, "scard": {inspects}, "sismember": {inspects},
	"hset": {updates}, "hmset": {updates}, "hsetnx": {extends}, "hdel": {shrinks},
	"sadd": {extends}, "srem": {shrinks}, "spop": {takes}, "smove": {takes, extends},
	"sinterstore": {updates, reads}, "sunionstore": {overwrites, reads}, "sdiffstore": {overwrites, reads},
	"copy": {reads, overwrites}, "rename": {takes, overwrites}, "renamenx": {takes, creates},
	"eval": {modifies}, "evalsha": {modifies}, "fcall": {modifies},
	"restore": {overwrites}, "memory|usage": {inspects},
	"object|encoding": {inspects}, "object|refcount": {inspects}, "object|idletime": {inspects}, "object|freq": {inspects},

	"zadd": {updates}, "zcard": {inspects}, "zrem": {shrinks}, "zremrangebyrank": {shrinks}, "zremrangebyscore": {shrinks},
	"zremrangebylex": {shrinks}, "zpopmin": {takes}, "zpopmax": {takes}, "zmpop": {takes},
	"bzpopmin": {takes}, "bzpopmax": {takes}, "bzmpop": {takes}, "zrangestore": {overwrites, reads},
	"zunionstore": {overwrites, reads}, "zinterstore": {overwrites, reads}, "zdiffstore": {overwrites, reads},
	"lpush": {extends}, "rpush": {extends}, "lpushx": {extends}, "rpushx": {extends}, "linsert": {extends},
	"lpop": {takes}, "rpop": {takes}, "lmpop": {takes}, "blpop": {takes}, "brpop": {takes}, "blmpop": {takes},
	"lmove": {takes, extends}, "rpoplpush": {takes, extends}, "blmove": {takes, extends}, "brpoplpush": {takes, extends},
	"llen": {inspects}, "lset": {updates}, "lrem": {shrinks}, "ltrim": {shrinks}, "sort": {reads, overwrites},
}

func (u keyUse) flags() []string { return strings.Fields(string(u)) }

// keyUses returns what the command does with its first key, its second, and so on.
func (s *spec) keyUses() []keyUse {
	if uses, ok := narrowerUses[s.fullName]; ok {
		return uses
	}
	if s.is(write) {
		return []keyUse{modifies}
	}
	return []keyUse{reads}
}

// useOfKey returns what the command in args does with its nth key.
func (s *spec) useOfKey(n int, args [][]byte) keyUse {
	uses := s.keyUses()
	switch use := uses[min(n, len(uses)-1)]; {
	case use != mayModify:
		return use
	case s.name == "bitfield":
		return bitfieldKeyUse(args[2:])
	case slices.ContainsFunc(args[s.minWords():], func(option []byte) bool { return is(option, "get") }):
		return modifies
	default:
		return overwrites
	}
}
