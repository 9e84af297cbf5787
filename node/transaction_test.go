package node_test

import (
	"strconv"
	"sync"
	"testing"

	"ebb/internal/resp"
	"ebb/node/internal/nodetest"
)

// Clients move units between keys of different shards with WATCH and MULTI.
// A lost update, or a transaction seen half done, would change the total.
func TestOptimisticTransfersKeepTheTotal(t *testing.T) {
	const clients, transfers, accounts = 4, 100, 5
	master, replica := nodetest.Start(t), nodetest.Start(t)
	replica.Follow(t, master)
	balances := []string{"MGET"}
	for i := range accounts {
		balances = append(balances, "account"+strconv.Itoa(i))
	}
	amount := func(reply resp.Reply) int {
		n, _ := strconv.Atoi(reply.Text) // a missing account holds nothing
		return n
	}

	var running sync.WaitGroup
	for id := range clients {
		c, reader := master.Dial(t), replica.Dial(t)
		running.Go(func() {
			for done := 0; done < transfers; {
				from, to := balances[1+(id+done)%accounts], balances[1+(id+done+1)%accounts]
				c.Do("WATCH", from, to)
				held := c.Do("MGET", from, to).Elems
				c.Do("MULTI")
				c.Do("SET", from, strconv.Itoa(amount(held[0])-id-1))
				c.Do("SET", to, strconv.Itoa(amount(held[1])+id+1))
				if c.Do("EXEC").Kind != resp.Null {
					done++
				}
				for _, node := range []*nodetest.Client{c, reader} {
					total := 0
					for _, balance := range node.Do(balances...).Elems {
						total += amount(balance)
					}
					if total != 0 {
						t.Errorf("the balances add up to %d", total)
						return
					}
				}
			}
		})
	}
	running.Wait()
}

func TestTransactionIsBoundedByTheQueryBuffer(t *testing.T) {
	c := nodetest.Start(t, "--client-query-buffer-limit", "1mb").Dial(t)
	large := string(make([]byte, 600<<10))
	c.Expect("OK", "MULTI")
	c.Expect("QUEUED", "SET", "a", large)
	c.Expect("(error) ERR the transaction is larger than client-query-buffer-limit", "SET", "b", large)
	c.Expect("(error) EXECABORT Transaction discarded because of previous errors.", "EXEC")
	c.Expect("(integer) 0", "DBSIZE")
}

func TestPauseEndsByItself(t *testing.T) {
	c := nodetest.Start(t).Dial(t)
	c.Expect("OK", "CLIENT", "PAUSE", "20")
	c.Expect("OK", "SET", "k", "v")
}

func TestPausedReplicaAcknowledgesOnlyWhatItApplied(t *testing.T) {
	master, replica := nodetest.Start(t), nodetest.Start(t)
	replica.Follow(t, master)
	m, r := master.Dial(t), replica.Dial(t)
	r.Expect("OK", "CLIENT", "PAUSE", "600000", "WRITE")
	m.Expect("OK", "SET", "k", "v")
	m.Expect("(integer) 0", "WAIT", "1", "50")
	r.Expect("(nil)", "GET", "k")
	r.Expect("OK", "CLIENT", "UNPAUSE")
	m.Expect("(integer) 1", "WAIT", "1", "0")
	r.Expect(`"v"`, "GET", "k")
}
