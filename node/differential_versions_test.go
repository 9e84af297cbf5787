package node_test

import (
	"regexp"
	"slices"
	"strconv"
	"strings"

	"ebb/internal/resp"
)

// Ebb follows Redis 7.4, and Debian has 7.0. This file has all that differs
// between the two, the little that Ebb takes but a later Redis refuses, and
// where Valkey has parted from Redis.

// An excuse covers a difference after one of the commands, if what the peer
// gave contains theirs and what Ebb gave contains ours.
type excuse struct{ commands, theirs, ours string }

var changedSinceRedis70 = []excuse{
	// WITHSCORE is new.
	{"ZRANK ZREVRANK", "wrong number of arguments", ""},
	// The key was looked up before the range was read.
	{"BITCOUNT BITPOS", "", "ERR "},
	// A timeout too large to count in milliseconds wrapped around.
	{"BLPOP BRPOP BRPOPLPUSH BLMOVE BLMPOP BZPOPMIN BZPOPMAX BZMPOP", "timeout is negative", "timeout is out of range"},
	// The error names the command and the IDs that it takes.
	{"XREAD XREADGROUP", "Unbalanced", "Unbalanced"},
	// These are new.
	{"XREAD XREADGROUP", "Invalid stream ID", ""},
}

var changedSinceRedis72 = []excuse{
	// A weight in hexadecimal or after spaces is no number, nor in Valkey is an empty one.
	{"SORT SORT_RO", "can't be converted into double", ""},
}

var changedInValkey = []excuse{
	// A deadline that has passed counts as an expiry.
	{"EXPIRE PEXPIRE EXPIREAT PEXPIREAT GETEX SET MSETEX RESTORE", " expired", ""},
	{"MULTI WATCH", "not allowed inside a transaction", "ERR "},
	// Arguments are checked in another order, or more strictly.
	{"MSETEX", "ERR ", "ERR "},
	{"GETEX", "ERR ", ""},
	{"SET", "syntax error", ""},
	{"SCAN", "unknown type name", ""},
}

// valkeyWordings turn Valkey's errors into Redis's.
var valkeyWordings = map[*regexp.Regexp]string{
	regexp.MustCompile(`(?s)member .* does not exist`): "could not decode requested zset member",
	regexp.MustCompile(`No matching script\.$`):        "No matching script. Please use EVAL.",
	regexp.MustCompile(`an ID or '\$' must`):           "an ID, '+', or '$' must",
}

// lastDigits of a stored distance depend on the peer's C library, whose sine is now and then one bit off.
var lastDigits = regexp.MustCompile(`(\d[\d.]{13})\d+`)

// excused reports whether a difference is one between the peer and the Redis that Ebb follows.
func (p *pair) excused(got, want string) bool {
	covers := func(e excuse) bool {
		concerned := slices.ContainsFunc(p.step, func(r request) bool { return r.is(strings.Fields(e.commands)...) })
		return concerned && strings.Contains(want, e.theirs) && strings.Contains(got, e.ours)
	}
	if slices.ContainsFunc(p.step, func(r request) bool { return r.has("STOREDIST") }) && got != want &&
		lastDigits.ReplaceAllString(got, "$1") == lastDigits.ReplaceAllString(want, "$1") {
		return true
	}
	if p.oldRedis {
		return slices.ContainsFunc(changedSinceRedis70, covers)
	}
	return slices.ContainsFunc(changedSinceRedis72, covers) || numberReadOtherwise(p.step, got, want) ||
		p.version.valkey && (slices.ContainsFunc(changedInValkey, covers) || slices.ContainsFunc(p.step, request.hasNegativeOffset))
}

// hasNegativeOffset is true of a range that is empty in Redis. In a large set, Valkey counts the offset from the end.
func (r request) hasNegativeOffset() bool {
	i := slices.Index(r, "LIMIT")
	return i > 0 && strings.Contains(r[0], "RANGE") && strings.HasPrefix(r.word(i+1), "-")
}

// numberReadOtherwise is true for a cursor that is negative or follows spaces, and for a float
// in hexadecimal or after spaces. Ebb reads those as Redis 7.0 does.
func numberReadOtherwise(step []request, got, want string) bool {
	return slices.ContainsFunc(slices.Concat(step...), func(word string) bool {
		return strings.HasPrefix(word, "-") && strings.Contains(want, "invalid cursor") ||
			strings.HasPrefix(word, " ") && strings.Contains(got, "invalid cursor") ||
			(strings.HasPrefix(word, " ") || strings.Contains(word, "0x")) && strings.Contains(want, " float")
	})
}

// shortScore gives 7.2's spelling of a score that 7.0 printed with 17 digits.
func shortScore(text string) string {
	score, err := strconv.ParseFloat(text, 64)
	if err != nil || text != strconv.FormatFloat(score, 'g', 17, 64) {
		return text
	}
	return string(resp.AppendFloat(nil, score))
}

// modernise respells the scores in a reply of Redis 7.0, and Valkey's errors.
func (p *pair) modernise(r request, reply resp.Reply) resp.Reply {
	if p.version.valkey && reply.Kind == resp.Error {
		for theirs, ours := range valkeyWordings {
			reply.Text = theirs.ReplaceAllLiteralString(reply.Text, ours)
		}
	}
	if !p.oldRedis || !r.givesScores() {
		return reply
	}
	if reply.Kind == resp.Bulk || reply.Kind == resp.Double {
		reply.Text = shortScore(reply.Text)
	}
	reply.Elems = slices.Clone(reply.Elems)
	for i, element := range reply.Elems {
		reply.Elems[i] = p.modernise(r, element)
	}
	return reply
}
