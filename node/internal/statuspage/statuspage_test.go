package statuspage

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"ebb/internal/testenv"
	"ebb/node/internal/report"
	"ebb/replication"
	"ebb/replication/group"
)

// hostile is markup where a name belongs.
const hostile = `"'></title></h3><img src=x><script>document.title="taken"</script>`

func hostileReport() *report.Report {
	r := &report.Report{Group: &group.View{
		Name: "name" + hostile, Obstacle: "obstacle" + hostile,
		Members:   []group.Member{{Addresses: group.Addresses{Client: "member" + hostile}, Self: true, Health: group.CutOff}},
		Elections: []group.Election{{Epoch: 1, Master: "master" + hostile, Reason: "reason" + hostile}},
	}}
	r.Replication.Replicas = []replication.ReplicaStatus{{IP: "replica" + hostile}}
	r.Replication.Delays = []time.Duration{0}
	return r
}

func request(r *report.Report, method, path string) *httptest.ResponseRecorder {
	response := httptest.NewRecorder()
	Handler(func() *report.Report { return r }).ServeHTTP(response, httptest.NewRequest(method, path, nil))
	return response
}

func TestBrowserShowsHostileNamesAsTextAndStaysLive(t *testing.T) {
	t.Parallel()
	var fetches atomic.Int64
	server := httptest.NewServer(Handler(func() *report.Report {
		r := hostileReport()
		if fetches.Add(1) > 1 {
			r.Keyspace = []report.Database{{Keys: 1234567}}
		}
		return r
	}))
	defer server.Close()
	dom := testenv.BrowserDOM(t, server.URL)
	for _, place := range []string{"name", "obstacle", "member", "master", "reason", "replica"} {
		if !strings.Contains(dom, place+`"'&gt;&lt;/title&gt;`) {
			t.Errorf("the %s is not shown as text", place)
		}
	}
	if strings.Contains(dom, "<img") || strings.Count(dom, "<script") != 1 {
		t.Error("a name became markup")
	}
	if !strings.Contains(dom, `id="keys">1,234,567<`) {
		t.Error("the page did not refresh")
	}
	if t.Failed() {
		t.Log(dom)
	}
}

func TestBrowserSaysWhenTheNodeStopsAnswering(t *testing.T) {
	t.Parallel()
	var served atomic.Bool
	handler := Handler(func() *report.Report { return &report.Report{} })
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/" && served.Swap(true) {
			panic(http.ErrAbortHandler)
		}
		handler.ServeHTTP(w, r)
	}))
	defer server.Close()
	if dom := testenv.BrowserDOM(t, server.URL); !strings.Contains(dom, `role="alert">This node does not answer`) {
		t.Errorf("the notice is hidden:\n%s", dom)
	}
}

func TestPageIsReadOnlyAndSelfContained(t *testing.T) {
	var r report.Report
	r.Replication.Link = replication.LinkStatus{Host: hostile, Halted: true, LastError: "SET secret"}
	for _, path := range []string{"/", "/status.css", "/status.js"} {
		response := request(&r, http.MethodGet, path)
		if response.Code != http.StatusOK || !strings.HasPrefix(response.Header().Get("Content-Security-Policy"), "default-src 'none';") {
			t.Errorf("%s: status %d with headers %v", path, response.Code, response.Header())
		}
		for _, unwanted := range []string{"://", "<img", "secret"} {
			if strings.Contains(response.Body.String(), unwanted) {
				t.Errorf("%s holds %q", path, unwanted)
			}
		}
	}
	if post, other := request(&r, http.MethodPost, "/").Code, request(&r, http.MethodGet, "/page.html").Code; post != 405 || other != 404 {
		t.Errorf("POST gets %d and an unknown path %d, want 405 and 404", post, other)
	}
}

func TestReadinessSaysWhyNot(t *testing.T) {
	served := func(self group.Health) *group.View {
		return &group.View{Master: &group.Member{}, Members: []group.Member{{Self: true, Health: self}}}
	}
	for want, change := range map[string]func(*report.Report){
		"the data is loading":     func(r *report.Report) { r.Server.Starting = true },
		"a full sync":             func(r *report.Report) { r.Replication.Link.State = replication.LinkSync },
		"cannot be applied":       func(r *report.Report) { r.Replication.Link.Halted = true },
		"has no master: no votes": func(r *report.Report) { r.Group = &group.View{Obstacle: "no votes"} },
		"has no lease":            func(r *report.Report) { r.Group, r.Replication.Master = served(group.Healthy), true },
		"cannot write to its disk: full": func(r *report.Report) {
			r.Group, r.Replication.Master = served(group.CannotWrite), true
			r.Group.LeaseLeft, r.Group.Members[0].DiskError = time.Second, "full"
		},
		"holds other data": func(r *report.Report) { r.Group = served(group.HoldsOtherData) },
		"receiving, 1 of 4 keys (25%)": func(r *report.Report) {
			r.Group = served(group.Syncing)
			r.Group.Members[0].CatchUp = &group.CatchUp{Step: group.Receiving, Done: 1, Total: 4}
		},
		"has yet to catch up": func(r *report.Report) { r.Group = served(group.Syncing) },
	} {
		var r report.Report
		r.Replication.Link.State = replication.LinkConnected
		change(&r)
		response := request(&r, http.MethodGet, "/readyz")
		if response.Code != http.StatusServiceUnavailable || !strings.Contains(response.Body.String(), want) {
			t.Errorf("got %d %q, want 503 and %q", response.Code, response.Body, want)
		}
	}
}

func TestHeaderIsGreenOnlyWhileEveryVoterIsOK(t *testing.T) {
	for want, test := range map[string]struct {
		other group.Member
		green bool
	}{
		"Mar 4 05:06:07":               {group.Member{Voter: true, Health: group.Healthy}, true},
		"read-replica":                 {group.Member{Health: group.Unreachable}, true},
		"b:1 is out of reach.":         {group.Member{Voter: true, Health: group.Unreachable}, false},
		"b:1 holds other data":         {group.Member{Health: group.HoldsOtherData}, false},
		`"detail">no space left<`:      {group.Member{Voter: true, Health: group.CannotWrite, DiskError: "no space left"}, false},
		`<progress max="4" value="1">`: {group.Member{Voter: true, Health: group.Syncing, CatchUp: &group.CatchUp{Step: group.Storing, Done: 1, Total: 4}}, false},
	} {
		self := group.Member{Self: true, Voter: true, Master: true, Health: group.Healthy}
		test.other.Addresses.Client = "b:1"
		r := report.Report{Group: &group.View{
			Master: &self, Members: []group.Member{self, test.other}, LeaseLeft: time.Second,
			Elections: []group.Election{{Epoch: 1, At: time.Date(2026, 3, 4, 5, 6, 7, 0, time.UTC)}},
		}}
		r.Replication.Master = true
		body := request(&r, http.MethodGet, "/").Body.String()
		if strings.Contains(body, `"badge ok">ready<`) != test.green || !strings.Contains(body, want) {
			t.Errorf("want %q, and a green header: %t, in:\n%s", want, test.green, body)
		}
	}
}
