package testenv

import (
	"bufio"
	"errors"
	"io"
	"net"
	"os"
	"testing"
	"time"
)

func ping(t *testing.T, addr string) net.Conn {
	t.Helper()
	conn, err := net.Dial("tcp", addr)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = conn.Close() })
	if _, err := io.WriteString(conn, "PING\r\n"); err != nil {
		t.Fatal(err)
	}
	return conn
}

func readLine(conn net.Conn, wait time.Duration) (string, error) {
	_ = conn.SetReadDeadline(time.Now().Add(wait))
	return bufio.NewReader(conn).ReadString('\n')
}

func TestProxyHoldsAndCuts(t *testing.T) {
	proxy := StartProxy(t, StartRedis(t).Addr)

	proxy.Hold()
	conn := ping(t, proxy.Addr)
	if line, err := readLine(conn, 50*time.Millisecond); !errors.Is(err, os.ErrDeadlineExceeded) {
		t.Fatalf("while held: read %q, %v", line, err)
	}
	proxy.Release()
	if line, err := readLine(conn, Patience); line != "+PONG\r\n" {
		t.Fatalf("after Release: read %q, %v", line, err)
	}
	proxy.Cut()
	if line, err := readLine(conn, Patience); !errors.Is(err, io.EOF) {
		t.Fatalf("after Cut: read %q, %v", line, err)
	}
	if line, err := readLine(ping(t, proxy.Addr), Patience); line != "+PONG\r\n" {
		t.Fatalf("on a new connection: read %q, %v", line, err)
	}
}
