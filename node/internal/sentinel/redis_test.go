package sentinel

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"ebb/internal/resp"
	"ebb/internal/testenv"
)

// startRedisSentinel returns a real Sentinel that knows a master, a replica and a peer.
func startRedisSentinel(t *testing.T) (addr string) {
	t.Helper()
	master := testenv.StartRedis(t)
	replica := testenv.StartRedis(t, "--replicaof", "127.0.0.1", strconv.Itoa(master.Port))
	file := filepath.Join(t.TempDir(), "sentinel.conf")
	text := fmt.Sprintf("sentinel monitor mymaster 127.0.0.1 %d 2\nsentinel known-replica mymaster 127.0.0.1 %d\n"+
		"sentinel known-sentinel mymaster 127.0.0.1 %d %s\n", master.Port, replica.Port, testenv.FreePort(t), strings.Repeat("a", 40))
	if err := os.WriteFile(file, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return testenv.StartServer(t, testenv.Program(t, "redis-server"), file, "--sentinel").Addr
}

func TestRepliesAgreeWithRedisSentinel(t *testing.T) {
	ourAddr, theirAddr := serve(t, newFakeGroup(), false), startRedisSentinel(t)
	for _, protocol := range []string{"2", "3"} {
		ours, theirs := dial(t, ourAddr), dial(t, theirAddr)
		for _, line := range []string{
			"HELLO " + protocol, "SENTINEL master mymaster", "SENTINEL masters", "SENTINEL replicas mymaster", "SENTINEL slaves mymaster",
			"SENTINEL sentinels mymaster", "SENTINEL get-master-addr-by-name mymaster", "SENTINEL myid", "CLIENT ID", "INFO",
			"CLIENT LIST", "CLIENT INFO", "COMMAND COUNT",
		} {
			checkShape(t, line, ours.do(line), theirs.do(line))
		}
		for _, line := range []string{
			"ROLE", "PING", "PING x", "PING x y", "GET k", "HELLO 4", "HELLO x", "HELLO 3 x", "HELLO 3 AUTH nobody x", "AUTH x", "AUTH default x",
			"CLIENT GETNAME", "CLIENT SETNAME app", "CLIENT GETNAME", "CLIENT SETNAME é", "CLIENT TRACKING ON OPTIN", "CLIENT x",
			"SENTINEL", "SENTINEL x", "SENTINEL master", "SENTINEL master x", "SENTINEL replicas x", "SENTINEL sentinels x",
			"SENTINEL failover x", "SENTINEL ckquorum x", "SENTINEL get-master-addr-by-name x", "INFO x", "ACL WHOAMI", "SENTINEL reset x*",
			"UNSUBSCRIBE", "SUBSCRIBE x", "PSUBSCRIBE y*", "PING", "ROLE", "UNSUBSCRIBE", "PUNSUBSCRIBE y*",
		} {
			if got, want := ours.do(line), theirs.do(line); got.Kind != want.Kind || got.String() != want.String() {
				t.Errorf("RESP%s: %s\n got: %s\nwant: %s", protocol, line, got, want)
			}
		}
	}
	for _, line := range []string{"redis_mode:sentinel", "sentinel_tilt:0", "uptime_in_days:0", "sentinel_masters:1", "master0:name=mymaster,status=ok,address=a:1,slaves=2,sentinels=3"} {
		if text := dial(t, serve(t, newFakeGroup(), false)).do("INFO").Text; !strings.Contains(text, line+"\r\n") {
			t.Errorf("INFO lacks %s:\n%s", line, text)
		}
	}
}

// checkShape requires the same kinds, and the same fields in the same order.
func checkShape(t *testing.T, line string, got, want resp.Reply) {
	t.Helper()
	switch {
	case got.Kind != want.Kind:
		t.Errorf("%s: got the kind %v, want %v", line, got.Kind, want.Kind)
	case len(want.Elems) > 2:
		if ours, theirs := namesIn(got), namesIn(want); !slices.Equal(ours, theirs) || fieldsOf(got)["mode"] != fieldsOf(want)["mode"] {
			t.Errorf("%s: got the fields\n%v, want\n%v", line, ours, theirs)
		}
	case len(want.Elems) > 0:
		checkShape(t, line, got.Elems[0], want.Elems[0])
	}
}

// namesIn leaves out the one field that comes and goes with an instance's health.
func namesIn(reply resp.Reply) (names []string) {
	for pair := range slices.Chunk(reply.Elems, 2) {
		if pair[0].Text != "s-down-time" {
			names = append(names, pair[0].Text)
		}
	}
	return names
}
