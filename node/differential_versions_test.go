package node_test

import (
	"slices"
	"strconv"
	"strings"

	"ebb/internal/resp"
)

// Ebb follows Redis 7.4, and Debian has 7.0. This file has all that differs
// between the two, and the little that Ebb takes but a later Redis refuses.

// versionChanges excuse a difference after one of the commands, if what Ebb
// gave contains now and what Redis 7.0 gave contains before.
var versionChanges = []struct{ commands, before, now string }{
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

func changedSinceRedis70(step []request, got, want string) bool {
	for _, change := range versionChanges {
		concerned := slices.ContainsFunc(step, func(r request) bool { return r.is(strings.Fields(change.commands)...) })
		if concerned && strings.Contains(want, change.before) && strings.Contains(got, change.now) {
			return true
		}
	}
	return false
}

// refusedSinceRedis72 is true for a negative cursor and for a score bound in hexadecimal or after spaces.
func refusedSinceRedis72(step []request, want string) bool {
	return slices.ContainsFunc(slices.Concat(step...), func(word string) bool {
		return strings.HasPrefix(word, "-") && strings.Contains(want, "invalid cursor") ||
			(strings.HasPrefix(word, " ") || strings.Contains(word, "0x")) && strings.Contains(want, "min or max is not a float")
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

// modernise respells the scores in a reply of Redis 7.0.
func (p *pair) modernise(r request, reply resp.Reply) resp.Reply {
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
