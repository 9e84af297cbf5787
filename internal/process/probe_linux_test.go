package process

import (
	"errors"
	"net"
	"syscall"
	"testing"
)

func TestAProbeThatLingersKeepsNoServerOut(t *testing.T) {
	r, err := ReservePorts(1)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(r.Release)
	addr := Loopback(r.Port)
	lingering, err := probe(addr)
	if err != nil {
		t.Fatal(err)
	}
	defer lingering.Close()
	server, err := net.Listen("tcp", addr)
	if err != nil {
		t.Fatal(err)
	}
	defer server.Close()
	if err := CheckFree(addr); !errors.Is(err, syscall.EADDRINUSE) {
		t.Errorf("with a server listening, got %v, want EADDRINUSE", err)
	}
}
