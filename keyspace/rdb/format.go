package rdb

import (
	"fmt"
	"strconv"
	"strings"

	"ebb/keyspace/value"
)

// A dialect is one of the two lines of RDB versions. They agree up to version 11.
// After that, record types from 22 on and opcode 243 mean different things.
type dialect uint8

const (
	redis dialect = iota
	valkey
)

const (
	headerSize  = 9
	redisMagic  = "REDIS"
	valkeyMagic = "VALKEY"

	firstChecksumVersion = 5
	// baseVersion is Redis 7.0's, and the oldest that Ebb writes.
	baseVersion = 10
	// fieldDeadlinesVersion is Redis 7.4's.
	fieldDeadlinesVersion = 12
	// idempotenceVersion is Redis 8.6's.
	idempotenceVersion = 13
	newestRedisVersion = 14
	// valkeyVersion is Valkey 9's. Valkey leaves the numbers from 12 to 79 to Redis.
	valkeyVersion = 80
)

// versionFor returns the oldest version that holds values with these traits.
func versionFor(traits value.Traits) int {
	switch {
	case traits&value.Idempotence != 0:
		return idempotenceVersion
	case traits&value.FieldDeadlines != 0:
		return fieldDeadlinesVersion
	default:
		return baseVersion
	}
}

// dialectOf returns the dialect of a version, and whether Ebb reads that version.
func dialectOf(version int) (d dialect, known bool) {
	if version >= valkeyVersion {
		return valkey, version == valkeyVersion
	}
	return redis, version <= newestRedisVersion
}

func appendHeader(b []byte, version int) []byte {
	return fmt.Appendf(b, "%s%0*d", redisMagic, headerSize-len(redisMagic), version)
}

// header reads the start of a file, and returns its version, or 0 at an error.
func (d *decoder) header() int {
	header := string(d.take(headerSize))
	named, magic, maker, newest := redis, redisMagic, "Redis", newestRedisVersion
	if strings.HasPrefix(header, valkeyMagic) {
		named, magic, maker, newest = valkey, valkeyMagic, "Valkey", valkeyVersion
	}
	digits, found := strings.CutPrefix(header, magic)
	version, err := strconv.ParseUint(digits, 10, 16)
	if !found || err != nil || version == 0 {
		d.corrupt("an RDB starts with REDIS or VALKEY and a version, not %q", header)
		return 0
	}
	var known bool
	if d.dialect, known = dialectOf(int(version)); !known || d.dialect != named {
		d.fail(fmt.Errorf("%s's version %d is %w, which reads up to %d", maker, version, ErrUnsupported, newest))
		return 0
	}
	return int(version)
}
