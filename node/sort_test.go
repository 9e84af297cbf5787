package node_test

import (
	"strings"
	"testing"

	"ebb/node/internal/nodetest"
)

func TestSortNamesItsLastDestinationAsAKey(t *testing.T) {
	c := nodetest.Start(t).Dial(t)
	c.Expect("1) \"a\"\n2) \"c\"", strings.Fields("COMMAND GETKEYS SORT a BY store STORE b LIMIT 0 1 STORE c GET store")...)
	c.Expect(`1) "a"`, strings.Fields("COMMAND GETKEYS SORT_RO a STORE b")...)
}

func TestSortHidesTheOrderOfASet(t *testing.T) {
	c := nodetest.Start(t).Dial(t)
	c.Do("SADD", "s", "b", "c", "a")
	for _, by := range []string{"nosort", "missing:*", "missing:* ALPHA"} {
		c.Expect("(integer) 3", strings.Fields("SORT s STORE out BY "+by)...)
		c.Expect("1) \"a\"\n2) \"b\"\n3) \"c\"", "LRANGE", "out", "0", "-1")
	}
}
