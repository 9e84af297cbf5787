package e2e

import (
	"strconv"
	"strings"
	"testing"

	"ebb/internal/process"
	"ebb/internal/testenv"
)

func TestEveryReportShowsAFullDisk(t *testing.T) {
	t.Parallel()
	g, sites := planGroup(t), map[*groupMember]string{}
	for _, m := range g.Members {
		port := testenv.FreePort(t)
		m.Set("--metrics-port", strconv.Itoa(port))
		sites[m] = "http://" + process.Loopback(port)
	}
	master := g.start("--appendonly", "yes").AwaitHealthy()
	full := g.Others(master)[0]
	shows := func(want string, report func() string) {
		t.Helper()
		testenv.Eventually(t, want, func() bool {
			master.ask("INCR", "writes")
			return strings.Contains(report(), want)
		})
	}
	dial(t, full.Addr).do("DEBUG", "DISK", "FULL")
	shows("\nebb_group_health{health=\"cannot-write\"} 1\n", func() string { return httpGet(sites[full] + "/metrics") })
	shows("\nebb_ready 0\n", func() string { return httpGet(sites[full] + "/metrics") })
	shows("\nebb_group_voters_ok 2\n", func() string { return httpGet(sites[master] + "/metrics") })
	shows("\ngroup_health:cannot-write\r", func() string { return full.ask("INFO", "group").Text })
	shows(full.Addr+" cannot write to its disk.", func() string { return httpGet(sites[master]) })
	awaitEbb(t, true, full.Addr+` .* cannot-write.*no space left`, "status", master.Addr)
	awaitEbb(t, false, "no space left", "ping", "--synced", full.Addr)

	dial(t, full.Addr).do("DEBUG", "DISK", "OK")
	shows(`"badge ok">ready<`, func() string { return httpGet(sites[master]) })
}
