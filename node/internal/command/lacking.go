package command

import (
	"slices"
	"strings"
)

// lacking lists the Redis commands that Ebb leaves out, so that a client is
// told which feature it has asked for and not that it has made a typo.
var lacking = []struct{ feature, commands string }{
	{"streams", "xack xadd xautoclaim xclaim xdel xgroup xinfo xlen xpending xrange xread xreadgroup xrevrange xsetid xtrim"},
	{"geospatial indexes", "geoadd geodist geohash geopos georadius georadius_ro georadiusbymember " +
		"georadiusbymember_ro geosearch geosearchstore"},
	{"HyperLogLog", "pfadd pfcount pfdebug pfmerge pfselftest"},
	{"hash-field TTLs", "hexpire hexpireat hexpiretime hgetex hpersist hpexpire hpexpireat hpexpiretime hpttl hsetex httl"},
	{"key migration", "migrate restore-asking"},
	{"cluster mode", "asking cluster readonly readwrite"},
	{"modules", "module"},
}

// lackingFeature returns the feature that a command belongs to, if Ebb lacks it.
func lackingFeature(name []byte) (feature string, found bool) {
	for _, l := range lacking {
		if slices.ContainsFunc(strings.Fields(l.commands), func(command string) bool { return is(name, command) }) {
			return l.feature, true
		}
	}
	return "", false
}
