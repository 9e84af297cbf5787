package node_test

import (
	"fmt"
	"net"
	"strconv"
	"strings"
	"testing"

	"ebb/internal/process"
	"ebb/internal/testenv"
	"ebb/node/internal/nodetest"
)

func TestSentinelPortsFollowAHandover(t *testing.T) {
	t.Parallel()
	// Two such hosts would not fit in a member's gossip metadata.
	outside := strings.Repeat("x", 240) + ".invalid"
	g := nodetest.NewGroup(t, 3)
	hosts := map[string]string{}
	for _, m := range g.Members {
		port, at := testenv.FreePort(t), net.JoinHostPort(outside, strconv.Itoa(m.Port))
		m.Start(t, "--sentinel-external-port", strconv.Itoa(port), "--external-address", at, "--external-sentinel-address", at)
		hosts[m.SentinelAddr], hosts[process.Loopback(port)] = "127.0.0.1", outside
	}
	old := g.AwaitHealthy(t)
	subscribers := map[string]*nodetest.Client{}
	for addr, host := range hosts {
		c := nodetest.Dial(t, addr)
		c.Expect(fmt.Sprintf("1) %q\n2) \"%d\"", host, old.Port), "SENTINEL", "get-master-addr-by-name", "mymaster")
		c.Do("SUBSCRIBE", "+switch-master")
		subscribers[addr] = c
	}

	asked := g.Members[0]
	if asked == old {
		asked = g.Members[1]
	}
	nodetest.Dial(t, asked.SentinelAddr).Expect("OK", "SENTINEL", "failover", "mymaster")
	for addr, c := range subscribers {
		got := c.Next().Elems[2].Text
		if want := fmt.Sprintf("mymaster %s %d %s %d", hosts[addr], old.Port, hosts[addr], g.Master(t).Port); got != want {
			t.Errorf("%s published %q, want %q", addr, got, want)
		}
	}

	asked.Abort(t)
	if _, err := subscribers[asked.SentinelAddr].Receive(); err == nil {
		t.Error("a subscriber outlived its node")
	}
}
