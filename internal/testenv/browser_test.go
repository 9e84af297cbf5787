package testenv

import (
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
)

func TestBrowserRunsThePagesTimers(t *testing.T) {
	t.Parallel()
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		// A failed write shows as a wrong DOM.
		_, _ = io.WriteString(w, `<html><p id="sum"></p><script>setTimeout(() => sum.textContent = 40 + 2, 2000)</script>`)
	}))
	defer server.Close()
	if dom := BrowserDOM(t, server.URL); !strings.Contains(dom, `<p id="sum">42</p>`) {
		t.Errorf("the timer did not run:\n%s", dom)
	}
}
