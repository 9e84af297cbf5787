package process_test

import (
	"strings"
	"testing"

	"ebb/internal/process"
	"ebb/internal/testenv"
)

func TestStopEndsAServerCleanly(t *testing.T) {
	redis := testenv.StartRedis(t)
	for range 2 {
		if err := redis.Stop(); err != nil {
			t.Fatalf("Stop: %v", err)
		}
	}
	if err := process.CheckFree(redis.Addr); err != nil {
		t.Error(err)
	}
}

func TestEarlyExitIsReportedWithItsOutput(t *testing.T) {
	_, err := process.Start(t.Context(), process.Options{
		Path: testenv.Program(t, "sh"),
		Args: []string{"-c", "echo bad directive >&2; exit 3"},
		Addr: process.Loopback(testenv.FreePort(t)),
	})
	if err == nil || !strings.Contains(err.Error(), "exit status 3") || !strings.Contains(err.Error(), "bad directive") {
		t.Fatalf("got %v, want the exit status and the output", err)
	}
}

func TestAnotherServerIsNotTakenForTheChild(t *testing.T) {
	addr := testenv.StartRedis(t).Addr
	_, err := process.Start(t.Context(), process.Options{Path: testenv.Program(t, "true"), Addr: addr})
	if err == nil || !strings.Contains(err.Error(), addr) {
		t.Fatalf("got %v, want an error naming %s", err, addr)
	}
}

func TestReservedPortsDoNotOverlap(t *testing.T) {
	taken := map[int]bool{}
	for range 40 {
		first := testenv.FreePorts(t, 2)
		for _, port := range []int{first, first + 1} {
			if taken[port] {
				t.Fatalf("port %d was handed out twice", port)
			}
			taken[port] = true
		}
	}
}
