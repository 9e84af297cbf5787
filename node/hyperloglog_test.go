package node_test

import (
	"strconv"
	"testing"

	"ebb/internal/testenv"
	"ebb/node/internal/nodetest"
)

func TestHyperLogLogsHaveRedissBytesAtEverySize(t *testing.T) {
	redis := nodetest.Dial(t, testenv.StartServer(t, testenv.Program(t, *redisPath), "--save", "").Addr)
	c := nodetest.Start(t).Dial(t)
	same := func(args ...string) {
		t.Helper()
		if got, want := c.Do(args...), redis.Do(args...); got.String() != want.String() {
			t.Fatalf("%.40q\n  Ebb: %.200v\nRedis: %.200v", args, got, want)
		}
	}
	for _, limit := range []string{"3000", "12000"} {
		same("CONFIG", "SET", "hll-sparse-max-bytes", limit)
		same("FLUSHALL")
		for added, step := 0, 1; added < 60_000; step += 1 + step/3 {
			add := []string{"PFADD", "h" + strconv.Itoa(step%2)}
			for range step {
				add, added = append(add, strconv.Itoa(added*added)), added+1
			}
			same(add...)
			same("PFCOUNT", add[1])
			same("GET", add[1])
			same("PFCOUNT", "h0", "h1")
			same("PFMERGE", "union", "h0", "h1")
			same("GET", "union")
		}
	}
}

func TestOnlyAMasterStoresAHyperLogLogsCount(t *testing.T) {
	master, replica := nodetest.Start(t), nodetest.Start(t)
	replica.Follow(t, master)
	c, r := master.Dial(t), replica.Dial(t)
	c.Expect("(integer) 1", "PFADD", "h", "a", "b")
	replica.AwaitSync(t, master)
	r.Expect("(integer) 2", "PFCOUNT", "h")
	r.Expect(`"\x80"`, "GETRANGE", "h", "15", "15")
	c.Expect("(integer) 2", "PFCOUNT", "h")
	replica.AwaitSync(t, master)
	r.Expect(`"\x02\x00\x00\x00\x00\x00\x00\x00"`, "GETRANGE", "h", "8", "15")
}

// A Redis master sends PFCOUNT, PFDEBUG and the searches that store just as it got them.
func TestAReplicaOfRedisAppliesSketchesAndSearches(t *testing.T) {
	redis := testenv.StartServer(t, testenv.Program(t, *redisPath), "--save", "", "--enable-debug-command", "yes", "--repl-diskless-sync-delay", "0")
	replica := nodetest.Start(t)
	replica.Follow(t, &nodetest.Server{Addr: redis.Addr, Port: redis.Port})
	c, r := nodetest.Dial(t, redis.Addr), replica.Dial(t)
	for _, command := range [][]string{
		{"PFADD", "a", "1", "2"}, {"PFCOUNT", "a"}, {"PFMERGE", "b", "a"}, {"PFDEBUG", "TODENSE", "b"},
		{"GEOADD", "g", "13.361389", "38.115556", "Palermo", "15.087269", "37.502669", "Catania"},
		{"GEORADIUS", "g", "15", "37", "200", "km", "STOREDIST", "far"},
		{"GEOSEARCHSTORE", "one", "g", "FROMLONLAT", "15", "37", "BYBOX", "400", "400", "km", "COUNT", "1", "ANY"},
		{"SET", "done", "1"},
	} {
		if err := c.Do(command...).Err(); err != nil {
			t.Fatal(err)
		}
	}
	testenv.Eventually(t, "the last write", func() bool { return r.Do("EXISTS", "done").Int == 1 })
	for _, read := range [][]string{{"MGET", "a", "b"}, {"ZRANGE", "one", "0", "-1"}, {"ZCOUNT", "far", "190.44242984775784", "190.44242984775784"}} {
		r.Expect(c.Do(read...).String(), read...)
	}
}
