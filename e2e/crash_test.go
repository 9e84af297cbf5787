package e2e

import (
	"flag"
	"math/rand/v2"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"ebb/internal/resp"
	"ebb/internal/testenv"
)

var kills = flag.Int("kills", 6, "times that a node under load is killed")

// ledger is one client's run of transactions. The nth makes its counter n and
// puts n at the end of its list, so a loss, a repeat and half of one all show.
type ledger struct {
	name         string
	acknowledged atomic.Int64
}

// write goes on until the connection breaks.
func (l *ledger) write(t *testing.T, c *resp.Client) {
	for {
		n := l.acknowledged.Load() + 1
		c.Send("MULTI")
		c.Send("INCR", l.name)
		c.Send("RPUSH", l.name+":list", strconv.FormatInt(n, 10))
		c.Send("EXEC")
		var reply resp.Reply
		err := c.Flush()
		for i := 0; i < 4 && err == nil; i++ {
			reply, err = c.Receive()
		}
		if err != nil {
			return
		}
		if len(reply.Elems) != 2 || reply.Elems[0].Int != n {
			t.Errorf("transaction %d of %s got %s", n, l.name, reply)
			return
		}
		l.acknowledged.Store(n)
	}
}

// audit allows one transaction more than was acknowledged: the one in flight.
func (l *ledger) audit(c client) {
	c.t.Helper()
	counter, _ := strconv.ParseInt(c.do("GET", l.name).Text, 10, 64) // 0 if it is missing
	list := c.do("LRANGE", l.name+":list", "0", "-1").Elems
	if acked := l.acknowledged.Swap(counter); counter < acked || counter > acked+1 || int64(len(list)) != counter {
		c.t.Fatalf("%s: %d acknowledged, but the counter is %d and the list has %d", l.name, acked, counter, len(list))
	}
	for i, elem := range list {
		if elem.Text != strconv.Itoa(i+1) {
			c.t.Fatalf("%s: element %d is %s", l.name, i+1, elem)
		}
	}
}

func TestKillLosesNoAcknowledgedWrite(t *testing.T) {
	t.Parallel()
	const flags, ballast = "--appendonly yes --appendfsync always", 20000
	random := rand.New(rand.NewPCG(*seed, 0))
	ledgers := []*ledger{{name: "a"}, {name: "b"}, {name: "c"}, {name: "d"}}
	s := newSite(t).ebb(flags)
	// Enough data that a snapshot is still being written when the kill comes.
	s.do("EVAL", "for i = 1, tonumber(ARGV[1]) do redis.call('set', 'key:' .. i, ARGV[2]) end", "0", strconv.Itoa(ballast), strings.Repeat("x", 100))

	var saving, rewriting int
	for round := range *kills {
		var writers sync.WaitGroup
		for _, l := range ledgers {
			c := dial(t, s.addr())
			writers.Go(func() { l.write(t, c.Client); _ = c.Close() })
		}
		awaitWrites := func(n int64) {
			target := ledgers[0].acknowledged.Load() + n
			testenv.Eventually(t, "writes", func() bool { return t.Failed() || ledgers[0].acknowledged.Load() >= target })
		}
		awaitWrites(1 + random.Int64N(10))
		s.run([][]string{{"BGREWRITEAOF"}, {"BGSAVE"}, {"BGSAVE", "BGREWRITEAOF"}, nil}[round%4]...)
		awaitWrites(random.Int64N(1 << random.IntN(7)))
		info := s.do("INFO", "persistence").Text
		s.Kill()
		writers.Wait()
		saving += strings.Count(info, "rdb_bgsave_in_progress:1")
		rewriting += strings.Count(info, "aof_rewrite_in_progress:1")

		s.ebb(flags)
		keys := int64(ballast)
		for _, l := range ledgers {
			l.audit(s.client)
			keys += 2 * min(l.acknowledged.Load(), 1)
		}
		if got := s.do("DBSIZE").Int; got != keys {
			t.Fatalf("round %d: %d keys, want %d", round, got, keys)
		}
	}
	t.Logf("seed %d: %d kills, %d just after a save was seen running and %d a rewrite; %d transactions by the first client",
		*seed, *kills, saving, rewriting, ledgers[0].acknowledged.Load())
}
