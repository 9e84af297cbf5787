package gateway

import (
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"testing"

	"ebb/internal/testenv"
)

func get(g *Gateway, path string) *httptest.ResponseRecorder {
	response := httptest.NewRecorder()
	g.Handler().ServeHTTP(response, httptest.NewRequest(http.MethodGet, path, nil))
	return response
}

func TestProbesAndMetricsWithoutAMaster(t *testing.T) {
	g := Start(Options{})
	defer func() { _ = g.Stop(t.Context()) }()
	if alive, ready := get(g, "/healthz").Code, get(g, "/readyz").Code; alive != http.StatusOK || ready != http.StatusServiceUnavailable {
		t.Errorf("/healthz gives %d, and /readyz %d", alive, ready)
	}
	doc, err := os.ReadFile(filepath.Join(testenv.Root(t), "docs", "metrics.md"))
	if err != nil {
		t.Fatal(err)
	}
	find := func(pattern, text string) (found []string) {
		for _, match := range regexp.MustCompile(pattern).FindAllStringSubmatch(text, -1) {
			found = append(found, match[1]+" "+match[2])
		}
		slices.Sort(found)
		return found
	}
	documented := find("(?m)^\\| `(ebb_gateway_\\w+)` \\| (\\w+)", string(doc))
	if served := find(`(?m)^# TYPE (ebb_\w+) (\w+)`, get(g, "/metrics").Body.String()); len(served) == 0 || !slices.Equal(served, documented) {
		t.Errorf("served: %v\ndocumented: %v", served, documented)
	}
}
