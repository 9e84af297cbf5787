package command

import (
	"slices"
	"strings"
)

// Lacking lists the Redis commands that Ebb leaves out, so that a client is
// told which feature it has asked for and not that it has made a typo.
var Lacking = []struct{ Feature, Commands string }{
	{"streams", "xack xadd xautoclaim xclaim xdel xgroup xinfo xlen xpending xrange xread xreadgroup xrevrange xsetid xtrim"},
	{"geospatial indexes", "geoadd geodist geohash geopos georadius georadius_ro georadiusbymember " +
		"georadiusbymember_ro geosearch geosearchstore"},
	{"HyperLogLog", "pfadd pfcount pfdebug pfmerge pfselftest"},
	{"hash-field TTLs", "hexpire hexpireat hexpiretime hgetex hpersist hpexpire hpexpireat hpexpiretime hpttl hsetex httl"},
	{"key migration", "migrate restore-asking"},
	{"cluster mode", "asking cluster readonly readwrite"},
	{"modules", "module"},
}

// LackingFeature returns the feature that a command belongs to, if Ebb lacks it.
func LackingFeature(name []byte) (feature string, found bool) {
	for _, l := range Lacking {
		if slices.ContainsFunc(strings.Fields(l.Commands), func(command string) bool { return Is(name, command) }) {
			return l.Feature, true
		}
	}
	return "", false
}
