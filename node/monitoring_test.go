package node_test

import (
	"flag"
	"fmt"
	"io"
	"net/http"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"ebb/internal/process"
	"ebb/internal/testenv"
	"ebb/node/internal/nodetest"
)

var statusPicture = flag.String("status-picture", "", "write a screenshot of a group's status page to this `file`")

// startScrapedGroup returns a healthy group, and the metrics port of each member.
func startScrapedGroup(t *testing.T, voters int, args ...string) (*nodetest.Group, []scraped) {
	t.Helper()
	g := nodetest.NewGroup(t, voters, args...)
	var ports []scraped
	for _, m := range g.Members {
		port := testenv.FreePort(t)
		m.Start(t, "--metrics-port", strconv.Itoa(port))
		ports = append(ports, scraped{metricsAddr: process.Loopback(port)})
	}
	g.AwaitHealthy(t)
	return g, ports
}

// get returns the status code and the body, as in "200 ok\n".
func (s scraped) get(t *testing.T, path string) string {
	t.Helper()
	response, err := http.Get("http://" + s.metricsAddr + path)
	if err != nil {
		t.Fatal(err)
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	if err != nil {
		t.Fatal(err)
	}
	return fmt.Sprintf("%d %s", response.StatusCode, body)
}

func (s scraped) awaitAnswer(t *testing.T, path, prefix string) {
	t.Helper()
	testenv.Eventually(t, path+" to answer "+prefix, func() bool { return strings.HasPrefix(s.get(t, path), prefix) })
}

// value returns the first sample of a metric.
func (s scraped) value(t *testing.T, name string) float64 {
	t.Helper()
	match := regexp.MustCompile(`(?m)^` + name + `(?:\{.*\})? (\S+)$`).FindStringSubmatch(s.page(t))
	if match == nil {
		t.Fatalf("no metric %s", name)
	}
	value, err := strconv.ParseFloat(match[1], 64)
	if err != nil {
		t.Fatal(err)
	}
	return value
}

func TestMonitoringFollowsAReplica(t *testing.T) {
	t.Parallel()
	master, replica := startScraped(t), startScraped(t)
	link := testenv.StartProxy(t, master.Addr)
	replica.FollowThrough(t, master.Server, link.Port)
	master.awaitAnswer(t, "/readyz", "200 ready")
	replica.awaitAnswer(t, "/readyz", "200 ready")

	c := master.Dial(t)
	c.Expect("OK", "DEBUG", "SET-ACTIVE-EXPIRE", "0")
	c.Do("SET", "secret-key", "secret-value", "PX", "1")
	master.await(t, "ebb_due_keys 1")
	replica.await(t, "ebb_due_keys 1")
	master.await(t, `ebb_command_duration_seconds_count{cmd="set"} 1`)
	if got := strings.Count(master.page(t), `ebb_command_duration_seconds_bucket{cmd="set"`); got != 12 {
		t.Errorf("SET has %d buckets, want 11 and +Inf", got)
	}
	for _, node := range []scraped{master, replica} {
		if page := node.get(t, "/"); strings.Count(page, "<article") != 2 || strings.Contains(page+node.page(t), "secret") {
			t.Errorf("want two nodes, and no key or value:\n%s", page)
		}
	}

	link.Hold()
	c.Do("GET", "secret-key")
	master.await(t, "ebb_due_keys 0")
	testenv.Eventually(t, "the lag to grow", func() bool { return master.value(t, "ebb_replica_lag_seconds") > 0.2 })
	replica.expect(t, "ebb_due_keys 1")
	link.Release()
	replica.await(t, "ebb_due_keys 0")
	testenv.Eventually(t, "the lag to end", func() bool { return master.value(t, "ebb_replica_lag_seconds") == 0 })

	replica.Dial(t).Expect("OK", "REPLICAOF", "127.0.0.1", strconv.Itoa(testenv.FreePort(t)))
	replica.awaitAnswer(t, "/readyz", "503 not ready: the link to the master is down")
	replica.awaitAnswer(t, "/healthz", "200 ok")
}

func TestMonitoringFollowsAGroup(t *testing.T) {
	t.Parallel()
	g, ports := startScrapedGroup(t, 3)
	first := g.Master(t)
	port := ports[slices.Index(g.Members, first)]
	for _, p := range ports {
		p.awaitAnswer(t, "/readyz", "200 ready")
	}
	c := first.Dial(t)
	for n := range 200 {
		c.Do("SET", strconv.Itoa(n), "x", "PX", strconv.Itoa(1+n*n))
	}
	port.expect(t, "ebb_master_serving 1", "ebb_group_voters 3")
	waits, elections := port.value(t, "ebb_group_commit_waits_total"), port.value(t, "ebb_group_elections_total")

	first.Dial(t).Expect("OK", "FAILOVER")
	testenv.Eventually(t, "the election to count", func() bool { return port.value(t, "ebb_group_elections_total") > elections })
	second := g.AwaitHealthy(t)
	port.await(t, `ebb_group_members{health="ok"} 3`)
	port.expect(t, "ebb_master_serving 0", "ebb_group_lease_left_seconds 0")
	if after := port.value(t, "ebb_group_commit_waits_total"); waits == 0 || after < waits {
		t.Errorf("commit waits went from %v to %v with the term", waits, after)
	}
	url := "http://" + port.metricsAddr
	if dom := testenv.BrowserDOM(t, url); strings.Count(dom, "<article") != 3 || !strings.Contains(dom, `class="address">`+second.Addr) {
		t.Errorf("want three members, and the election of %s:\n%s", second.Addr, dom)
	}
	if *statusPicture != "" {
		if err := os.WriteFile(*statusPicture, testenv.BrowserScreenshot(t, url, 1200, 1100), 0o600); err != nil {
			t.Fatal(err)
		}
	}

	for _, m := range g.Members {
		if m != first {
			m.Abort(t)
		}
	}
	port.awaitAnswer(t, "/readyz", "503 not ready: the group has no master: this node cannot reach a majority")
	port.await(t, "ebb_group_voters_reachable 1")
}
