package node_test

import (
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"go.uber.org/zap"

	"ebb/internal/process"
	"ebb/internal/testenv"
	"ebb/node"
	"ebb/node/internal/nodetest"
)

// scraped is a node with a metrics port.
type scraped struct {
	*nodetest.Server
	metricsAddr string
}

func startScraped(t *testing.T, args ...string) scraped {
	t.Helper()
	port := testenv.FreePort(t)
	server := nodetest.Start(t, append(args, "--bind", "127.0.0.1", "--metrics-port", strconv.Itoa(port))...)
	return scraped{server, process.Loopback(port)}
}

func (s scraped) page(t *testing.T) string {
	t.Helper()
	response, err := http.Get("http://" + s.metricsAddr + "/metrics")
	if err != nil {
		t.Fatal(err)
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	if err != nil || response.StatusCode != http.StatusOK {
		t.Fatalf("scrape: %s, %v: %s", response.Status, err, body)
	}
	return string(body)
}

func (s scraped) expect(t *testing.T, samples ...string) {
	t.Helper()
	page := s.page(t)
	for _, sample := range samples {
		if !strings.Contains(page, "\n"+sample+"\n") {
			t.Errorf("no sample %s", sample)
		}
	}
	if t.Failed() {
		t.Log(page)
	}
}

func (s scraped) await(t *testing.T, sample string) {
	t.Helper()
	testenv.Eventually(t, sample, func() bool { return strings.Contains(s.page(t), "\n"+sample+"\n") })
}

func TestMetricsCountCommandsAndKeys(t *testing.T) {
	busy, idle := startScraped(t), startScraped(t)
	c := busy.Dial(t)
	for _, command := range []string{"SET a x", "SET b x EX 1000", "GET a", "GET c", "GET", "INCR a", "SELECT 2", "SET a x"} {
		c.Do(strings.Fields(command)...)
	}
	busy.await(t, `redis_commands_processed_total 7`)
	busy.expect(t,
		`redis_up 1`, `redis_connected_clients 1`, `redis_keyspace_hits_total 1`, `redis_keyspace_misses_total 1`,
		`redis_commands_total{cmd="set"} 3`, `redis_commands_rejected_calls_total{cmd="get"} 1`,
		`redis_commands_failed_calls_total{cmd="incr"} 1`, `redis_errors_total{err="ERR"} 2`,
		`redis_db_keys{db="db0"} 2`, `redis_db_keys_expiring{db="db0"} 1`, `redis_db_keys{db="db1"} 0`, `redis_db_keys{db="db2"} 1`,
	)
	idle.expect(t, `redis_commands_processed_total 0`, `redis_db_keys{db="db0"} 0`)
}

func TestMetricsTellLazyFromActiveExpiry(t *testing.T) {
	server := startScraped(t)
	c := server.Dial(t)
	c.Expect("OK", "DEBUG", "SET-ACTIVE-EXPIRE", "0")
	c.Do("SET", "c", "x", "PX", "20")
	testenv.Eventually(t, "the key to go", func() bool { return c.Do("EXISTS", "c").Int == 0 })

	c.Expect("OK", "DEBUG", "SET-ACTIVE-EXPIRE", "1")
	c.Do("SET", "a", "x", "PX", "1")
	c.Do("SET", "b", "x", "PX", "1")
	server.await(t, `ebb_expired_keys_total{cause="active"} 2`)
	server.expect(t,
		`ebb_expired_keys_total{cause="active"} 2`, `ebb_expired_keys_total{cause="lazy"} 1`, `redis_expired_keys_total 3`,
		`ebb_expiry_lateness_seconds_bucket{le="60"} 3`, `ebb_expiry_lateness_seconds_count 3`,
	)
}

func TestMetricsShowReplicaLag(t *testing.T) {
	master, replica := startScraped(t, "--repl-ping-replica-period", "3600"), startScraped(t)
	link := testenv.StartProxy(t, master.Addr)
	replica.FollowThrough(t, master.Server, link.Port)
	toReplica := fmt.Sprintf(`{slave_ip="127.0.0.1",slave_port="%d",slave_state="online"}`, replica.Port)
	toMaster := fmt.Sprintf(`{master_host="127.0.0.1",master_port="%d"}`, link.Port)
	master.await(t, "ebb_replica_lag_bytes"+toReplica+" 0")

	link.Hold()
	c := master.Dial(t)
	before := c.Offset()
	c.Do("SET", "a", "x")
	after := c.Offset()
	master.expect(t, "redis_connected_slaves 1",
		fmt.Sprint("redis_master_repl_offset ", after),
		fmt.Sprint("redis_connected_slave_offset_bytes", toReplica, " ", before),
		fmt.Sprint("ebb_replica_lag_bytes", toReplica, " ", after-before))

	link.Release()
	replica.await(t, fmt.Sprint("redis_slave_repl_offset", toMaster, " ", after))
	replica.expect(t, "redis_master_link_up"+toMaster+" 1")
	if !strings.Contains(master.page(t), `role="master"`) || !strings.Contains(replica.page(t), `role="slave"`) {
		t.Error("redis_instance_info gives the wrong roles")
	}
}

// pagesOfBothRoles returns the pages of a master, its replica and a group's
// master, which between them have every metric.
func pagesOfBothRoles(t *testing.T) []string {
	t.Helper()
	master, replica := startScraped(t), startScraped(t)
	replica.Follow(t, master.Server)
	master.Dial(t).Do("GET")
	_, members := startScrapedGroup(t, 1)
	return []string{master.page(t), replica.page(t), members[0].page(t)}
}

func TestMetricsAreDocumented(t *testing.T) {
	doc, err := os.ReadFile(filepath.Join(testenv.Root(t), "docs", "metrics.md"))
	if err != nil {
		t.Fatal(err)
	}
	find := func(pattern, text string) (found []string) {
		for _, match := range regexp.MustCompile(pattern).FindAllStringSubmatch(text, -1) {
			found = append(found, match[1]+" "+match[2])
		}
		return found
	}
	documented := find("(?m)^\\| `((?:redis|ebb)_\\w+)` \\| (\\w+)", string(doc))
	served := find(`(?m)^# TYPE ((?:redis|ebb)_\w+) (\w+)`, strings.Join(pagesOfBothRoles(t), ""))
	for _, metric := range served {
		if !slices.Contains(documented, metric) {
			t.Errorf("%s is served but not documented", metric)
		}
	}
	for _, metric := range documented {
		if !slices.Contains(served, metric) && !strings.HasPrefix(metric, "ebb_gateway_") {
			t.Errorf("%s is documented but not served", metric)
		}
	}
}

func TestMetricsPassPromtool(t *testing.T) {
	promtool := testenv.Program(t, "promtool")
	for _, page := range pagesOfBothRoles(t) {
		check := exec.CommandContext(t.Context(), promtool, "check", "metrics")
		check.Stdin = strings.NewReader(page)
		out, err := check.CombinedOutput()
		if err != nil && len(out) == 0 {
			t.Fatal(err)
		}
		for line := range strings.Lines(string(out)) {
			// The names that come from redis_exporter are not ours to mend.
			if !strings.HasPrefix(line, "redis_") {
				t.Error(line)
			}
		}
	}
}

func TestMetricsPortClosesWithTheNode(t *testing.T) {
	server := startScraped(t)
	stalled, err := net.Dial("tcp", server.metricsAddr)
	if err != nil {
		t.Fatal(err)
	}
	defer stalled.Close()
	server.expect(t, "redis_up 1")
	if err := server.Node.Close(); err != nil {
		t.Fatal(err)
	}
	if err := process.CheckFree(server.metricsAddr); err != nil {
		t.Error(err)
	}
	if rest, err := io.ReadAll(stalled); err != nil || len(rest) > 0 {
		t.Errorf("a silent connection got %q, %v; want it closed", rest, err)
	}
}

func TestMetricsPortInUseStopsTheStart(t *testing.T) {
	_, taken, _ := net.SplitHostPort(nodetest.Listen(t).Addr().String())
	_, err := node.Start(node.Options{
		Args: []string{"--bind", "127.0.0.1", "--metrics-port", taken}, Listener: nodetest.Listen(t), Logger: zap.NewNop(),
	})
	if err == nil || !strings.Contains(err.Error(), "metrics-port") || !strings.Contains(err.Error(), taken) {
		t.Errorf("got %v, want an error that names the directive and the port", err)
	}
}
