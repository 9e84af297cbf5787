package node_test

import (
	"slices"
	"strconv"
	"strings"

	"ebb/internal/resp"
)

// futureKey is a stream whose IDs are so far ahead that * does not depend on the clock.
const futureKey = "future"

func streamID(g *generator) string {
	return g.between(1, 4) + pick(g.Rand, "", "-0", "-1", "-1", "-2", "-3")
}

// dependsOnTheMoment is true of a stream command with a generated ID, or with an
// idle time so short that it may pass during the test.
func (r request) dependsOnTheMoment() bool {
	if r.is("XADD") && (r.has("*") || r.word(1) == futureKey) {
		return r.word(1) != futureKey || r.word(2) != "NOMKSTREAM"
	}
	for i := 1; i < len(r); i++ {
		isIdle := i == 4 && r.is("XCLAIM", "XAUTOCLAIM") || slices.Contains([]string{"IDLE", "CLAIM", "IDMP-DURATION"}, strings.ToUpper(r[i-1]))
		if n, _ := strconv.Atoi(r[i]); isIdle && n > 0 && n < 80_000 {
			return true
		}
	}
	return false
}

// withoutMoments blanks the times in a reply about a stream, and the figures of Redis's radix tree.
func withoutMoments(r request, reply resp.Reply, depth int) resp.Reply {
	reply.Elems = slices.Clone(reply.Elems)
	for i, e := range reply.Elems {
		named := i > 0 && slices.Contains([]string{"seen-time", "active-time", "idle", "inactive", "radix-tree-keys", "radix-tree-nodes"}, reply.Elems[i-1].Text)
		// A pending entry starts with its ID, and ends with a time and a count.
		pending := depth > 0 && i == len(reply.Elems)-2 && len(reply.Elems) <= 4 && !r.is("XDELEX", "XACKDEL")
		if e.Kind == resp.Int && (named || pending) {
			e.Int = 0
		}
		reply.Elems[i] = withoutMoments(r, e, depth+1)
	}
	return reply
}

// promisedStreamEvents leaves out misses, which Redis also raises for some writes and twice for XREAD.
// Redis 7.0 makes a consumer only once it has something to give it.
func (p *pair) promisedStreamEvents(batch []request, events []string) []string {
	if !slices.ContainsFunc(batch, request.isOnStream) {
		return events
	}
	return slices.DeleteFunc(slices.Clone(events), func(event string) bool {
		return strings.Contains(event, "keymiss") || p.oldRedis && strings.Contains(event, "consumer")
	})
}

func (r request) isOnStream() bool { return strings.HasPrefix(r[0], "X") }
