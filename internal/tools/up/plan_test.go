package up

import (
	"fmt"
	"net"
	"strings"
	"testing"

	"ebb/internal/ports"
	"ebb/internal/process"
	"ebb/internal/testenv"
)

func TestBadOptionsAreRefusedByName(t *testing.T) {
	free, other, busy := testenv.FreePorts(t, 3), testenv.FreePorts(t, 3), testenv.FreePorts(t, 3)
	listener, err := net.Listen("tcp", process.Loopback(busy+2))
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close()
	busyPort := fmt.Sprintf("port %d is not available", busy+2)

	for name, test := range map[string]struct {
		opts Options
		want []string
	}{
		"busy port":         {Options{Port: busy, MetricsPort: free}, []string{busyPort, " --port "}},
		"busy metrics port": {Options{Port: free, MetricsPort: busy}, []string{busyPort, " --metrics-port "}},
		"port zero":         {Options{MetricsPort: free}, []string{"--port 0: must be from 1"}},
		"no room for three": {Options{Port: 65534, MetricsPort: free}, []string{"--port 65534", "to 45533"}},
		"overlap":           {Options{Port: free, MetricsPort: free + 2}, []string{"overlap"}},
		"overlap with Raft": {Options{Port: free, MetricsPort: free + ports.RaftOffset}, []string{"overlap"}},
		"replicas":          {Options{Port: free, Replicas: -1}, []string{"--replicas -1"}},
		"own directive":     {Options{Port: free, MetricsPort: other, Directives: []string{"--Port=1"}}, []string{"--port cannot"}},
		"bare word":         {Options{Port: free, MetricsPort: other, Directives: []string{"hz", "5"}}, []string{`"hz"`}},
	} {
		_, err := Plan(test.opts)
		for _, want := range test.want {
			if err == nil || !strings.Contains(err.Error(), want) {
				t.Errorf("%s: got %v, want it to contain %q", name, err, want)
			}
		}
	}
}

func TestShellLineQuotesWhatNeedsIt(t *testing.T) {
	got := shellLine([]string{"/bin/ebb", "--save", "", "--dir", "it's here"})
	if want := `/bin/ebb --save '' --dir 'it'\''s here'`; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestAGatewayWithoutAPortIsOnlyAWarning(t *testing.T) {
	busy := testenv.FreePort(t)
	listener, err := net.Listen("tcp", process.Loopback(busy))
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close()
	for port, want := range map[int]string{busy: "is not available", maxPort + 1: "is beyond 65535"} {
		var out strings.Builder
		g := planGateway(Options{Port: port - gatewayOffset}, t.TempDir(), nil)
		g.start(t.Context(), &out)
		if want := fmt.Sprintf("without a gateway: port %d %s", port, want); !strings.Contains(out.String(), want) || g.stop() != nil {
			t.Errorf("got %q, want it to contain %q", &out, want)
		}
	}
}
