package node_test

import (
	"strconv"
	"strings"
	"testing"

	"ebb/node/internal/nodetest"
)

func TestACachingClientHearsOfAnEvictionBeforeItsNextReply(t *testing.T) {
	c := nodetest.Dial(t, nodetest.Start(t, "--maxmemory-policy", "volatile-random").Addr)
	c.Do("HELLO", "3")
	c.Expect("OK", "CLIENT", "TRACKING", "on")
	c.Expect("OK", "SETEX", "cached", "10000", "v")
	c.Do("GET", "cached")
	used, err := strconv.Atoi(c.Info("used_memory"))
	if err != nil {
		t.Fatal(err)
	}
	c.Expect("OK", "CONFIG", "SET", "maxmemory", strconv.Itoa(used+1<<20))
	c.Send("SETBIT", "large", strconv.Itoa(8*4<<20), "0")
	c.Post("GETBIT", "large", "0")
	if heard := c.Next().String() + c.Next().String(); !strings.Contains(heard, "cached") {
		t.Errorf("got %s, want an invalidation ahead of the second reply", heard)
	}
}
