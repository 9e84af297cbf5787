package node_test

import (
	"io"
	"net"
	"strconv"
	"strings"
	"testing"
	"time"

	"ebb/internal/resp"
	"ebb/node/internal/nodetest"
)

func TestCommandsTimedTogetherAreEachAnsweredAndCounted(t *testing.T) {
	const keys = 20
	n := nodetest.Start(t)
	c := n.Dial(t)
	c.Do("LPUSH", "list", "x")
	c.Do("CONFIG", "RESETSTAT")
	var requests []byte
	var want string
	for i := range keys {
		requests = resp.AppendCommand(requests, "SET", strconv.Itoa(i), strings.Repeat("v", i*i*i))
		want += "+OK\r\n"
	}
	for i := range keys {
		requests = resp.AppendCommand(requests, "GET", strconv.Itoa(i))
		want += string(resp.AppendBulkString(nil, strings.Repeat("v", i*i*i)))
		if i == 2 {
			requests = resp.AppendCommand(requests, "GET", "list")
			want += "-WRONGTYPE Operation against a key holding the wrong kind of value\r\n"
		}
	}
	conn, err := net.Dial("tcp", n.Addr)
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	_ = conn.SetDeadline(time.Now().Add(time.Minute))
	if _, err := conn.Write(requests); err != nil {
		t.Fatal(err)
	}
	got := make([]byte, len(want))
	if _, err := io.ReadFull(conn, got); err != nil || string(got) != want {
		t.Fatalf("got %.300q (%v), want %.300q", got, err, want)
	}
	for field, want := range map[string][2]string{
		"cmdstat_set": {"calls=20,", "failed_calls=0"},
		"cmdstat_get": {"calls=21,", "failed_calls=1"},
	} {
		if got := c.Info(field); !strings.HasPrefix(got, want[0]) || !strings.Contains(got, want[1]) {
			t.Errorf("%s is %q, want %q", field, got, want)
		}
	}
}
