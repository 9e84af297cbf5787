//go:build containers

package e2e

import (
	"encoding/json"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"ebb/internal/process"
	"ebb/internal/testenv"
)

// checkDashboard has Prometheus answer each panel's queries with a number.
// node-1 must be the master.
func (p *project) checkDashboard() {
	var dashboard struct {
		Panels []struct {
			Title   string
			Targets []struct{ Expr string }
		}
	}
	text, err := os.ReadFile(filepath.Join(testenv.Root(p.t), "deploy", "grafana", "dashboard.json"))
	if err == nil {
		err = json.Unmarshal(text, &dashboard)
	}
	if err != nil || len(dashboard.Panels) == 0 {
		p.t.Fatalf("read the dashboard: %d panels, %v", len(dashboard.Panels), err)
	}
	variables := strings.NewReplacer("$job", "ebb", "$__rate_interval", "1m")
	master := dial(p.t, process.Loopback(p.port))
	for _, panel := range dashboard.Panels {
		for _, target := range panel.Targets {
			testenv.Eventually(p.t, "data for "+panel.Title+": "+target.Expr, func() bool {
				master.do("SET", "brief", "x", "PX", "1") // a quantile or a mean of nothing is NaN
				return slices.ContainsFunc(p.query(variables.Replace(target.Expr)), func(v string) bool { return v != "NaN" })
			})
		}
	}
}

func (p *project) checkAlert() {
	const firing = `ALERTS{alertstate="firing", alertname="EbbNodeDown", instance="node-3:9379"}`
	// Prometheus has been restarted. Until it has scraped a node again, it answers with the
	// samples from before, and if the node is gone by then, it does so for five minutes.
	p.awaitSample(fmt.Sprintf(`count(timestamp(ebb_master_serving{instance=~"node-.*"}) > %d)`, time.Now().Unix()+1), "3")
	p.awaitSample("absent("+firing+")", "1")
	p.compose("kill", "node-3")
	p.awaitSample(firing, "1")
	p.awaitSample(`count(ALERTS{alertname="EbbMajorityAtRisk"})`, "1")
	p.awaitSample(`sum(ebb_master_serving)`, "1")
	p.awaitSample(`ebb_gateway_has_master`, "1")
}

// awaitSample waits until a Prometheus query gives one sample with the wanted value.
func (p *project) awaitSample(query, want string) {
	p.t.Helper()
	testenv.Eventually(p.t, query+" to be "+want, func() bool { return slices.Equal(p.query(query), []string{want}) })
}

// query returns the values that Prometheus answers with, or none if it does not answer.
func (p *project) query(query string) (values []string) {
	var answer struct {
		Data struct {
			Result []struct{ Value [2]json.RawMessage } // time, value
		}
	}
	address := "http://" + process.Loopback(p.prometheusPort) + "/api/v1/query?query=" + url.QueryEscape(query)
	if json.Unmarshal([]byte(httpGet(address)), &answer) != nil {
		return nil
	}
	for _, sample := range answer.Data.Result {
		values = append(values, strings.Trim(string(sample.Value[1]), `"`))
	}
	return values
}
