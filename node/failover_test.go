package node_test

import (
	"strconv"
	"strings"
	"testing"

	"ebb/internal/testenv"
	"ebb/node/internal/nodetest"
)

// FAILOVER outside a group exchanges the roles with no full sync, also with Redis at either end.
func TestFailoverExchangesRoles(t *testing.T) {
	t.Parallel()
	starters := map[string]func(*testing.T) (addr string, port int){
		"ebb": func(t *testing.T) (string, int) {
			s := nodetest.Start(t, "--repl-diskless-sync-delay", "0")
			return s.Addr, s.Port
		},
		"redis": func(t *testing.T) (string, int) {
			s := testenv.StartRedis(t, "--repl-diskless-sync-delay", "0")
			return s.Addr, s.Port
		},
	}
	for _, pair := range [][2]string{{"ebb", "ebb"}, {"ebb", "redis"}, {"redis", "ebb"}} {
		t.Run(pair[0]+" to "+pair[1], func(t *testing.T) {
			t.Parallel()
			oldAddr, oldPort := starters[pair[0]](t)
			nextAddr, _ := starters[pair[1]](t)
			old, next := nodetest.Dial(t, oldAddr), nodetest.Dial(t, nextAddr)
			next.Expect("OK", "REPLICAOF", "127.0.0.1", strconv.Itoa(oldPort))
			old.Expect("OK", "SET", "k", "before")
			testenv.Eventually(t, "the sync", func() bool { return next.Linked() && strings.Contains(old.Info("slave0"), "online") })

			old.Expect("OK", "FAILOVER")
			testenv.Eventually(t, "the switch", func() bool {
				return old.Info("master_failover_state") == "no-failover" && old.Info("role") == "slave" && old.Linked()
			})
			next.Expect("(integer) 7", "APPEND", "k", "!")
			testenv.Eventually(t, "the write to arrive", func() bool { return old.Do("GET", "k").Text == "before!" })
			if full := next.Info("sync_full"); full != "0" {
				t.Errorf("the new master made %s full syncs", full)
			}
		})
	}
}

func TestFailoverWaitsForTheReplicaAndCanBeCalledOff(t *testing.T) {
	t.Parallel()
	master, replica := nodetest.Start(t), nodetest.Start(t)
	c, port := master.Dial(t), strconv.Itoa(replica.Port)
	c.Expect("(error) ERR FAILOVER requires connected replicas.", "FAILOVER")
	replica.Follow(t, master)
	c.Expect("(error) ERR FAILOVER target HOST and PORT is not a replica.", "FAILOVER", "TO", "127.0.0.1", "1")
	c.Expect("(error) ERR FAILOVER with force option requires both a timeout and target HOST and IP.", "FAILOVER", "FORCE")
	replica.Dial(t).Expect("OK", "CLIENT", "PAUSE", "600000", "WRITE")
	c.Expect("OK", "SET", "k", "v")

	c.Expect("OK", "FAILOVER", "TO", "127.0.0.1", port)
	if state := c.Info("master_failover_state"); state != "waiting-for-sync" {
		t.Errorf("the state is %s", state)
	}
	c.Expect("(error) ERR REPLICAOF not allowed while failing over.", "REPLICAOF", "NO", "ONE")
	c.Expect("OK", "FAILOVER", "ABORT")
	c.Expect("OK", "FAILOVER", "TIMEOUT", "10")
	c.Expect("OK", "SET", "k", "w") // paused until the timeout
	testenv.Eventually(t, "the timeout", func() bool { return c.Info("master_failover_state") == "no-failover" })

	c.Expect("OK", "FAILOVER", "TO", "127.0.0.1", port, "TIMEOUT", "10", "FORCE")
	testenv.Eventually(t, "the forced switch", func() bool { return replica.Dial(t).Info("role") == "master" })
}
