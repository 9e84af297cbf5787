package node_test

import (
	"strconv"
	"strings"
	"testing"

	"ebb/node/internal/nodetest"
)

func TestRepeatedPicksAreBounded(t *testing.T) {
	c := nodetest.Start(t, "--proto-max-bulk-len", "1mb").Dial(t)
	c.Do("SADD", "set", strings.Repeat("x", 1000))
	c.Do("HSET", "hash", "field", strings.Repeat("x", 1000))
	expectRefusal := func(cause, line string) {
		t.Helper()
		if err := c.Do(strings.Fields(line)...).Err(); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("%s: got the error %v, want one that names %s", line, err, cause)
		}
	}
	expectRefusal("proto-max-bulk-len", "SRANDMEMBER set -9223372036854775807")
	expectRefusal("proto-max-bulk-len", "SRANDMEMBER set -1100")
	expectRefusal("proto-max-bulk-len", "HRANDFIELD hash -1100 WITHVALUES")
	if got := len(c.Do("SRANDMEMBER", "set", "-1000").Elems); got != 1000 {
		t.Errorf("got %d picks, want 1000", got)
	}
	c.Do("CONFIG", "SET", "client-output-buffer-limit", "normal 100kb 0 0")
	expectRefusal("client-output-buffer-limit", "SRANDMEMBER set -1000")
}

func TestRandomPicksReachEveryElement(t *testing.T) {
	const size = 10
	for _, entries := range []string{"0", "128"} {
		c := nodetest.Start(t, "--set-max-listpack-entries", entries, "--hash-max-listpack-entries", entries).Dial(t)
		for i := range size {
			c.Do("SADD", "set", "m"+strconv.Itoa(i))
			c.Do("HSET", "hash", "f"+strconv.Itoa(i), "v")
		}
		for command, key := range map[string]string{"SRANDMEMBER": "set", "HRANDFIELD": "hash"} {
			hits := map[string]int{}
			for _, pick := range c.Do(command, key, "-10000").Elems {
				hits[pick.Text]++
			}
			for element, n := range hits {
				// 300 is ten standard deviations.
				if len(hits) != size || n < 700 || n > 1300 {
					t.Errorf("%s: %s came up %d times, among %d elements", command, element, n, len(hits))
				}
			}
		}
	}
}

func TestPartialPopRemovesTheSameMembersOnAReplica(t *testing.T) {
	master, replica := nodetest.Start(t), nodetest.Start(t)
	replica.Follow(t, master)
	c, add := master.Dial(t), []string{"SADD", "set"}
	for i := range 3000 {
		add = append(add, strconv.Itoa(i))
	}
	c.Do(add...)
	check := []string{"SMISMEMBER", "set"}
	for _, member := range c.Do("SPOP", "set", "2500").Elems {
		check = append(check, member.Text)
	}
	replica.AwaitSync(t, master)
	r := replica.Dial(t)
	r.Expect("(integer) 500", "SCARD", "set")
	for i, held := range r.Do(check...).Elems {
		if held.Int != 0 {
			t.Fatalf("the replica still has %s", check[2+i])
		}
	}
}
