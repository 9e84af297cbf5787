package node_test

import (
	"errors"
	"os"
	"strconv"
	"strings"
	"testing"

	"github.com/redis/go-redis/v9"

	"ebb/internal/resp"
	"ebb/internal/testenv"
	"ebb/node/internal/nodetest"
)

// clientFields parses one line of CLIENT LIST.
func clientFields(line string) map[string]string {
	fields := map[string]string{}
	for _, field := range strings.Fields(line) {
		name, value, _ := strings.Cut(field, "=")
		fields[name] = value
	}
	return fields
}

// expectListed checks that a CLIENT subcommand shows one connection, with the
// given name=value fields.
func expectListed(t *testing.T, c *nodetest.Client, want string, args ...string) {
	t.Helper()
	text := c.Do(append([]string{"CLIENT"}, args...)...).Text
	if strings.Count(text, "\n") != 1 {
		t.Fatalf("CLIENT %v = %q, want one line", args, text)
	}
	for name, value := range clientFields(want) {
		if got, ok := clientFields(text)[name]; !ok || got != value {
			t.Errorf("CLIENT %v = %q, want %s=%s", args, text, name, value)
		}
	}
}

func expectClosedWithoutReply(t *testing.T, c *nodetest.Client) {
	t.Helper()
	if reply, err := c.Receive(); err == nil || errors.Is(err, os.ErrDeadlineExceeded) {
		t.Errorf("got %v, %v; want a closed connection", reply, err)
	}
}

func clientIDOf(c *nodetest.Client) string { return strconv.FormatInt(c.Do("CLIENT", "ID").Int, 10) }

func TestHelloSwitchesProtocolAndResetUndoesIt(t *testing.T) {
	c := nodetest.Start(t).Dial(t)
	c.Expect(`1# "server" => "redis"
2# "version" => "7.4.0"
3# "proto" => (integer) 3
4# "id" => (integer) `+clientIDOf(c)+`
5# "mode" => "standalone"
6# "role" => "master"
7# "modules" => (empty array)`, "HELLO", "3", "AUTH", "default", "anything", "SETNAME", "app")
	if kind := c.Do("HELLO").Kind; kind != resp.Map {
		t.Errorf("a bare HELLO in RESP3 answered with a %v", kind)
	}
	c.Expect("OK", "SELECT", "3")
	expectListed(t, c, "name=app db=3 resp=3 flags=N cmd=client|info", "INFO")
	c.Expect("RESET", "RESET")
	expectListed(t, c, "name= db=0 resp=2", "INFO")
	c.Expect("(nil)", "CLIENT", "GETNAME")
}

func TestRefusedHelloChangesNothing(t *testing.T) {
	c := nodetest.Start(t).Dial(t)
	c.Expect("(error) WRONGPASS invalid username-password pair or user is disabled.",
		"HELLO", "3", "SETNAME", "app", "AUTH", "nobody", "x")
	expectListed(t, c, "name= resp=2", "INFO")
}

func TestClientSetInfo(t *testing.T) {
	c := nodetest.Start(t).Dial(t)
	c.Expect("OK", "CLIENT", "SETINFO", "LIB-NAME", "lib")
	c.Expect("OK", "CLIENT", "SETINFO", "lib-ver", "1.2")
	c.Expect("(error) ERR Unrecognized option 'x'", "CLIENT", "SETINFO", "x", "y")
	c.Expect("(error) ERR lib-name cannot contain spaces, newlines or special characters.", "CLIENT", "SETINFO", "lib-name", "a\nb")
	expectListed(t, c, "lib-name=lib lib-ver=1.2", "LIST", "ID", clientIDOf(c), "999")
}

func TestClientReply(t *testing.T) {
	c := nodetest.Start(t).Dial(t)
	for _, line := range []string{
		"CLIENT REPLY SKIP", "INCR n", "INCR n",
		"CLIENT REPLY OFF", "INCR n", "NOSUCH", "CLIENT REPLY SKIP", "WAIT 1 1", "HELLO 3", "INCR n", "CLIENT REPLY ON",
		"CONFIG GET nothing", "CLIENT REPLY OFF", "RESET", "GET n",
	} {
		c.Send(strings.Fields(line)...)
	}
	c.Post("PING")
	for _, want := range []string{"(integer) 2", "OK", "(empty hash)", "RESET", `"4"`, "PONG"} {
		if got := c.Next().String(); got != want {
			t.Fatalf("got %s, want %s", got, want)
		}
	}
}

func TestClientReplySkipMutesReset(t *testing.T) {
	c := nodetest.Start(t).Dial(t)
	c.Send("CLIENT", "REPLY", "SKIP")
	c.Send("RESET")
	c.Expect("PONG", "PING")
}

func TestAScriptsPingIgnoresItsCallersSubscriptions(t *testing.T) {
	const script = "return redis.call('PING').ok"
	server := nodetest.Start(t)
	resp2, resp3 := server.Dial(t), server.Dial(t)
	converse(t, resp2, "MULTI", "OK")
	converse(t, resp2, "SUBSCRIBE news", "QUEUED")
	resp2.Expect("QUEUED", "EVAL", script, "0")
	converse(t, resp2, "EXEC", "[[subscribe news 1] PONG]")

	resp3.Do("HELLO", "3")
	converse(t, resp3, "SUBSCRIBE news", ">[subscribe news 1]")
	resp3.Expect(`"PONG"`, "EVAL", script, "0")
}

func TestClientKill(t *testing.T) {
	server := nodetest.Start(t)
	c, byID, byAddr, blocked := server.Dial(t), server.Dial(t), server.Dial(t), server.Dial(t)

	id := clientIDOf(byID)
	c.Expect("(integer) 0", "CLIENT", "KILL", "ID", id, "TYPE", "replica")
	c.Expect("(integer) 1", "CLIENT", "KILL", "ID", id, "LADDR", server.Addr, "USER", "default")
	c.Expect("(integer) 0", "CLIENT", "KILL", "ID", id)
	expectClosedWithoutReply(t, byID)

	byAddr.Expect("PONG", "PING")
	c.Expect("OK", "CLIENT", "KILL", byAddr.Conn().LocalAddr().String())
	expectClosedWithoutReply(t, byAddr)

	blocked.Post("WAIT", "1", "0")
	testenv.Eventually(t, "the client to block", func() bool { return strings.Contains(c.Do("CLIENT", "LIST").Text, "flags=b") })
	c.Expect("(integer) 1", "CLIENT", "KILL", "TYPE", "normal")
	expectClosedWithoutReply(t, blocked)

	c.Expect("(integer) 1", "CLIENT", "KILL", "TYPE", "normal", "SKIPME", "no")
	expectClosedWithoutReply(t, c)
}

func TestClientSeesAndKillsReplicationLinks(t *testing.T) {
	master, replica := nodetest.Start(t), nodetest.Start(t)
	replica.Follow(t, master)
	up, down := master.Dial(t), replica.Dial(t)
	expectListed(t, up, "flags=S", "LIST", "TYPE", "replica")
	expectListed(t, down, "flags=M addr="+master.Addr, "LIST", "TYPE", "master")
	if role := down.Do("HELLO").Elems[11].Text; role != "replica" {
		t.Errorf("HELLO gives a replica the role %q", role)
	}
	up.Expect("(integer) 0", "CLIENT", "KILL", "TYPE", "master")

	resumed := func(times int64) {
		testenv.Eventually(t, "the link to resume", func() bool { return up.InfoInt("sync_partial_ok") == times && down.Linked() })
	}
	down.Expect("(integer) 1", "CLIENT", "KILL", "TYPE", "master")
	resumed(1)
	up.Expect("(integer) 1", "CLIENT", "KILL", "TYPE", "slave")
	resumed(2)
}

func TestGoRedisConnectsAndInspects(t *testing.T) {
	server := nodetest.Start(t)
	for _, protocol := range []int{2, 3} {
		client := redis.NewClient(&redis.Options{
			Addr: server.Addr, Protocol: protocol, ClientName: "app", DB: 2, ReadTimeout: testenv.Patience,
		})
		t.Cleanup(func() { _ = client.Close() })
		info, err := client.ClientInfo(t.Context()).Result()
		if err != nil || info.Name != "app" || info.DB != 2 || info.Resp != protocol || !strings.HasPrefix(info.LibName, "go-redis") {
			t.Errorf("RESP%d: CLIENT INFO = %+v, %v", protocol, info, err)
		}
		commands, err := client.Command(t.Context()).Result()
		if get := commands["get"]; err != nil || get == nil || !get.ReadOnly || get.FirstKeyPos != 1 {
			t.Errorf("RESP%d: COMMAND describes GET as %+v, %v", protocol, get, err)
		}
		if settings, err := client.ConfigGet(t.Context(), "hz").Result(); err != nil || settings["hz"] != "10" {
			t.Errorf("RESP%d: CONFIG GET = %v, %v", protocol, settings, err)
		}
	}
}
