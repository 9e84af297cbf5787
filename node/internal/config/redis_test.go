package config

import (
	"slices"
	"testing"

	"ebb/internal/resp"
	"ebb/internal/testenv"
)

func TestNamesAndDefaultsMatchRedis(t *testing.T) {
	skipped := []string{
		"metrics-port", "log-format", "active-expire-strategy", "expiry-stream", "repl-spool-limit", "outbound-proxy", // Ebb's own
		"group-secret", "group-join", "group-size", "group-name", "group-voter", "group-durability", "group-failover-timeout",
		"gossip-port", "raft-port", "sentinel-port", "sentinel-public", "sentinel-external-port", "external-address", "external-sentinel-address",
		"repl-diskless-sync-delay", "repl-diskless-load", "maxmemory-clients", // different on purpose
		"set-max-listpack-entries", "set-max-listpack-value", // newer than Redis 7.0
		"locale-collate", "cluster-announce-human-nodename", "cluster-ping-interval", // likewise
		"stream-idmp-duration", "stream-idmp-maxsize", "lazyexpire-nested-arbitrary-keys", // likewise
		"tls-auth-clients-user", "unixsocketgroup", "import-mode", // likewise
		"list-max-ziplist-entries", "list-max-ziplist-value", "lua-replicate-commands", // Redis reads and forgets them
		"port", "bind", "dir", "save", "enable-debug-command", // set by StartRedis
		"rdb-del-sync-files", // a full sync leaves no file here
	}
	client, err := resp.Dial(testenv.StartRedis(t).Addr, testenv.Patience)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = client.Close() })
	for _, s := range Default().Get("*") {
		if slices.Contains(skipped, s.Name) || inTable(newerDirectives, s.Name) {
			continue
		}
		reply, err := client.Do("CONFIG", "GET", s.Name)
		if err != nil || len(reply.Elems) != 2 || reply.Elems[1].Text != s.Value {
			t.Errorf("%s is %q, but Redis says %v, %v", s.Name, s.Value, reply, err)
		}
	}
}
