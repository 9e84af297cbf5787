package node_test

import (
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"ebb/internal/resp"
	"ebb/internal/testenv"
	"ebb/node"
	"ebb/node/internal/clock/clocktest"
	"ebb/node/internal/nodetest"
)

// flatten writes a reply on one line, with > ahead of a push.
func flatten(r resp.Reply) string {
	switch r.Kind {
	case resp.Int:
		return strconv.FormatInt(r.Int, 10)
	case resp.Null:
		return "nil"
	case resp.Array, resp.Set, resp.Map, resp.Push:
		parts := make([]string, len(r.Elems))
		for i, elem := range r.Elems {
			parts[i] = flatten(elem)
		}
		if r.Kind == resp.Push {
			return ">[" + strings.Join(parts, " ") + "]"
		}
		return "[" + strings.Join(parts, " ") + "]"
	}
	return r.Text
}

// converse sends a command, unless it is empty, and expects the next frames.
func converse(t *testing.T, c *nodetest.Client, command string, frames ...string) {
	t.Helper()
	if command != "" {
		c.Post(strings.Fields(command)...)
	}
	for _, want := range frames {
		if got := flatten(c.Next()); got != want {
			t.Fatalf("after %q: got %s, want %s", command, got, want)
		}
	}
}

// onEbbAndRedis runs a test against both, which shows that its expectations are Redis's.
func onEbbAndRedis(t *testing.T, test func(t *testing.T, dial func(protocol int) *nodetest.Client)) {
	run := func(t *testing.T, addr string) {
		test(t, func(protocol int) *nodetest.Client {
			c := nodetest.Dial(t, addr)
			c.Do("HELLO", strconv.Itoa(protocol))
			return c
		})
	}
	t.Run("ebb", func(t *testing.T) { run(t, nodetest.Start(t).Addr) })
	t.Run("redis", func(t *testing.T) { run(t, testenv.StartRedis(t).Addr) })
}

func TestPubSubInRESP2(t *testing.T) {
	onEbbAndRedis(t, func(t *testing.T, dial func(int) *nodetest.Client) {
		sub, pub := dial(2), dial(2)
		converse(t, sub, "UNSUBSCRIBE", "[unsubscribe nil 0]")
		converse(t, sub, "SUBSCRIBE a b a", "[subscribe a 1]", "[subscribe b 2]", "[subscribe a 2]")
		converse(t, sub, "PSUBSCRIBE a*", "[psubscribe a* 3]")
		converse(t, sub, "SSUBSCRIBE a", "[ssubscribe a 1]")
		converse(t, sub, "PING", "[pong ]")
		converse(t, sub, "PING x", "[pong x]")
		converse(t, sub, "CLIENT ID", "ERR Can't execute 'client|id': only (P|S)SUBSCRIBE / (P|S)UNSUBSCRIBE / "+
			"PING / QUIT / RESET are allowed in this context")
		converse(t, pub, "PUBLISH a 1", "2")
		converse(t, pub, "SPUBLISH a 2", "1")
		converse(t, sub, "", "[message a 1]", "[pmessage a* a 1]", "[smessage a 2]")
		converse(t, pub, "PUBSUB CHANNELS b*", "[b]")
		converse(t, pub, "PUBSUB SHARDCHANNELS", "[a]")
		converse(t, pub, "PUBSUB NUMSUB a c", "[a 1 c 0]")
		converse(t, pub, "PUBSUB SHARDNUMSUB a b", "[a 1 b 0]")
		converse(t, pub, "PUBSUB NUMPAT", "1")
		expectInfo(t, pub, map[string]string{"pubsub_channels": "2", "pubsub_patterns": "1", "pubsubshard_channels": "1"})
		if list := pub.Do("CLIENT", "LIST", "TYPE", "pubsub").Text; !strings.Contains(list, "flags=P db=0 sub=2 psub=1 ssub=1") {
			t.Errorf("CLIENT LIST: %s", list)
		}
		converse(t, sub, "UNSUBSCRIBE c a", "[unsubscribe c 3]", "[unsubscribe a 2]")
		converse(t, sub, "PUNSUBSCRIBE", "[punsubscribe a* 1]")
		converse(t, sub, "RESET", "RESET")
		converse(t, sub, "SPUBLISH a 3", "0")
		converse(t, sub, "SUBSCRIBE a", "[subscribe a 1]")
		sub.Hangup()
		awaitInfo(t, pub, "pubsub_channels", "0")
	})
}

func TestPubSubInRESP3(t *testing.T) {
	c := nodetest.Start(t).Dial(t)
	c.Do("HELLO", "3")
	converse(t, c, "SUBSCRIBE a", ">[subscribe a 1]")
	converse(t, c, "PING", "PONG")
	converse(t, c, "MULTI", "OK")
	converse(t, c, "PUBLISH a 1", "QUEUED")
	converse(t, c, "ECHO x", "QUEUED")
	converse(t, c, "EXEC", "[1 x]", ">[message a 1]")
	converse(t, c, "CLIENT REPLY OFF")
	converse(t, c, "SUBSCRIBE b", ">[subscribe b 2]")
	converse(t, c, "PUBLISH b 2", ">[message b 2]")
}

func TestKeyspaceNotifications(t *testing.T) {
	onEbbAndRedis(t, func(t *testing.T, dial func(int) *nodetest.Client) {
		sub, c := dial(2), dial(2)
		converse(t, sub, "PSUBSCRIBE *", "[psubscribe * 1]")
		converse(t, c, "SELECT 2", "OK")
		converse(t, c, "SET unheard 1", "OK")
		converse(t, c, "CONFIG SET notify-keyspace-events KE$", "OK")
		converse(t, c, "SET k 1 EX 100", "OK")
		converse(t, sub, "", "[pmessage * __keyspace@2__:k set]", "[pmessage * __keyevent@2__:set k]")
		converse(t, c, "CONFIG SET notify-keyspace-events mnKg", "OK")
		converse(t, c, "CONFIG GET notify-keyspace-events", "[notify-keyspace-events gnKm]")
		converse(t, c, "GET j", "nil")
		converse(t, c, "RENAME k j", "OK")
		converse(t, sub, "", "[pmessage * __keyspace@2__:j keymiss]", "[pmessage * __keyspace@2__:j new]",
			"[pmessage * __keyspace@2__:k rename_from]", "[pmessage * __keyspace@2__:j rename_to]")
		converse(t, sub, "PING", "[pong ]")
		converse(t, c, "CONFIG SET notify-keyspace-events Eg$lshzxetd", "OK")
		converse(t, c, "CONFIG GET notify-keyspace-events", "[notify-keyspace-events AE]")
		converse(t, c, "CONFIG SET notify-keyspace-events Q", "ERR CONFIG SET failed (possibly related to argument "+
			"'notify-keyspace-events') - Invalid event class character. Use 'Ag$lshzxeKEtmdn'.")
	})
}

// keepSending repeats a command on a connection of its own until the test ends.
func keepSending(t *testing.T, server *nodetest.Server, args ...string) {
	c := server.Dial(t)
	var sender sync.WaitGroup
	sender.Go(func() {
		for t.Context().Err() == nil {
			if _, err := c.Client.Do(args...); err != nil {
				t.Error(err)
				return
			}
		}
	})
	t.Cleanup(sender.Wait)
}

func TestMessagesStayBetweenTheConfirmations(t *testing.T) {
	server := nodetest.Start(t)
	keepSending(t, server, "PUBLISH", "a", "x")
	sub := server.Dial(t)
	for range 200 {
		converse(t, sub, "SUBSCRIBE a", "[subscribe a 1]", "[message a x]")
		sub.Post("UNSUBSCRIBE")
		for frame := ""; frame != "[unsubscribe a 0]"; {
			frame = flatten(sub.Next())
		}
		converse(t, sub, "MULTI", "OK")
		converse(t, sub, "SUBSCRIBE a", "QUEUED")
		converse(t, sub, "UNSUBSCRIBE a", "QUEUED")
		converse(t, sub, "EXEC", "[[subscribe a 1] [unsubscribe a 0]]")
	}
}

func TestSubscribersOfMasterAndReplicaSeeOneOrder(t *testing.T) {
	master, replica := nodetest.Start(t), nodetest.Start(t)
	replica.Follow(t, master)
	subs := []*nodetest.Client{master.Dial(t), master.Dial(t), replica.Dial(t)}
	for _, sub := range subs {
		converse(t, sub, "PSUBSCRIBE *", "[psubscribe * 1]")
	}
	for _, channel := range []string{"a", "b", "c"} {
		keepSending(t, master, "PUBLISH", channel, "x")
	}
	seen := make([][]string, len(subs))
	for i, sub := range subs {
		for range 1000 {
			seen[i] = append(seen[i], flatten(sub.Next()))
		}
		if !slices.Equal(seen[i], seen[0]) {
			t.Errorf("subscriber %d saw another order", i)
		}
	}
}

func TestOnlySubscribersHaveThePubSubOutputLimit(t *testing.T) {
	server := nodetest.Start(t, "--client-output-buffer-limit", "pubsub 1000 0 0")
	sub, former, large := server.Dial(t), server.Dial(t), strings.Repeat("x", 2000)
	converse(t, sub, "SUBSCRIBE a", "[subscribe a 1]")
	converse(t, former, "SUBSCRIBE a", "[subscribe a 1]")
	converse(t, former, "UNSUBSCRIBE", "[unsubscribe a 0]")
	converse(t, former, "ECHO "+large, large)
	converse(t, former, "PUBLISH a "+large, "1")
	expectClosedWithoutReply(t, sub)
}

func TestSubscribersAreNeverIdle(t *testing.T) {
	clock := clocktest.At(1000)
	server := nodetest.StartWith(t, node.Options{Args: []string{"--timeout", "5"}}.WithClock(clock))
	sub, idle := server.Dial(t), server.Dial(t)
	converse(t, sub, "SUBSCRIBE a", "[subscribe a 1]")
	converse(t, idle, "PING", "PONG")
	testenv.Eventually(t, "the idle client to be dropped", func() bool {
		clock.Advance(10 * time.Second)
		c := server.Dial(t)
		defer c.Hangup()
		list, err := c.Client.Do("CLIENT", "LIST")
		return err == nil && !strings.Contains(list.Text, "cmd=ping")
	})
	converse(t, sub, "PING", "[pong ]")
}
