package node_test

import (
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"ebb/internal/testenv"
	"ebb/node"
	"ebb/node/internal/nodetest"
)

func expectInfo(t *testing.T, c *nodetest.Client, want map[string]string) {
	t.Helper()
	for field, value := range want {
		if got := c.Info(field); got != value {
			t.Errorf("INFO gives %s as %q, want %q", field, got, value)
		}
	}
}

func awaitInfo(t *testing.T, c *nodetest.Client, field, want string) {
	t.Helper()
	testenv.Eventually(t, field+" to be "+want, func() bool { return c.Info(field) == want })
}

func TestInfoSections(t *testing.T) {
	const (
		usual = "Server Clients Memory Persistence Stats Replication Group CPU Errorstats Cluster Keyspace"
		all   = "Server Clients Memory Persistence Stats Replication Group CPU Commandstats Errorstats Latencystats Cluster Keyspace"
	)
	c := nodetest.Start(t).Dial(t)
	title := regexp.MustCompile(`(?m)^# (\w+)\r$`)
	for command, want := range map[string]string{
		"INFO": usual, "INFO default": usual, "INFO ALL": all, "INFO everything": all, "INFO commandstats latencystats default": all,
		"INFO cpu SERVER cpu": "Server CPU", "INFO nonsense": "", "INFO nonsense keyspace": "Keyspace",
	} {
		var got []string
		for _, match := range title.FindAllStringSubmatch(c.Do(strings.Fields(command)...).Text, -1) {
			got = append(got, match[1])
		}
		if strings.Join(got, " ") != want {
			t.Errorf("%s has sections %v, want %s", command, got, want)
		}
	}
	if got, want := c.Do("INFO", "keyspace", "cluster").Text, "# Cluster\r\ncluster_enabled:0\r\n\r\n# Keyspace\r\n"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestInfoIsVerbatimInRESP3(t *testing.T) {
	c := nodetest.Start(t).Dial(t)
	c.Do("HELLO", "3")
	if reply := c.Do("INFO", "keyspace"); reply.Format != "txt" || reply.Text != "# Keyspace\r\n" {
		t.Errorf("got %+v", reply)
	}
}

func TestInfoIdentifiesTheNode(t *testing.T) {
	server := nodetest.Start(t, "--hz", "25")
	c := server.Dial(t)
	expectInfo(t, c, map[string]string{
		"redis_version": "7.4.0", "ebb_version": node.Version, "redis_mode": "standalone", "hz": "25", "loading": "0",
		"tcp_port": strconv.Itoa(server.Port), "process_id": strconv.Itoa(os.Getpid()),
	})
	id := c.Info("run_id")
	if other := nodetest.Start(t).Dial(t).Info("run_id"); len(id) != 40 || id == other {
		t.Errorf("two nodes have the run IDs %q and %q", id, other)
	}
}

func TestInfoCountsCommandsAndErrors(t *testing.T) {
	c := nodetest.Start(t).Dial(t)
	commands := []string{"SET a x", "GET a", "GET a", "GET b", "GET", "INCR a", "NONSENSE", "INFO all"}
	for _, command := range commands {
		c.Send(strings.Fields(command)...)
	}
	if err := c.Flush(); err != nil {
		t.Fatal(err)
	}
	var info string
	for range commands {
		info = c.Next().Text
	}
	for _, line := range []string{
		`total_commands_processed:5`, `keyspace_hits:2`, `keyspace_misses:1`, `total_error_replies:3`, `errorstat_ERR:count=3`,
		`cmdstat_get:calls=3,usec=\d+,usec_per_call=\d+\.\d\d,rejected_calls=1,failed_calls=0`,
		`cmdstat_incr:calls=1,.*,rejected_calls=0,failed_calls=1`,
	} {
		if !regexp.MustCompile("\n" + line + "\r").MatchString(info) {
			t.Errorf("no line %s in:\n%s", line, info)
		}
	}
	testenv.Eventually(t, "a rate of commands", func() bool { return c.InfoInt("instantaneous_ops_per_sec") > 0 })
}

func TestInfoAfterResetStat(t *testing.T) {
	master := nodetest.Start(t)
	nodetest.Start(t).Follow(t, master)
	c := master.Dial(t)
	c.Do("SET", "kept", "x")
	c.Do("GET", "kept")
	c.Do("INCR", "kept")
	c.Do("SET", "brief", "x", "PX", "1")
	awaitInfo(t, c, "expired_keys", "1")
	c.Expect("OK", "CONFIG", "RESETSTAT")
	expectInfo(t, c, map[string]string{
		"expired_keys": "0", "keyspace_hits": "0", "sync_full": "0", "total_error_replies": "0", "total_connections_received": "0",
		"cmdstat_set": "", "errorstat_ERR": "", "db0": "keys=1,expires=0,avg_ttl=0,subexpiry=0", "connected_slaves": "1",
	})
}

func TestInfoKeyspaceAndMemory(t *testing.T) {
	const size = 4 << 20
	c := nodetest.Start(t).Dial(t)
	c.Do("SET", "large", strings.Repeat("x", size))
	c.Do("SELECT", "3")
	c.Do("SET", "a", "x", "EX", "10000")
	c.Do("SET", "b", "x", "EX", "30000")
	c.Do("SET", "c", "x")
	expectInfo(t, c, map[string]string{"db0": "keys=1,expires=0,avg_ttl=0,subexpiry=0", "db1": ""})
	text, _ := strings.CutPrefix(strings.TrimSuffix(c.Info("db3"), ",subexpiry=0"), "keys=3,expires=2,avg_ttl=")
	if ttl, _ := strconv.Atoi(text); ttl > 20_000_000 || ttl < 19_000_000 {
		t.Errorf("db3 is %s, want a mean TTL just under 20,000 s", c.Info("db3"))
	}

	used := c.InfoInt("used_memory")
	if rss := c.InfoInt("used_memory_rss"); used < size || rss < size {
		t.Errorf("%d bytes are used and %d resident, with a value of %d", used, rss, size)
	}
	c.Do("FLUSHALL")
	if now, peak := c.InfoInt("used_memory"), c.InfoInt("used_memory_peak"); now >= size || peak < used {
		t.Errorf("after a flush of %d bytes, %d are used and the peak is %d", used, now, peak)
	}
}

func TestInfoCountsClients(t *testing.T) {
	server := nodetest.Start(t)
	c, waiter := server.Dial(t), server.Dial(t)
	waiter.Post("WAIT", "1", "0")
	awaitInfo(t, c, "blocked_clients", "1")
	expectInfo(t, c, map[string]string{"connected_clients": "2"})
	waiter.Hangup()
	awaitInfo(t, c, "connected_clients", "1")
	expectInfo(t, c, map[string]string{"blocked_clients": "0"})
}

func TestInfoReplication(t *testing.T) {
	master, replica := nodetest.Start(t, "--repl-ping-replica-period", "3600"), nodetest.Start(t)
	replica.Follow(t, master)
	up, down := master.Dial(t), replica.Dial(t)
	up.Do("SET", "a", "x")
	replica.AwaitSync(t, master)
	id, offset := up.Info("master_replid"), strconv.FormatInt(up.Offset(), 10)

	line := "ip=127.0.0.1,port=" + strconv.Itoa(replica.Port) + ",state=online,offset=" + offset + ",lag=0"
	awaitInfo(t, up, "slave0", line)
	expectInfo(t, up, map[string]string{
		"role": "master", "connected_slaves": "1", "sync_full": "1", "master_repl_offset": offset, "master_host": "",
	})
	expectInfo(t, down, map[string]string{
		"role": "slave", "master_host": "127.0.0.1", "master_port": strconv.Itoa(master.Port), "master_link_status": "up",
		"master_replid": id, "slave_repl_offset": offset, "slave_read_only": "1", "master_link_down_since_seconds": "",
	})
	// A replica is no client of its master, but the master is one of the replica.
	awaitInfo(t, up, "connected_clients", "1")
	awaitInfo(t, down, "connected_clients", "2")

	down.Expect("OK", "REPLICAOF", "NO", "ONE")
	expectInfo(t, down, map[string]string{"role": "master", "master_replid2": id})
}

func TestInfoSaysWhyTheLinkIsDown(t *testing.T) {
	c := nodetest.Start(t, "--replica-serve-stale-data", "no").Dial(t)
	c.Expect("OK", "REPLICAOF", "127.0.0.1", strconv.Itoa(testenv.FreePort(t)))
	testenv.Eventually(t, "the link's error", func() bool { return strings.Contains(c.Info("master_link_last_error"), "refused") })
	expectInfo(t, c, map[string]string{
		"master_link_status": "down", "master_last_io_seconds_ago": "-1", "master_link_down_since_seconds": "-1",
	})
}

func TestInfoFieldsAreRedisFields(t *testing.T) {
	fields := func(c *nodetest.Client) []string {
		c.Do("SET", "a", "x")
		c.Do("INCR", "a")
		c.Expect("OK", "REPLICAOF", "127.0.0.1", strconv.Itoa(testenv.FreePort(t)))
		return regexp.MustCompile(`(?m)^\w+:`).FindAllString(c.Do("INFO").Text, -1)
	}
	known := append(fields(nodetest.Dial(t, testenv.StartRedis(t).Addr)),
		"ebb_version:", "go_version:", "master_link_halted:", "master_link_last_error:", "group_enabled:")
	known = append(known, "expiry_stream_added:", "expiry_stream_values_omitted:", "expiry_stream_trimmed_unread:",
		"expiry_stream_dropped:", "expiry_stream_dropped_by_cause:")
	// These came with Redis 7.2, and the server on PATH may be older.
	known = append(known, "acl_access_denied_auth:", "acl_access_denied_cmd:", "acl_access_denied_key:", "acl_access_denied_channel:")
	known = append(known, "total_blocking_keys:", "total_blocking_keys_on_nokey:")
	known = append(known, "expired_subkeys:", "expired_subkeys_active:", "expired_keys_active:") // Redis 7.4 and 8.6
	for _, field := range fields(nodetest.Start(t).Dial(t)) {
		if !slices.Contains(known, field) {
			t.Errorf("Redis has no field %s", field)
		}
	}
}
