package node_test

import (
	"strings"
	"testing"

	"ebb/internal/resp"
	"ebb/internal/testenv"
	"ebb/node/internal/nodetest"
)

func TestTrackingInvalidatesOnce(t *testing.T) {
	onEbbAndRedis(t, func(t *testing.T, dial func(int) *nodetest.Client) {
		c, other := dial(3), dial(2)
		converse(t, c, "CLIENT TRACKING ON", "OK")
		converse(t, c, "MGET a b", "[nil nil]")
		expectInfo(t, other, map[string]string{"tracking_clients": "1", "tracking_total_keys": "2", "tracking_total_items": "2"})
		converse(t, other, "MSET a 1 unread 1", "OK")
		converse(t, other, "SET a 2", "OK")
		converse(t, c, "PING", ">[invalidate [a]]", "PONG")
		converse(t, c, "SET b 1", "OK", ">[invalidate [b]]")
		converse(t, other, "FLUSHALL", "OK")
		converse(t, c, "PING", ">[invalidate nil]", "PONG")
		converse(t, c, "GET a", "nil")
		converse(t, c, "RESET", "RESET")
		converse(t, c, "CLIENT GETREDIR", "-1")
		expectInfo(t, other, map[string]string{"tracking_clients": "0"})
	})
}

func TestTrackingOptIn(t *testing.T) {
	onEbbAndRedis(t, func(t *testing.T, dial func(int) *nodetest.Client) {
		c, other := dial(3), dial(2)
		converse(t, c, "CLIENT TRACKING ON OPTIN NOLOOP", "OK")
		converse(t, c, "CLIENT CACHING YES", "OK")
		converse(t, c, "CLIENT TRACKINGINFO", "[flags [on optin caching-yes noloop] redirect 0 prefixes []]")
		converse(t, c, "MULTI", "OK")
		converse(t, c, "GET own", "QUEUED")
		converse(t, c, "GET a", "QUEUED")
		converse(t, c, "EXEC", "[nil nil]")
		converse(t, c, "GET b", "nil")
		converse(t, c, "SET own 1", "OK")
		converse(t, other, "MSET b 1 a 1", "OK")
		converse(t, c, "PING", ">[invalidate [a]]", "PONG")
	})
}

func TestTrackingOptOut(t *testing.T) {
	onEbbAndRedis(t, func(t *testing.T, dial func(int) *nodetest.Client) {
		c, other := dial(3), dial(2)
		converse(t, c, "CLIENT TRACKING ON OPTOUT", "OK")
		converse(t, c, "CLIENT CACHING NO", "OK")
		converse(t, c, "GET a", "nil")
		converse(t, c, "GET b", "nil")
		converse(t, other, "MSET a 1 b 1", "OK")
		converse(t, c, "PING", ">[invalidate [b]]", "PONG")
	})
}

func TestTrackingBroadcastsThroughARedirect(t *testing.T) {
	onEbbAndRedis(t, func(t *testing.T, dial func(int) *nodetest.Client) {
		c, target, other := dial(3), dial(2), dial(2)
		id := flatten(target.Do("CLIENT", "ID"))
		converse(t, target, "SUBSCRIBE __redis__:invalidate", "[subscribe __redis__:invalidate 1]")
		converse(t, c, "CLIENT TRACKING ON BCAST NOLOOP PREFIX a: REDIRECT "+id, "OK")
		converse(t, other, "MSET a:2 x b:1 x a:1 x", "OK")
		converse(t, target, "", "[message __redis__:invalidate [a:1 a:2]]")
		converse(t, c, "MSET a:own x a:brief x", "OK")
		converse(t, c, "PEXPIRE a:brief 1", "1")
		converse(t, target, "", "[message __redis__:invalidate [a:brief]]")
		converse(t, other, "CLIENT KILL ID "+id, "1")
		converse(t, other, "DEL a:1", "1")
		converse(t, c, "", ">[tracking-redir-broken "+id+"]")
		if self := c.Do("CLIENT", "INFO").Text; !strings.Contains(self, "flags=tRB") || !strings.Contains(self, "redir="+id) {
			t.Errorf("CLIENT INFO: %s", self)
		}
	})
}

func TestTrackingRefusalsAreRedisRefusals(t *testing.T) {
	oracle, c := nodetest.Dial(t, testenv.StartRedis(t).Addr), nodetest.Start(t).Dial(t)
	for _, command := range []string{
		"caching yes", "tracking x", "tracking on x", "tracking on prefix", "tracking on prefix a", "tracking on redirect x",
		"tracking on redirect 999", "tracking on bcast optin", "tracking on optin optout", "tracking on bcast prefix ab prefix a",
		"tracking on bcast prefix b prefix a", "tracking on bcast prefix bc", "tracking on", "trackinginfo", "caching yes", "caching no",
		"caching x", "tracking off", "tracking on optin", "tracking on optout", "tracking on bcast", "getredir", "trackinginfo",
	} {
		args := strings.Fields("client " + command)
		if got, want := flatten(c.Do(args...)), flatten(oracle.Do(args...)); got != want {
			t.Errorf("%s: got %s, want %s", command, got, want)
		}
	}
}

func trackingClient(t *testing.T, server *nodetest.Server) *nodetest.Client {
	c := server.Dial(t)
	c.Do("HELLO", "3")
	converse(t, c, "CLIENT TRACKING ON", "OK")
	return c
}

func TestTrackingOnAReplica(t *testing.T) {
	master, replica := nodetest.Start(t), nodetest.Start(t)
	c, writer := trackingClient(t, replica), master.Dial(t)
	replica.Follow(t, master)
	converse(t, c, "GET a", ">[invalidate nil]", "nil")
	converse(t, writer, "SET a 1", "OK")
	converse(t, c, "", ">[invalidate [a]]")
	converse(t, writer, "SWAPDB 0 1", "OK")
	converse(t, c, "", ">[invalidate nil]")
	converse(t, c, "PING", "PONG")
}

func TestTrackingTableIsBounded(t *testing.T) {
	server := nodetest.Start(t, "--tracking-table-max-keys", "2")
	c, other := trackingClient(t, server), server.Dial(t)
	converse(t, c, "MGET a b c", "[nil nil nil]")
	expectInfo(t, other, map[string]string{"tracking_total_keys": "2"})
	converse(t, other, "CONFIG SET tracking-table-max-keys 1", "OK")
	expectInfo(t, other, map[string]string{"tracking_total_keys": "1"})
	converse(t, other, "MSET a 1 b 1 c 1", "OK")
	told := map[string]bool{}
	for range 3 {
		told[flatten(c.Next())] = true
	}
	if !told[">[invalidate [a]]"] || !told[">[invalidate [b]]"] || !told[">[invalidate [c]]"] {
		t.Errorf("invalidations: %v", told)
	}
}

func TestEveryReadIsFollowedByItsInvalidation(t *testing.T) {
	server := nodetest.Start(t)
	keepSending(t, server, "INCR", "n")
	c := trackingClient(t, server)
	for range 500 {
		if reply := c.Do("GET", "n"); reply.Kind == resp.Push {
			t.Fatalf("%s came ahead of the reply", flatten(reply))
		}
		converse(t, c, "", ">[invalidate [n]]")
	}
}

func TestTrackingCountsWhatAScriptReads(t *testing.T) {
	server := nodetest.Start(t)
	c, other := trackingClient(t, server), server.Dial(t)
	converse(t, c, "EVAL_RO redis.call('get','read') 1 declared", "nil")
	converse(t, other, "MSET declared 1 read 1", "OK")
	converse(t, c, "PING", ">[invalidate [read]]", "PONG")
}

func TestABlockedCommandRepliesAheadOfItsInvalidation(t *testing.T) {
	server := nodetest.Start(t)
	c, other := trackingClient(t, server), server.Dial(t)
	converse(t, c, "LLEN to", "0")
	converse(t, c, "BLMOVE from to LEFT LEFT 0")
	awaitInfo(t, other, "blocked_clients", "1")
	converse(t, other, "RPUSH from x", "1")
	converse(t, c, "", "x", ">[invalidate [to]]")
}
