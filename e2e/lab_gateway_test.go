package e2e

import (
	"strings"
	"testing"
)

func TestLabJudgesPlainClientsBehindAGateway(t *testing.T) {
	t.Parallel()
	r := runLab(t, "partition", "--via", "gateway")
	r.keptEveryPromise(t)
	if g := r.verdicts[0].Gateway; g == nil || g.Acknowledged == 0 || g.Acknowledged != g.Increments {
		t.Errorf("the plain clients saw %+v", g)
	}
	for _, finding := range []string{"Gateway: errors", "Gateway: closed connections", "Gateway: writes that ran twice"} {
		if !strings.Contains(r.output, finding) || !strings.Contains(r.report, finding) {
			t.Errorf("the summary or the report lacks %q", finding)
		}
	}
	if out, err := run(ebb, "lab", "run", "kill", "--via", "haproxy"); err == nil || !strings.Contains(out, "must be sentinel or gateway") {
		t.Errorf("an unknown --via gave %v: %s", err, out)
	}
}
