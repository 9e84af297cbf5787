package node_test

import (
	"fmt"
	"strconv"
	"testing"

	"ebb/internal/testenv"
	"ebb/keyspace/rdb"
	"ebb/keyspace/value"
	"ebb/node/internal/nodetest"
)

// sampleValue returns a value of n elements, each named by a prefix and a number.
func sampleValue(t value.Type, prefix string, n int) value.Value {
	v, limits := value.Value{Type: t}, value.DefaultLimits()
	for i := range n {
		item := fmt.Append([]byte(prefix), i*i)
		switch t {
		case value.TypeList:
			v.List().PushBack(item, &limits)
		case value.TypeSet:
			v.Set().Add(item, &limits)
		case value.TypeZSet:
			v.ZSet().Set(item, float64(i-5)/4, &limits)
		case value.TypeHash:
			v.Hash().Set(item, item, &limits)
		default:
			v.Packed = append(v.Packed, item...)
		}
	}
	return v
}

func (g *generator) payload() string {
	t := value.TypeString + value.Type(g.IntN(int(value.TypeHash)))
	return string(rdb.Dump(sampleValue(t, pick(g.Rand, "", "m"), 1+g.IntN(1<<g.IntN(9)))))
}

// restoreSamples stores every type in every form, and returns the keys.
func restoreSamples(c *nodetest.Client) (keys []string) {
	for t := value.TypeString; t <= value.TypeHash; t++ {
		for _, prefix := range []string{"", "m", fmt.Sprintf("%070d", 0)} {
			for _, n := range []int{1, 128, 129, 512, 513, 3000} {
				key := fmt.Sprint(t, ":", len(prefix), ":", n)
				c.Expect("OK", "RESTORE", key, strconv.Itoa(n%2*1e9), string(rdb.Dump(sampleValue(t, prefix, n))))
				keys = append(keys, key)
			}
		}
	}
	return keys
}

func TestPayloadsPassBetweenEbbAndRedis(t *testing.T) {
	ebb, redis := nodetest.Start(t).Dial(t), nodetest.Dial(t, testenv.StartRedis(t).Addr)
	for _, key := range restoreSamples(ebb) {
		ebb.Expect("(integer) 1", "EXISTS", key)
		ebb.Do("PERSIST", key)
		redis.Expect("OK", "RESTORE", key, "0", ebb.Do("DUMP", key).Text)
		ebb.Expect("OK", "RESTORE", "back", "0", redis.Do("DUMP", key).Text, "REPLACE")
		want := redis.Do("DEBUG", "DIGEST-VALUE", key).String()
		ebb.Expect(want, "DEBUG", "DIGEST-VALUE", key)
		ebb.Expect(want, "DEBUG", "DIGEST-VALUE", "back")
	}
}

func TestFullSyncCarriesEveryTypeThroughRedis(t *testing.T) {
	first, server := nodetest.Start(t), testenv.StartRedis(t, "--repl-diskless-sync-delay", "0")
	master, redis, last := first.Dial(t), nodetest.Dial(t, server.Addr), nodetest.Start(t).Dial(t)
	keys := restoreSamples(master)
	want := master.Do("DEBUG", "DIGEST").String()

	redis.Expect("OK", "REPLICAOF", "127.0.0.1", strconv.Itoa(first.Port))
	testenv.Eventually(t, "Redis to load Ebb's snapshot", redis.Linked)
	redis.Expect(want, "DEBUG", "DIGEST")

	last.Expect("OK", "REPLICAOF", "127.0.0.1", strconv.Itoa(server.Port))
	testenv.Eventually(t, "Ebb to load Redis's snapshot", last.Linked)
	last.Expect(want, "DEBUG", "DIGEST")
	for _, key := range keys {
		last.Expect(master.Do("OBJECT", "ENCODING", key).String(), "OBJECT", "ENCODING", key)
		last.Expect(master.Do("PEXPIRETIME", key).String(), "PEXPIRETIME", key)
	}
}

func TestMemoryUsageFollowsTheValue(t *testing.T) {
	c := nodetest.Start(t).Dial(t)
	for valueType := value.TypeString; valueType <= value.TypeHash; valueType++ {
		for _, n := range []int{1, 1000} {
			const prefix = "0123456789"
			c.Expect("OK", "RESTORE", "k", "0", string(rdb.Dump(sampleValue(valueType, prefix, n))), "REPLACE")
			if size := int(c.Do("MEMORY", "USAGE", "k").Int); size < n*len(prefix) || size > n*300 {
				t.Errorf("a %s of %d elements takes %d bytes", valueType, n, size)
			}
		}
	}
}
