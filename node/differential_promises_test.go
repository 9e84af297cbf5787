package node_test

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"ebb/internal/resp"
	"ebb/internal/testenv"
)

// A promise says whether Ebb's reply is as good as that of Redis, where the
// two need not be equal. They have the same shape, and are neither null nor errors.
type promise func(p *pair, r request, got, want resp.Reply) bool

// promiseOf returns nil for a command whose reply follows from the data.
func promiseOf(r request) promise {
	switch {
	case r.is("SRANDMEMBER", "HRANDFIELD", "ZRANDMEMBER", "RANDOMKEY"):
		return (*pair).drawnFromTheData
	case r.is("SPOP"):
		return (*pair).poppedMembers
	case r.is("SCAN", "HSCAN", "SSCAN", "ZSCAN"):
		return (*pair).scansTheSame
	case r.is("DUMP"):
		return (*pair).restoresTheSame
	case r.is("OBJECT", "MEMORY"):
		return (*pair).describesTheValue
	case r.is("SORT", "SORT_RO") && r.has("BY"):
		return (*pair).sortedButForTies
	}
	return nil
}

// sameShape leaves out the length of a scan's page, which lies a level deeper.
func sameShape(a, b resp.Reply) bool { return a.Kind == b.Kind && len(a.Elems) == len(b.Elems) }

// render writes a reply on one line, with all its kinds.
func render(reply resp.Reply) string {
	if reply.Elems == nil {
		return reply.String()
	}
	return fmt.Sprint(reply.Kind, renderEach(reply.Elems, 1))
}

// renderEach renders replies in groups of the given size.
func renderEach(replies []resp.Reply, size int) (groups []string) {
	for group := range slices.Chunk(replies, size) {
		text := render(group[0])
		for _, reply := range group[1:] {
			text += "=" + render(reply)
		}
		groups = append(groups, text)
	}
	return groups
}

func texts(replies []resp.Reply) (all []string) {
	for _, reply := range replies {
		all = append(all, reply.Text)
	}
	return all
}

func sorted(items []string) []string { return slices.Sorted(slices.Values(items)) }

// same allows for the order of what has none, and for the time between two servers' clock readings.
func (p *pair) same(r request, got, want resp.Reply) bool {
	if want = p.modernise(r, want); r.givesScores() {
		got, want = withoutMinusZero(got), withoutMinusZero(want)
	}
	if strings.HasPrefix(r[0], "GEO") {
		want = withShortCoordinates(want)
	}
	if r.isOnStream() {
		got, want = withoutMoments(r, got, 0), withoutMoments(r, want, 0)
	}
	switch {
	case !sameShape(got, want):
		return false
	case r.is("HGETALL") && want.Elems != nil:
		return slices.Equal(sorted(renderEach(got.Elems, 2)), sorted(renderEach(want.Elems, 2)))
	case want.Elems != nil && (r.is("KEYS", "HKEYS", "HVALS", "SMEMBERS", "SINTER", "SUNION", "SDIFF") ||
		r.is("PUBSUB") && strings.HasSuffix(strings.ToUpper(r[1]), "CHANNELS")):
		return slices.Equal(sorted(renderEach(got.Elems, 1)), sorted(renderEach(want.Elems, 1)))
	case r.is("HTTL", "HPTTL", "HEXPIRETIME", "HPEXPIRETIME") && want.Elems != nil:
		return slices.EqualFunc(got.Elems, want.Elems, func(got, want resp.Reply) bool { return p.same(request{r[0][1:]}, got, want) })
	case r.is("TTL", "EXPIRETIME") && want.Int > 0:
		return max(got.Int-want.Int, want.Int-got.Int) <= int64(testenv.Patience.Seconds())
	case r.is("PTTL", "PEXPIRETIME") && want.Int > 0:
		return max(got.Int-want.Int, want.Int-got.Int) <= testenv.Patience.Milliseconds()
	}
	return render(got) == render(want)
}

// ask runs a command on both servers, and returns Redis's reply alone.
func (p *pair) ask(r ...string) resp.Reply {
	_, want := p.exchange(r)
	return withoutMinusZero(p.modernise(r, want.replies[0]))
}

func (p *pair) drawnFromTheData(r request, got, want resp.Reply) bool {
	everything := request{"KEYS", "*"}
	if !r.is("RANDOMKEY") {
		everything = slices.Concat(r[:2], request{"1000000"}, r[min(3, len(r)):])
	}
	got, size := withoutMinusZero(got), 1
	if len(r) == 4 && len(want.Elems) > 0 && want.Elems[0].Elems == nil {
		size = 2 // RESP2 has a member and its value side by side.
	}
	all, drawn := renderEach(p.ask(everything...).Elems, size), []string{render(got)}
	if got.Kind != resp.Bulk {
		drawn = sorted(renderEach(got.Elems, size))
	}
	mayRepeat := strings.HasPrefix(r.word(2), "-")
	return !slices.ContainsFunc(drawn, func(item string) bool { return !slices.Contains(all, item) }) &&
		(mayRepeat || len(slices.Compact(drawn)) == len(drawn))
}

// poppedMembers has Redis put back its choice and remove Ebb's, which must be distinct members.
func (p *pair) poppedMembers(r request, got, want resp.Reply) bool {
	ours, theirs := []string{got.Text}, []string{want.Text}
	if want.Kind != resp.Bulk {
		ours, theirs = texts(got.Elems), texts(want.Elems)
	}
	if slices.Equal(sorted(ours), sorted(theirs)) {
		return true
	}
	p.redis.send([]request{append(request{"SADD", r[1]}, theirs...), append(request{"SREM", r[1]}, ours...)})
	return p.redis.collect(2).replies[1].Int == int64(len(ours))
}

// scansTheSame compares whole iterations, in which an element may come twice.
func (p *pair) scansTheSame(r request, _, _ resp.Reply) bool {
	cursorAt, size := 2, 1
	if r.is("SCAN") {
		cursorAt = 1
	} else if !r.is("SSCAN") && !r.has("NOVALUES") {
		size = 2
	}
	scan := func(s side, adjust func(resp.Reply) resp.Reply) (found []string) {
		next := slices.Clone(r)
		for next[cursorAt] = "0"; ; {
			s.send([]request{next})
			page := s.collect(1).replies[0].Elems
			found = append(found, renderEach(adjust(page[1]).Elems, size)...)
			if next[cursorAt] = page[0].Text; page[0].Text == "0" {
				return slices.Compact(sorted(found))
			}
		}
	}
	if r.is("ZSCAN") && r.has("NOSCORES") {
		size = 1
	} else if r.is("ZSCAN") { // Redis spells a score in two ways here, depending on the encoding.
		return slices.Equal(scan(p.ebb, respellNumbers), scan(p.redis, respellNumbers))
	}
	asIs := func(page resp.Reply) resp.Reply { return page }
	return slices.Equal(scan(p.ebb, asIs), scan(p.redis, asIs))
}

func respellNumbers(page resp.Reply) resp.Reply {
	for i := 1; i < len(page.Elems); i += 2 {
		if score, err := strconv.ParseFloat(page.Elems[i].Text, 64); err == nil {
			page.Elems[i].Text = withoutMinusZero(resp.Reply{Text: fmt.Sprint(score)}).Text
		}
	}
	return page
}

// restoresTheSame has each server restore the other's payload.
func (p *pair) restoresTheSame(_ request, got, want resp.Reply) bool {
	const key = "restored"
	p.payload = want.Text
	p.ebb.send([]request{{"RESTORE", key, "0", want.Text}})
	p.redis.send([]request{{"RESTORE", key, "0", got.Text}})
	ours, theirs := p.ebb.collect(1).replies[0], p.redis.collect(1).replies[0]
	p.compareKeys([]string{key})
	p.exchange(request{"DEL", key})
	return ours.Text == "OK" && theirs.Text == "OK"
}

var encodingsByType = map[string][]string{
	"string": {"int", "embstr", "raw"}, "list": {"listpack", "quicklist"}, "hash": {"listpack", "listpackex", "hashtable"},
	"set": {"intset", "listpack", "hashtable"}, "zset": {"listpack", "skiplist"}, "stream": {"stream"},
}

// describesTheValue is for facts about how a server stores a value, which are its own affair.
func (p *pair) describesTheValue(r request, got, _ resp.Reply) bool {
	switch strings.ToUpper(r[1]) {
	case "ENCODING":
		return slices.Contains(encodingsByType[p.ask("TYPE", r[2]).Text], got.Text)
	case "IDLETIME":
		return got.Int >= 0
	}
	return got.Int > 0
}

// sortedButForTies knows two cases in which BY leaves the order open: equal
// weights under ALPHA, and a set that is not sorted at all.
func (p *pair) sortedButForTies(r request, got, want resp.Reply) bool {
	if p.same(r, got, want) {
		return true
	}
	if want.Kind != resp.Array || !r.has("ALPHA") && p.ask("TYPE", r[1]).Text != "set" {
		return false
	}
	unlimited := slices.Clone(r)
	if r.has("LIMIT") {
		unlimited = append(unlimited, "LIMIT", "0", "-1")
	}
	left := renderEach(p.ask(unlimited...).Elems, 1)
	for _, item := range renderEach(got.Elems, 1) {
		i := slices.Index(left, item)
		if i < 0 {
			return false
		}
		left = slices.Delete(left, i, i+1)
	}
	return true
}

// promisedEvents allows for SORT, which looks keys up in the order in which it
// finds the elements. Under BY it may choose among ties, or stop at a bad weight.
func promisedEvents(batch []request, events []string) []string {
	for _, r := range batch {
		if !r.is("SORT", "SORT_RO", "MSETEX") { // Redis's MSETEX raises expire ahead of set, unlike its SET.
			continue
		}
		events = sorted(events)
		if r.has("BY") {
			events = slices.DeleteFunc(events, func(event string) bool { return strings.Contains(event, "keymiss") })
		}
	}
	return events
}

// notifiesOtherwise is true where Ebb's notifications differ from Redis's on purpose.
func (r request) notifiesOtherwise() bool {
	if r.is("BITFIELD") {
		// A failed write can still lengthen the string. Redis tells nobody, not even its replicas.
		return r.has("FAIL")
	}
	// Given a deadline already past, Ebb deletes the key. Redis sets it, and expires it later.
	for i := 3; r.is("SET", "MSETEX") && i < len(r); i++ {
		at, _ := strconv.ParseInt(r.word(i+1), 10, 64)
		if now := time.Now(); strings.EqualFold(r[i], "PXAT") && at < now.UnixMilli() || strings.EqualFold(r[i], "EXAT") && at < now.Unix() {
			return true
		}
	}
	return false
}

func (r request) givesScores() bool { return strings.HasPrefix(strings.TrimPrefix(r[0], "B"), "Z") }

// withShortCoordinates respells the 17 decimals that Valkey gives, as did Redis before 8.0.
func withShortCoordinates(reply resp.Reply) resp.Reply {
	if _, decimals, _ := strings.Cut(reply.Text, "."); len(decimals) > 10 {
		if degrees, err := strconv.ParseFloat(reply.Text, 64); err == nil {
			reply.Text = string(resp.AppendFloat(nil, degrees))
		}
	}
	reply.Elems = slices.Clone(reply.Elems)
	for i, element := range reply.Elems {
		reply.Elems[i] = withShortCoordinates(element)
	}
	return reply
}

// withoutMinusZero drops a sign that Redis keeps or loses depending on the encoding.
func withoutMinusZero(reply resp.Reply) resp.Reply {
	if reply.Text == "-0" {
		reply.Text = "0"
	}
	reply.Elems = slices.Clone(reply.Elems)
	for i, element := range reply.Elems {
		reply.Elems[i] = withoutMinusZero(element)
	}
	return reply
}
