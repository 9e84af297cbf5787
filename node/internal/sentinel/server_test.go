package sentinel

import (
	"context"
	"net"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"

	"ebb/internal/resp"
	"ebb/internal/testenv"
	"ebb/node/internal/acl"
	"ebb/replication/group"
)

// fakeGroup is seen from member a. Member a is at a:1 and a:2, or outside at host:1001
// and host:2001; b likewise, one port on; c has no external addresses.
type fakeGroup struct {
	mu          sync.Mutex
	members     []group.Member
	changed     chan struct{}
	handoverErr error
}

func newFakeGroup() *fakeGroup {
	g := &fakeGroup{members: []group.Member{member("a"), member("b"), member("c")}, changed: make(chan struct{})}
	g.members[0].Self, g.members[0].Master = true, true
	for i := range 2 {
		at := &g.members[i].Addresses
		at.ExternalClient, at.ExternalSentinel = "host:"+strconv.Itoa(1001+i), "host:"+strconv.Itoa(2001+i)
	}
	return g
}

func member(host string) group.Member {
	return group.Member{
		ID: "id-" + host, Voter: true, Priority: 100, Health: group.Healthy,
		Addresses: group.Addresses{Client: host + ":1", Sentinel: host + ":2"},
	}
}

func (g *fakeGroup) View() group.View {
	g.mu.Lock()
	defer g.mu.Unlock()
	v := group.View{Name: "mymaster", Epoch: 7, Members: slices.Clone(g.members), Changed: g.changed}
	for i, m := range v.Members {
		if m.Master && m.Health == group.Healthy {
			v.Master = &v.Members[i]
		}
	}
	return v
}

func (g *fakeGroup) RequestHandover(string) error {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.handoverErr
}

func (g *fakeGroup) change(edit func()) {
	g.mu.Lock()
	defer g.mu.Unlock()
	edit()
	close(g.changed)
	g.changed = make(chan struct{})
}

const testMaxClients = 4

func serve(t *testing.T, g Group, external bool) (addr string) {
	t.Helper()
	ctx := t.Context()
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	context.AfterFunc(ctx, func() { _ = listener.Close() })
	s := New(Options{
		Group: g, External: external, MaxClients: func() int { return testMaxClients },
		Users: acl.New(&acl.Catalog{Commands: []acl.Command{{Name: "failover"}, {Name: "client|list"}}}), LogDenial: func(acl.Denial, string) {},
	})
	var running sync.WaitGroup
	t.Cleanup(running.Wait)
	running.Go(func() { s.Watch(ctx) })
	running.Go(func() {
		for {
			socket, err := listener.Accept()
			if err != nil {
				return
			}
			running.Go(func() { s.Serve(ctx, socket) })
		}
	})
	return listener.Addr().String()
}

type client struct {
	*resp.Client
	t *testing.T
}

func dial(t *testing.T, addr string) client {
	t.Helper()
	c, err := resp.Dial(addr, testenv.Patience)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = c.Close() })
	return client{c, t}
}

func (c client) do(line string) resp.Reply {
	c.t.Helper()
	reply, err := c.Do(strings.Fields(line)...)
	if err != nil {
		c.t.Fatalf("%s: %v", line, err)
	}
	return reply
}

func (c client) next() resp.Reply {
	c.t.Helper()
	reply, err := c.Receive()
	if err != nil {
		c.t.Fatal(err)
	}
	return reply
}

func (c client) expect(line, wantPrefix string) {
	c.t.Helper()
	if got := c.do(line).String(); !strings.HasPrefix(got, wantPrefix) {
		c.t.Errorf("%.80s\n got: %s\nwant: %s", line, got, wantPrefix)
	}
}

// expectList compares the address and flags of each instance in a reply.
func (c client) expectList(subcommand string, want ...string) {
	c.t.Helper()
	var got []string
	for _, instance := range c.do("SENTINEL " + subcommand).Elems {
		f := fieldsOf(instance)
		got = append(got, f["ip"]+":"+f["port"]+" "+f["flags"])
		if _, timed := f["s-down-time"]; timed != strings.Contains(f["flags"], "s_down") {
			c.t.Errorf("s-down-time disagrees with the flags: %v", f)
		}
	}
	if !slices.Equal(got, want) {
		c.t.Errorf("SENTINEL %s\n got: %q\nwant: %q", subcommand, got, want)
	}
}

func (c client) expectEvents(want ...string) {
	c.t.Helper()
	for _, event := range want {
		if m := c.next().Elems; m[2].Text+" "+m[3].Text != event {
			c.t.Fatalf("got the event %s %s, want %s", m[2].Text, m[3].Text, event)
		}
	}
}

func fieldsOf(reply resp.Reply) map[string]string {
	fields := map[string]string{}
	for pair := range slices.Chunk(reply.Elems, 2) {
		fields[pair[0].Text] = pair[1].Text
	}
	return fields
}

func TestOnlyHealthyReplicasAreOffered(t *testing.T) {
	g := newFakeGroup()
	c := dial(t, serve(t, g, false))
	c.expectList("replicas mymaster", "b:1 slave", "c:1 slave")
	for health, sentinelFlags := range map[group.Health]string{
		group.Syncing: "sentinel", group.CutOff: "sentinel", group.Unreachable: "s_down,sentinel",
	} {
		g.change(func() { g.members[1].Health = health })
		c.expectList("replicas mymaster", "b:1 s_down,slave", "c:1 slave")
		c.expectList("sentinels mymaster", "b:2 "+sentinelFlags, "c:2 sentinel")
	}
}

func TestReplacedMembersAreNotListed(t *testing.T) {
	g := newFakeGroup()
	for _, host := range []string{"a", "b"} {
		gone := member(host)
		gone.ID, gone.Health, gone.Silence = "gone-"+host, group.Unreachable, testenv.Patience
		g.members = slices.Insert(g.members, 0, gone)
	}
	c := dial(t, serve(t, g, false))
	c.expectList("masters", "a:1 master")
	c.expectList("replicas mymaster", "b:1 slave", "c:1 slave")
	c.expectList("sentinels mymaster", "b:2 sentinel", "c:2 sentinel")
}

func TestWithoutAMaster(t *testing.T) {
	g := newFakeGroup()
	g.members[0].Master, g.members[0].Health = false, group.CutOff
	g.members[1].Health, g.members[2].Health = group.Unreachable, group.Unreachable
	g.handoverErr = group.ErrNoSuccessor
	c, events := dial(t, serve(t, g, false)), dial(t, serve(t, g, false))
	c.expect("SENTINEL get-master-addr-by-name mymaster", "(nil)")
	c.expectList("masters", "0.0.0.0:0 s_down,master")
	c.expect("SENTINEL ckquorum mymaster", "(error) NOQUORUM 1 usable Sentinels.")
	c.expect("SENTINEL failover mymaster", "(error) NOGOODSLAVE")

	events.do("PSUBSCRIBE +switch-*")
	g.change(func() { g.members[1].Master, g.members[1].Health = true, group.Healthy })
	events.expectEvents("+switch-master mymaster 0.0.0.0 0 b 1")
	c.expect("SENTINEL ckquorum mymaster", "OK 2 usable Sentinels.")
}

func TestEvents(t *testing.T) {
	for protocol, kind := range map[string]resp.Kind{"2": resp.Array, "3": resp.Push} {
		g := newFakeGroup()
		c := dial(t, serve(t, g, false))
		c.do("HELLO " + protocol)
		if got := c.do("PSUBSCRIBE *").Kind; got != kind {
			t.Errorf("RESP%s confirms a subscription with the kind %v", protocol, got)
		}
		g.change(func() { g.members[0].Health = group.CutOff })
		c.expectEvents("+sdown master mymaster a 1")
		g.change(func() { g.members[0].Health = group.Healthy })
		c.expectEvents("-sdown master mymaster a 1")
		g.change(func() { g.members[0].Master, g.members[0].Health, g.members[1].Master = false, group.Syncing, true })
		c.expectEvents("+switch-master mymaster a 1 b 1", "+slave slave a:1 a 1 @ mymaster b 1", "+sdown slave a:1 a 1 @ mymaster b 1")

		// From here on View.Changed stays open, as it does for a real group.
		quietly := func(edit func()) {
			g.mu.Lock()
			defer g.mu.Unlock()
			edit()
		}
		quietly(func() { g.members[0].Health, g.members[2] = group.Healthy, member("d") })
		c.expectEvents("-sdown slave a:1 a 1 @ mymaster b 1",
			"+slave slave d:1 d 1 @ mymaster b 1", "+sdown slave c:1 c 1 @ mymaster b 1",
			"+sentinel sentinel id-d d 2 @ mymaster b 1", "+sdown sentinel id-c c 2 @ mymaster b 1")
	}
}

func TestExternalPortLeavesOutMembersWithoutAddresses(t *testing.T) {
	g := newFakeGroup()
	c := dial(t, serve(t, g, true))
	c.expect("SENTINEL get-master-addr-by-name mymaster", "1) \"host\"\n2) \"1001\"")
	c.expectList("replicas mymaster", "host:1002 slave")
	c.expectList("sentinels mymaster", "host:2002 sentinel")

	g.change(func() { g.members[0].Master, g.members[2].Master = false, true })
	c.expect("SENTINEL get-master-addr-by-name mymaster", "(nil)")
}

func TestLimits(t *testing.T) {
	addr := serve(t, newFakeGroup(), false)
	var c client
	for range testMaxClients {
		c = dial(t, addr)
		c.expect("PING", "PONG")
	}
	if got := dial(t, addr).next().Text; got != "ERR max number of clients reached" {
		t.Errorf("one client too many was told %q", got)
	}
	for i := range maxSubscriptions {
		c.expect("SUBSCRIBE "+strconv.Itoa(i), `1) "subscribe"`)
	}
	c.expect("PSUBSCRIBE *", "(error) ERR a Sentinel port allows a client at most 128")
	c.expect("PING "+strings.Repeat("x", int(limits.MaxBulkLen)+1), "(error) ERR Protocol error")

	_ = c.Close()
	testenv.Eventually(t, "a place to come free", func() bool {
		reply, _ := dial(t, addr).Do("PING")
		return reply.Text == "PONG"
	})
}

func TestQuit(t *testing.T) {
	c := dial(t, serve(t, newFakeGroup(), false))
	c.expect("QUIT", "OK")
	if reply, err := c.Do("PING"); err == nil {
		t.Errorf("the connection went on to answer %s", reply)
	}
}
