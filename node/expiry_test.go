package node_test

import (
	"slices"
	"strconv"
	"testing"
	"time"

	"ebb/internal/resp"
	"ebb/internal/testenv"
	"ebb/node"
	"ebb/node/internal/clock/clocktest"
	"ebb/node/internal/nodetest"
)

func eachStrategy(t *testing.T, run func(t *testing.T, args ...string)) {
	for _, strategy := range strategies {
		t.Run(strategy, func(t *testing.T) { run(t, "--active-expire-strategy", strategy) })
	}
}

func TestCommandSeesOneInstant(t *testing.T) {
	clock := clocktest.At(1000)
	c := nodetest.StartWith(t, node.Options{}.WithClock(clock)).Dial(t)
	c.Expect("OK", "PSETEX", "a", "50", "x")
	clock.Drift(time.Millisecond)
	exists := append([]string{"EXISTS"}, slices.Repeat([]string{"a"}, 100)...)
	for found := int64(100); found != 0; {
		if found = c.Do(exists...).Int; found != 0 && found != 100 {
			t.Fatalf("the key fell due inside a command, after %d of 100 lookups", found)
		}
	}
}

func TestTimePassesWithinAPipeline(t *testing.T) {
	clock := clocktest.At(1000)
	c := nodetest.StartWith(t, node.Options{}.WithClock(clock)).Dial(t)
	clock.Drift(time.Second)
	c.Send("PSETEX", "a", "1", "x")
	c.Post("GET", "a")
	if set, get := c.Next(), c.Next(); get.Kind != resp.Null {
		t.Errorf("got %v and %v, want the key gone a second after its deadline", set, get)
	}
}

func TestRandomKeyOnAReplicaAmongDueKeys(t *testing.T) {
	s := newScenario(t)
	for i := range 500 {
		s.client("master").Expect("OK", "PSETEX", strconv.Itoa(i), "100", "x")
	}
	s.deliver(nil)
	s.advance("101ms")
	s.client("replica").Expect("(nil)", "RANDOMKEY")
	s.client("master").Expect("OK", "SET", "live", "x")
	s.deliver(nil)
	s.client("replica").Expect(`"live"`, "RANDOMKEY")
	s.client("replica").Expect("(integer) 501", "DBSIZE")
}

func TestDebugStopsOnlyActiveExpiry(t *testing.T) {
	eachStrategy(t, func(t *testing.T, args ...string) {
		clock := clocktest.At(1000)
		server := nodetest.StartWith(t, node.Options{Args: args}.WithClock(clock))
		c := server.Dial(t)
		c.Expect("OK", "DEBUG", "SET-ACTIVE-EXPIRE", "0")
		c.Expect("OK", "PSETEX", "read", "100", "x")
		c.Expect("OK", "PSETEX", "unread", "100", "x")
		clock.Advance(time.Second)
		server.Node.Expirer().Step()
		c.Expect("(integer) 2", "DBSIZE")
		c.Expect("(nil)", "GET", "read")
		c.Expect("(integer) 1", "DBSIZE")

		c.Expect("OK", "DEBUG", "SET-ACTIVE-EXPIRE", "1")
		server.Node.Expirer().Step()
		c.Expect("(integer) 0", "DBSIZE")
	})
}

func TestInfoReportsTheAverageTTL(t *testing.T) {
	eachStrategy(t, func(t *testing.T, args ...string) {
		s := newScenario(t, args...)
		c := s.client("master")
		c.Expect("OK", "SETEX", "a", "10", "x")
		c.Expect("OK", "SETEX", "b", "30", "x")
		c.Expect("OK", "SET", "c", "x")
		s.advance("5s")
		if got, want := c.Info("db0"), "keys=3,expires=2,avg_ttl=15000,subexpiry=0"; got != want {
			t.Errorf("db0 is %q, want %q", got, want)
		}
	})
}

// The scan is left unfinished, so it is not what deletes the keys.
func TestKeysExpireOnTheRealClockDuringAScan(t *testing.T) {
	eachStrategy(t, func(t *testing.T, args ...string) {
		master, replica := nodetest.Start(t, args...), nodetest.Start(t, args...)
		replica.Follow(t, master)
		c, r := master.Dial(t), replica.Dial(t)
		for i := range 100 {
			c.Expect("OK", "SET", strconv.Itoa(i), "x")
		}
		if cursor := c.Do("SCAN", "0", "COUNT", "1").Elems[0].Text; cursor == "0" {
			t.Fatal("the scan ended at once")
		}
		for i := range 100 {
			c.Expect("(integer) 1", "PEXPIRE", strconv.Itoa(i), "20")
		}
		replica.AwaitSync(t, master)
		testenv.Eventually(t, "the deletes to reach the replica", func() bool { return r.Do("DBSIZE").Int == 0 })
		if got := c.InfoInt("expired_keys"); got != 100 {
			t.Errorf("expired_keys is %d, want 100", got)
		}
	})
}
