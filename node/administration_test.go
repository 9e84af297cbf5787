package node_test

import (
	"fmt"
	"math/rand/v2"
	"strconv"
	"strings"
	"testing"
	"time"

	"go.uber.org/zap"
	"go.uber.org/zap/zaptest/observer"

	"ebb/internal/testenv"
	"ebb/node"
	"ebb/node/internal/nodetest"
)

func TestTimeIsTheWallClock(t *testing.T) {
	c := nodetest.Start(t).Dial(t)
	before := time.Now()
	parts := c.Do("TIME").Elems
	after := time.Now()
	seconds, _ := strconv.ParseInt(parts[0].Text, 10, 64)
	micros, _ := strconv.ParseInt(parts[1].Text, 10, 64)
	if got := time.Unix(seconds, micros*1000); micros >= 1e6 || got.Before(before.Add(-time.Second)) || got.After(after.Add(time.Second)) {
		t.Errorf("TIME = %v, between %v and %v", parts, before, after)
	}
}

func TestConfigSetTakesEffectWholeOrNotAtAll(t *testing.T) {
	c := nodetest.Start(t).Dial(t)
	if c.Do("CONFIG", "SET", "min-replicas-to-write", "1", "hz", "x").Err() == nil {
		t.Error("CONFIG SET took a word for hz")
	}
	c.Expect("OK", "SET", "k", "v")
	c.Expect("OK", "CONFIG", "SET", "min-replicas-to-write", "1", "hz", "50")
	c.Expect("(error) NOREPLICAS Not enough good replicas to write.", "SET", "k", "v")
	c.Expect("1) \"hz\"\n2) \"50\"", "CONFIG", "GET", "h?", "hz")
}

func TestConfigSetLogsWarnings(t *testing.T) {
	core, logs := observer.New(zap.WarnLevel)
	c := nodetest.StartWith(t, node.Options{Logger: zap.New(core)}).Dial(t)
	c.Expect("OK", "CONFIG", "SET", "repl-diskless-load", "disabled")
	if logs.FilterMessageSnippet("repl-diskless-load").Len() != 1 {
		t.Errorf("logged %v", logs.All())
	}
}

func TestConfigResetStat(t *testing.T) {
	c := nodetest.Start(t).Dial(t)
	c.Expect("(nil)", "GET", "k")
	before := c.InfoInt("keyspace_misses")
	c.Expect("OK", "CONFIG", "RESETSTAT")
	if after := c.InfoInt("keyspace_misses"); before != 1 || after != 0 {
		t.Errorf("keyspace_misses went from %d to %d, want 1 to 0", before, after)
	}
}

func TestShutdownStopsTheNode(t *testing.T) {
	for _, line := range []string{"SHUTDOWN", "SHUTDOWN NOSAVE NOW FORCE"} {
		server := nodetest.Start(t)
		c := server.Dial(t)
		c.Send("PING")
		c.Post(strings.Fields(line)...)
		if got := c.Next().String(); got != "PONG" {
			t.Errorf("the command ahead of %s got %s", line, got)
		}
		expectClosedWithoutReply(t, c)
		select {
		case <-server.Node.Done():
		case <-time.After(testenv.Patience):
			t.Fatalf("the node outlived %s", line)
		}
	}
}

func TestDebugNeedsPermission(t *testing.T) {
	nodetest.Start(t, "--enable-debug-command", "local").Dial(t).Expect("OK", "DEBUG", "SLEEP", "0")
	refusal := nodetest.Start(t, "--enable-debug-command", "no").Dial(t).Do("DEBUG", "SLEEP", "0").String()
	oracle := nodetest.Dial(t, testenv.StartRedis(t, "--enable-debug-command", "no").Addr)
	oracle.Expect(refusal, "DEBUG", "SLEEP", "0")
}

func TestDebugRefusesBadArguments(t *testing.T) {
	c := nodetest.Start(t).Dial(t)
	for _, seconds := range []string{"soon", "nan", "inf", "1e30"} {
		c.Expect("(error) ERR value is not a valid float", "DEBUG", "SLEEP", seconds)
	}
	c.Expect("(error) ERR value is not an integer or out of range", "DEBUG", "SET-ACTIVE-EXPIRE", "off")
	c.Expect("(error) ERR unknown subcommand or wrong number of arguments for 'JMAP'. Try DEBUG HELP.", "DEBUG", "JMAP")
}

func TestDigestCountsDueKeysUntilTheyAreDeleted(t *testing.T) {
	c := nodetest.Start(t).Dial(t)
	c.Expect("OK", "DEBUG", "SET-ACTIVE-EXPIRE", "0")
	c.Expect("OK", "SET", "k", "v", "EX", "1000")
	whole, value := c.Do("DEBUG", "DIGEST").String(), c.Do("DEBUG", "DIGEST-VALUE", "k").String()
	c.Expect("OK", "SET", "k", "v", "PX", "1")
	testenv.Eventually(t, "the key to fall due", func() bool { return len(c.Do("KEYS", "*").Elems) == 0 })
	c.Expect(value, "DEBUG", "DIGEST-VALUE", "k")
	c.Expect(whole, "DEBUG", "DIGEST")

	c.Expect("OK", "DEBUG", "SET-ACTIVE-EXPIRE", "1")
	testenv.Eventually(t, "the key to be deleted", func() bool { return c.Do("DEBUG", "DIGEST").Text == strings.Repeat("0", 40) })
}

func TestDigestEqualsThatOfRedis(t *testing.T) {
	oracle, c := nodetest.Dial(t, testenv.StartRedis(t).Addr), nodetest.Start(t).Dial(t)
	both := func(args ...string) { c.Expect(oracle.Do(args...).String(), args...) }
	random := rand.New(rand.NewPCG(1, 2))
	for i := range 100 {
		key := fmt.Sprint("k\x00", random.IntN(20))
		values := []string{"", strconv.Itoa(i - 50), strings.Repeat("\xff\r\n", random.IntN(5000))}
		both("SELECT", strconv.Itoa(random.IntN(4)*5))
		both("SET", key, values[i%len(values)])
		if random.IntN(2) == 0 {
			both("EXPIRE", key, "10000")
		}
		both("DEBUG", "DIGEST-VALUE", key, "missing")
	}
	both("DEBUG", "DIGEST")
}
