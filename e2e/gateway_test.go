package e2e

import (
	"flag"
	"fmt"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"ebb/internal/gateway/gatewaytest"
	"ebb/internal/network"
	"ebb/internal/process"
	"ebb/internal/testenv"
)

var (
	gatewayFaults = flag.Int("gateway-faults", 4, "how many faults TestGatewayHidesFaults makes")
	gatewayPause  = flag.Duration("gateway-pause", 0, "the longest pause that it allows, on a machine that is otherwise idle")
)

// ebbGateway is an "ebb gateway" process.
type ebbGateway struct {
	*testenv.Server
	// probes is the URL of its metrics-port.
	probes string
}

// startGateway runs a gateway that is told of every member, and waits until it has found the master.
func (g *ebbGroup) startGateway(flags ...string) ebbGateway {
	g.t.Helper()
	port := testenv.FreePort(g.t)
	args := append([]string{"gateway", "--metrics-port", strconv.Itoa(port)}, flags...)
	for _, m := range g.Members {
		args = append(args, m.Addr)
	}
	gateway := ebbGateway{testenv.StartServer(g.t, ebb, args...), "http://" + process.Loopback(port)}
	testenv.Eventually(g.t, "the gateway to be ready", func() bool { return httpGet(gateway.probes+"/readyz") != "" })
	return gateway
}

// counting is fifty clients that increment counters, and have no retry logic.
type counting struct {
	t        *testing.T
	counters []*gatewaytest.Counter
	// steps has how many each has taken.
	steps    []atomic.Int64
	stopping atomic.Bool
	running  sync.WaitGroup
}

func startCounting(t *testing.T, addr string) *counting {
	const clients, pace = 50, 20 * time.Millisecond
	c := &counting{t: t, steps: make([]atomic.Int64, clients)}
	t.Cleanup(c.stop)
	for i := range clients {
		conn := dial(t, addr)
		conn.Timeout = patience()
		counter, err := gatewaytest.NewCounter(conn.Client, i)
		must(t, err)
		c.counters = append(c.counters, counter)
		c.running.Go(func() {
			for ; err == nil && !c.stopping.Load(); c.steps[i].Add(1) {
				if err = counter.Step(); i%10 != 0 { // a few never rest, so that a fault finds commands under way
					time.Sleep(pace)
				}
			}
			if err == nil {
				err = counter.Check()
			}
			if err != nil {
				t.Error(err)
			}
		})
	}
	return c
}

// awaitSteps returns once every client has taken a whole step from now on.
func (c *counting) awaitSteps() {
	for i := range c.steps {
		wanted := c.steps[i].Load() + 2
		testenv.Within(c.t, patience(), "a client to go on", func() bool { return c.steps[i].Load() >= wanted || c.t.Failed() })
	}
}

func (c *counting) stop() {
	c.stopping.Store(true)
	c.running.Wait()
}

// startCuttableGroup starts a group whose members reach each other through links that can be cut.
func startCuttableGroup(t *testing.T) (g *ebbGroup, isolate func(*groupMember) (heal func())) {
	g, links, hosts := planGroup(t), network.New(), map[*groupMember]int{}
	t.Cleanup(links.Close)
	for host, m := range g.Members {
		hosts[m] = host
		must(t, links.Register(host, m.Addr, m.GossipAddr(), m.RaftAddr()))
		proxy, err := links.Proxy(host)
		must(t, err)
		m.Set("--outbound-proxy", proxy)
	}
	return g.start("--save", ""), func(m *groupMember) func() {
		for _, other := range g.Others(m) {
			links.Cut(hosts[m], hosts[other])
			links.Cut(hosts[other], hosts[m])
		}
		m.away = true
		return func() { m.away = false; links.Heal() }
	}
}

func TestGatewayHidesFaults(t *testing.T) {
	t.Parallel()
	g, isolate := startCuttableGroup(t)
	gateway := g.startGateway("--hold", patience().String())
	blocked, subscriber := dial(t, gateway.Addr), dial(t, gateway.Addr)
	subscriber.do("SUBSCRIBE", "news")
	blocked.Send("BLPOP", "queue", "0")
	must(t, blocked.Flush())
	clients := startCounting(t, gateway.Addr)

	faults := []func(master *groupMember) (heal func()){
		func(m *groupMember) func() { m.Kill(); return m.Restart },
		(*groupMember).Freeze,
		isolate,
		func(m *groupMember) func() { m.ask("EBB", "FAILOVER"); return func() {} },
	}
	for n := 0; n < *gatewayFaults && !t.Failed(); n++ {
		heal := faults[n%len(faults)](g.AwaitHealthy())
		g.Master()
		clients.awaitSteps()
		heal()
	}
	g.AwaitHealthy()
	clients.stop()

	var increments int64
	var longest time.Duration
	for _, c := range clients.counters {
		increments, longest = increments+c.Count, max(longest, c.LongestPause)
	}
	t.Logf("%d increments, each exact; the longest pause was %v; %s replies came from receipts",
		increments, longest, gateway.metric(`ebb_gateway_commands_total{answer="receipt"}`))
	if *gatewayPause > 0 && longest > *gatewayPause {
		t.Errorf("a pause took %v", longest)
	}
	sender := dial(t, gateway.Addr)
	sender.do("RPUSH", "queue", "job")
	testenv.Eventually(t, "a message to find its subscriber", func() bool { return sender.do("PUBLISH", "news", "hello").Int == 1 })
	if got := fmt.Sprint(blocked.receive(1)[0].Elems, subscriber.receive(1)[0].Elems); got != `["queue" "job"] ["message" "news" "hello"]` {
		t.Errorf("the waiting clients got %s", got)
	}
}

func TestGatewayKeepsAnEndlessCommandFromTheNextMaster(t *testing.T) {
	t.Parallel()
	const size = 100_000
	fill := []string{"SADD", "set"}
	for n := range size {
		fill = append(fill, strconv.Itoa(n))
	}
	for _, endless := range [][]string{
		{"EVAL", "while true do end", "0"},
		append([]string{"ZUNION", strconv.Itoa(size)}, slices.Repeat([]string{"set"}, size)...),
	} {
		t.Run(endless[0], func(t *testing.T) {
			g := startGroup(t, "--save", "", "--busy-reply-threshold", "100")
			gateway := g.startGateway("--hold", patience().String())
			culprit, other, master := dial(t, gateway.Addr), dial(t, gateway.Addr), g.Master()
			culprit.do(fill...)
			other.do("PING")
			culprit.Send(endless...)
			must(t, culprit.Flush())
			master.away = true
			next := g.Master()
			master.Kill()
			culprit.mustBeClosed()
			if resent := gateway.metric("ebb_gateway_resent_commands_total"); resent != "0" {
				t.Fatalf("%s commands were sent again", resent)
			}
			if other.do("INCR", "n"); next.ask("GET", "n").Text != "1" {
				t.Errorf("the next master answers %v", next.ask("GET", "n"))
			}
		})
	}
}
