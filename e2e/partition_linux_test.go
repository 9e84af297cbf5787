//go:build containers

package e2e

import (
	"fmt"
	"os"
	"runtime"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"ebb/internal/resp"
	"ebb/internal/testenv"
)

// namespace is a network namespace that lasts as long as its test. None has a
// link to the host's network.
type namespace struct {
	t    *testing.T
	name string
}

func newNamespace(t *testing.T, name string) namespace {
	t.Helper()
	ns, ip := namespace{t, fmt.Sprintf("ebb-%d-%s", os.Getpid(), name)}, testenv.Program(t, "ip")
	if out, err := run(ip, "netns", "add", ns.name); err != nil {
		testenv.Missing(t, "cannot make a network namespace: "+out)
	}
	t.Cleanup(func() {
		if out, err := run(ip, "netns", "delete", ns.name); err != nil {
			t.Errorf("delete namespace %s: %v: %s", ns.name, err, out)
		}
	})
	ns.run("ip link set lo up")
	return ns
}

func (ns namespace) launcher() []string { return []string{"ip", "netns", "exec", ns.name} }

func (ns namespace) run(lines ...string) {
	ns.t.Helper()
	for _, line := range lines {
		if out, err := run("ip", append(ns.launcher()[1:], strings.Fields(line)...)...); err != nil {
			ns.t.Fatalf("%s: %v: %s", line, err, out)
		}
	}
}

// dial connects from inside the namespace.
func (ns namespace) dial(addr string) (c *resp.Client, err error) {
	handle, err := os.Open("/run/netns/" + ns.name)
	if err != nil {
		return nil, err
	}
	defer handle.Close()
	done := make(chan struct{})
	go func() {
		defer close(done)
		runtime.LockOSThread() // and never unlocked, so that nothing else runs in the namespace
		if err = unix.Setns(int(handle.Fd()), unix.CLONE_NEWNET); err == nil {
			c, err = resp.Dial(addr, testenv.Patience)
		}
	}()
	<-done
	return c, err
}

// startGroupOnHosts gives each member a namespace on one bridge. A member's
// clients are beside it, so both sides of a partition have some.
func startGroupOnHosts(t *testing.T, name string) (*ebbGroup, map[*groupMember]namespace) {
	t.Helper()
	testenv.Program(t, "nft")
	hub := newNamespace(t, name+"-hub")
	hub.run("ip link add hub type bridge", "ip link set hub up")
	g, hosts := &ebbGroup{t: t}, map[*groupMember]namespace{}
	for i := range 3 {
		host, ip := newNamespace(t, fmt.Sprint(name, i)), fmt.Sprintf("10.0.0.%d", i+1)
		hub.run(fmt.Sprintf("ip link add port%d type veth peer name eth0 netns %s", i, host.name), fmt.Sprintf("ip link set port%d master hub up", i))
		host.run("ip address add "+ip+"/24 dev eth0", "ip link set eth0 up")
		m := g.add(ip, 6379, host.launcher()...)
		m.dial = func() (*resp.Client, error) { return host.dial(m.Addr) }
		hosts[m] = host
	}
	return g.start("--protected-mode", "no", "--save", ""), hosts
}

func TestPartitionLosesNoAcknowledgedWrite(t *testing.T) {
	t.Parallel()
	const (
		deaf = "nft add rule inet cut in iifname eth0 drop"
		mute = "nft add rule inet cut out oifname eth0 drop"
	)
	for name, rules := range map[string][]string{"both": {deaf, mute}, "deaf": {deaf}, "mute": {mute}} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			g, hosts := startGroupOnHosts(t, name)
			tr := startTraffic(g)
			master := g.AwaitHealthy()
			hosts[master].run("nft add table inet cut",
				"nft add chain inet cut in { type filter hook input priority 0 ; }",
				"nft add chain inet cut out { type filter hook output priority 0 ; }")
			hosts[master].run(rules...)
			master.away = true
			g.Master()
			tr.awaitWrites()
			if reply := master.ask("SET", "k", "v"); reply.Text == "OK" {
				t.Error("both sides take writes")
			}
			hosts[master].run("nft delete table inet cut")
			master.away = false
			tr.audit()
		})
	}
}
