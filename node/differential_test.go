package node_test

// The differential test sends the same generated commands to Ebb and to Redis.
// After each it compares the replies, the notifications and the keys named, and
// after each round all the data. To try more, or another Redis:
//
//	go test ./node -run TestDifferential -seed 100 -seeds 50 -redis /path/to/redis-server
//
// $EBB_REDIS names another Redis too. A template that is marked as newer than
// that Redis is left out: see template_marks_test.go.
//
// differential_templates_test.go has the commands, differential_promises_test.go
// the replies that may vary, differential_versions_test.go what Redis 7.0 does otherwise.

import (
	"bytes"
	"cmp"
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"net"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"

	"ebb/internal/resp"
	"ebb/internal/testenv"
	"ebb/node/internal/nodetest"
)

var redisPath = flag.String("redis", cmp.Or(os.Getenv("EBB_REDIS"), "redis-server"), "the program that Ebb is compared with")

const (
	differentialRounds = 25
	stepsPerRound      = 80
	// fence is published after the commands of a step, to mark the end of their notifications.
	fence = "__keyfence"
)

// tinyLimits give most collections the encodings meant for large ones.
var tinyLimits = []string{
	"--list-max-listpack-size", "2", "--set-max-intset-entries", "3", "--hash-max-listpack-entries", "3", "--zset-max-listpack-entries", "3",
}

// Any four seeds in a row cover both protocols with both encodings.
func TestDifferential(t *testing.T) {
	for seed := *firstSeed; seed < *firstSeed+*seedCount; seed++ {
		protocol, encodings := strconv.Itoa(int(2+seed%2)), []string{"small", "large"}[seed/2%2]
		t.Run(fmt.Sprintf("seed=%d,RESP%s,%s", seed, protocol, encodings), func(t *testing.T) {
			t.Parallel()
			p := startPair(t, seed, protocol, encodings == "large")
			for range differentialRounds {
				p.round()
			}
			if p.notifications == 0 {
				t.Error("no notification was compared")
			}
		})
	}
}

// side is one server, with a connection for commands, one for notifications
// and one for the commands that subscribe.
type side struct {
	*nodetest.Client
	watcher, subscriber *nodetest.Client
	received            *recordingConn
}

// recordingConn keeps what it reads, because a resp.Reply does not tell RESP2's two nulls apart.
type recordingConn struct {
	net.Conn
	read bytes.Buffer
}

func (c *recordingConn) Read(p []byte) (int, error) {
	n, err := c.Conn.Read(p)
	c.read.Write(p[:n])
	return n, err
}

func dialSide(t *testing.T, addr, protocol string) side {
	s := side{Client: nodetest.Dial(t, addr), watcher: nodetest.Dial(t, addr), subscriber: nodetest.Dial(t, addr)}
	s.received = &recordingConn{Conn: s.Conn()}
	s.Client.Client = resp.NewClient(s.received)
	for _, c := range []*nodetest.Client{s.Client, s.watcher, s.subscriber} {
		c.Do("HELLO", protocol)
	}
	s.Expect("OK", "DEBUG", "SET-ACTIVE-EXPIRE", "0")
	s.watcher.Do("PSUBSCRIBE", "__key*")
	return s
}

// outcome is what one server made of a batch of requests.
type outcome struct {
	replies    []resp.Reply
	events     []string
	nullArrays int
}

func (s side) send(batch []request) {
	s.received.read.Reset()
	for _, r := range batch {
		s.Send(r...)
	}
	s.Post("PUBLISH", fence, "")
}

func (s side) collect(count int) (o outcome) {
	for range count {
		o.replies = append(o.replies, s.Next())
	}
	s.Next()
	o.nullArrays = bytes.Count(s.received.read.Bytes(), []byte("*-1\r\n"))
	for event := s.watcher.Next(); event.Elems[2].Text != fence; event = s.watcher.Next() {
		o.events = append(o.events, event.Elems[2].Text+" "+event.Elems[3].Text)
	}
	return o
}

// overhear returns what the subscriber has received since the last call.
func (s side) overhear() (heard []resp.Reply) {
	s.subscriber.Post("PING", fence)
	for reply := s.subscriber.Next(); !strings.Contains(reply.String(), fence); reply = s.subscriber.Next() {
		heard = append(heard, reply)
	}
	return heard
}

// pair is Ebb and Redis, holding the same data.
type pair struct {
	*generator
	t          *testing.T
	ebb, redis side
	words      vocabulary
	version    peerVersion
	oldRedis   bool
	// templates and startingData are those that this Redis can take.
	templates, startingData []template
	// payload is the last that Redis gave for DUMP.
	payload       string
	notifications int
	// step is being compared. After a difference, diverged ends the round.
	step     []request
	diverged bool
}

func startPair(t *testing.T, seed uint64, protocol string, large bool) *pair {
	// A high hz makes Redis see timeouts soon; the bulk limit keeps wild offsets from allocating much.
	args := []string{"--notify-keyspace-events", "KEAmn", "--databases", "2", "--hz", "500", "--proto-max-bulk-len", "1mb"}
	if large {
		args = append(args, tinyLimits...)
	}
	redis := testenv.StartServer(t, testenv.Program(t, *redisPath), append([]string{"--save", "", "--enable-debug-command", "yes"}, args...)...)
	p := &pair{
		t: t, generator: &generator{rand.New(rand.NewPCG(seed, 0))}, words: maps.Clone(differentialWords),
		ebb: dialSide(t, nodetest.Start(t, args...).Addr, protocol), redis: dialSide(t, redis.Addr, protocol),
	}
	p.words["<payload>"] = func(*generator) string { return p.payload }
	p.version = versionOf(p.redis.Client)
	p.oldRedis = !p.version.is("7.2")
	p.templates, p.startingData = p.version.takes(differentialTemplates), p.version.takes(startingData)
	if p.version.is("8.2") {
		p.compare(request{"CONFIG", "SET", "notify-keyspace-events", "KEAmnoc"})
	}
	if large {
		p.ebb.Expect("OK", "CONFIG", "SET", "set-max-listpack-entries", "3") // Redis 7.0 has no such setting.
	}
	return p
}

func (p *pair) round() {
	p.exchange(request{"UNWATCH"}, request{"SELECT", "0"}, request{"FLUSHALL"})
	p.diverged, p.step = false, nil
	for range 70 {
		p.step = append(p.step, p.fill(p.draw(p.startingData), p.words))
	}
	p.compare(p.step...)
	for i := 0; i < stepsPerRound && !p.diverged; i++ {
		p.run(p.request())
	}
	for _, db := range []string{"0", "1"} {
		p.step = []request{{"SELECT", db}, {"KEYS", "*"}}
		p.compareKeys(texts(p.compare(p.step...).replies[1].Elems))
	}
}

func (p *pair) request() request {
	for {
		r := request(p.fill(p.draw(p.templates), p.words))
		if p.IntN(4) == 0 && !r.is("EVAL", "EVAL_RO") { // Compilers word their errors differently.
			r = p.spoil(r)
		}
		if !r.isUndefined() {
			return r
		}
	}
}

func (p *pair) run(r request) {
	p.step = []request{r}
	switch {
	case r.subscribes():
		p.ebb.subscriber.Post(r...)
		p.redis.subscriber.Post(r...)
		p.compareOverheard(r)
		return
	case r.is("MULTI") && len(r) == 1:
		p.step = p.transaction()
	case r.mayBlockForLong():
		p.step = []request{{"MULTI"}, r, {"EXEC"}}
	}
	p.compare(p.step...)
	if r.is("PUBLISH", "SPUBLISH") {
		p.compareOverheard(r)
	}
	// This also deletes a key that was set already due, before RANDOMKEY can meet it.
	p.compareKeys(keysIn(p.step))
}

func (r request) subscribes() bool { return strings.HasSuffix(r[0], "SUBSCRIBE") }

// transaction leaves out the commands whose promise is checked against the data as it then stands.
func (p *pair) transaction() []request {
	batch := []request{{"MULTI"}}
	for length := 1 + p.IntN(5); len(batch) < length; {
		r := p.request()
		if promiseOf(r) == nil && !r.subscribes() && !r.is("EXEC", "DISCARD", "SELECT", "SWAPDB", "PUBLISH", "SPUBLISH") {
			batch = append(batch, r)
		}
	}
	return append(batch, request{pick(p.Rand, "EXEC", "EXEC", "EXEC", "EXEC", "DISCARD")})
}

// keysIn returns the first argument of each request, and any other that looks like a key.
func keysIn(batch []request) (keys []string) {
	for _, r := range batch {
		for i, word := range r[1:] {
			if i == 0 || len(word) == 3 && word[1] == ':' {
				keys = append(keys, word)
			}
		}
	}
	slices.Sort(keys)
	return slices.Compact(keys)
}

func (p *pair) compareKeys(keys []string) {
	var batch []request
	for _, key := range keys {
		batch = append(batch, request{"PEXPIRETIME", key}, request{"GET", key}, request{"LRANGE", key, "0", "-1"},
			request{"HGETALL", key}, request{"SMEMBERS", key}, request{"ZRANGE", key, "0", "-1", "WITHSCORES"}, request{"XRANGE", key, "-", "+"})
		if p.version.is("8.6") {
			batch = append(batch, request{"XINFO", "STREAM", key, "FULL", "COUNT", "0"})
		}
		if p.version.is("7.4") {
			batch = append(batch, append(request{"HPEXPIRETIME", key, "FIELDS", strconv.Itoa(len(members))}, members...))
		}
	}
	p.compare(batch...)
}

func (p *pair) exchange(batch ...request) (got, want outcome) {
	p.ebb.send(batch)
	p.redis.send(batch)
	return p.ebb.collect(len(batch)), p.redis.collect(len(batch))
}

// compare runs batch on both servers, and returns Redis's outcome.
func (p *pair) compare(batch ...request) outcome {
	got, want := p.exchange(batch...)
	var queued []request
	for i, r := range batch {
		ours, theirs := got.replies[i], want.replies[i]
		if theirs.Kind == resp.Simple && theirs.Text == "QUEUED" {
			queued = append(queued, r)
		}
		if r.is("EXEC") && theirs.Kind == resp.Array && sameShape(ours, theirs) {
			for j, r := range queued {
				p.compareReply(r, ours.Elems[j], theirs.Elems[j])
			}
		} else {
			p.compareReply(r, ours, theirs)
		}
	}
	got.events, want.events = p.promisedStreamEvents(batch, got.events), p.promisedStreamEvents(batch, want.events)
	sameEvents := slices.Equal(promisedEvents(batch, got.events), promisedEvents(batch, want.events))
	if !sameEvents && !slices.ContainsFunc(p.step, request.notifiesOtherwise) {
		p.differ("the notifications", fmt.Sprintf("%q", got.events), fmt.Sprintf("%q", want.events))
	}
	if got.nullArrays != want.nullArrays {
		p.differ("the number of null arrays", strconv.Itoa(got.nullArrays), strconv.Itoa(want.nullArrays))
	}
	p.notifications += len(want.events)
	return want
}

func (p *pair) compareReply(r request, got, want resp.Reply) {
	if p.diverged {
		return
	}
	keeps := promiseOf(r)
	if keeps == nil || want.Kind == resp.Error || want.Kind == resp.Null || !sameShape(got, want) {
		keeps = (*pair).same
	}
	if !keeps(p, r, got, want) {
		p.differ(fmt.Sprintf("the reply to %.100q", r), render(got), render(want))
	}
}

func (p *pair) compareOverheard(r request) {
	got, want := p.ebb.overhear(), p.redis.overhear()
	if len(r) == 1 || r.is("PUBLISH") { // Channels are left, and patterns matched, in no set order.
		sortNames(got)
		sortNames(want)
	}
	p.compareReply(r, resp.Reply{Kind: resp.Array, Elems: got}, resp.Reply{Kind: resp.Array, Elems: want})
}

// sortNames sorts the second elements of pushes, and leaves the others in place.
func sortNames(pushes []resp.Reply) {
	pushes = slices.DeleteFunc(slices.Clone(pushes), func(push resp.Reply) bool { return len(push.Elems) < 2 })
	var names []resp.Reply
	for _, push := range pushes {
		names = append(names, push.Elems[1])
	}
	slices.SortFunc(names, func(a, b resp.Reply) int { return cmp.Compare(a.Text, b.Text) })
	for i, push := range pushes {
		push.Elems[1] = names[i]
	}
}

// differ reports the first difference of a round, unless it is one between versions of Redis.
func (p *pair) differ(what, got, want string) {
	if !p.diverged && !p.excused(got, want) {
		p.t.Errorf("after %.100q, %s\n  Ebb: %.600s\nRedis: %.600s", p.step, what, got, want)
	}
	p.diverged = true
}
