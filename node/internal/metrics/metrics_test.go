package metrics

import (
	"log"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"ebb/node/internal/report"
	"ebb/replication"
)

func scrape(t *testing.T, r *report.Report) string {
	t.Helper()
	var logged strings.Builder
	response := httptest.NewRecorder()
	Handler(func() *report.Report { return r }, log.New(&logged, "", 0)).
		ServeHTTP(response, httptest.NewRequest(http.MethodGet, "/metrics", nil))
	if response.Code != http.StatusOK || logged.Len() > 0 {
		t.Fatalf("status %d: %s", response.Code, &logged)
	}
	return response.Body.String()
}

func TestOddLabelsDoNotSpoilAScrape(t *testing.T) {
	var r report.Report
	r.Replication.Link.Host = "a\xff\"\nb"
	r.Replication.Replicas = []replication.ReplicaStatus{
		{IP: "twice", Port: 1, State: replication.ReplicaOnline, Offset: 5},
		{IP: "twice", Port: 1, State: replication.ReplicaOnline, Offset: 9},
	}
	r.Replication.Delays = make([]time.Duration, 2)
	page := scrape(t, &r)
	for _, want := range []string{
		`redis_master_link_up{master_host="a` + "\uFFFD" + `\"\nb",master_port="0"} 0`,
		`redis_connected_slave_offset_bytes{slave_ip="twice",slave_port="1",slave_state="online"} 9`,
	} {
		if !strings.Contains(page, want) {
			t.Errorf("no sample %s in:\n%s", want, page)
		}
	}
}

func TestFewEmptyDatabasesAreListed(t *testing.T) {
	r := report.Report{Server: report.Server{Databases: 1000}, Keyspace: []report.Database{{Index: 1, Keys: 1}, {Index: 999, Keys: 1}}}
	if got := strings.Count(scrape(t, &r), "\nredis_db_keys{"); got != alwaysListed+1 {
		t.Errorf("%d databases are listed, want %d", got, alwaysListed+1)
	}
}
