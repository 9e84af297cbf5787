package migrate

import (
	"bufio"
	"math"
	"strings"
	"testing"
	"testing/iotest"

	"ebb/internal/resp"
)

func TestParseURL(t *testing.T) {
	for text, want := range map[string]URL{
		"redis://host":                   {Addr: "host:6379"},
		"redis://:p%2Fw@host:1/":         {Addr: "host:1", Password: "p/w"},
		"rediss://user:p@ss@[::1]:16379": {Addr: "[::1]:16379", User: "user", Password: "p@ss", TLS: true},
	} {
		if got, err := ParseURL(text); got != want || err != nil {
			t.Errorf("%s: got %+v, %v", text, got, err)
		}
	}
	for _, text := range []string{
		":secret@host:1", "http://:secret@host", "redis://:secret@", "redis://:secret%@host", "redis://user:1/secret@host",
		"redis://secret:1#x@host", "redis://:secret@host/3", "redis://host?password=secret", "redis://:secret@host:port",
	} {
		if _, err := ParseURL(text); err == nil || strings.Contains(err.Error(), "secret") {
			t.Errorf("%s: %v", text, err)
		}
	}
}

func encode(commands ...string) string {
	var stream []byte
	for _, command := range commands {
		stream = resp.AppendCommand(stream, strings.Fields(command)...)
	}
	return string(stream)
}

func TestStreamIsCutBetweenUnits(t *testing.T) {
	units := []string{encode("SET a 1"), encode("MULTI", "INCR a", "SELECT 3", "INCR b", "EXEC"), encode("PING"), encode("REPLCONF GETACK *"), encode("DEL b")}
	wants := []string{encode("SELECT 2", "SET a 1"), encode("SELECT 2", "INCR a", "SELECT 3", "INCR b"), encode("SELECT 3"), encode("SELECT 3"), encode("SELECT 3", "DEL b")}
	stream := strings.Join(units, "") + encode("MULTI", "INCR a")

	// Bytes that come one at a time make one unit at a time. If they come at once, the limit does.
	trickle := &link{in: bufio.NewReader(iotest.OneByteReader(strings.NewReader(stream)))}
	flood := &link{in: bufio.NewReader(strings.NewReader(stream))}
	for _, l := range []*link{trickle, flood} {
		db := 2
		for i, unit := range units {
			limit := int64(math.MaxInt64)
			if l == flood {
				limit = int64(len(unit))
			}
			got, err := l.next(limit, 0)
			if string(got) != unit || err != nil {
				t.Fatalf("got %q, %v; want %q", got, err, unit)
			}
			if got, db, err = writesIn(got, db); string(got) != wants[i] || err != nil {
				t.Fatalf("got %q, %v; want %q", got, err, wants[i])
			}
		}
		if got, err := l.next(math.MaxInt64, 0); err == nil {
			t.Errorf("half a transaction came out as %q", got)
		}
	}
}
