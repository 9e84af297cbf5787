package config

import "slices"

// newerDirectives are the unusedDirectives that Valkey added, or Redis after 7.2.
var newerDirectives = slices.Concat(
	unused("Ebb's log has one form of time, and no setting for what it shows",
		yesNo("hide-user-data-from-log", "no"), choice("log-timestamp-format", "legacy", "iso8601", "milliseconds")),
	unused("Ebb has SLOWLOG, but no log of large requests and replies",
		number("commandlog-request-larger-than", "1048576"), number("commandlog-large-request-max-len", "128"),
		number("commandlog-reply-larger-than", "1048576"), number("commandlog-large-reply-max-len", "128")),
	unused("a full sync uses one connection, and waits on the master's disk; see repl-spool-limit",
		yesNo("repl-rdb-channel", "yes"), yesNo("dual-channel-replication-enabled", "no"), amount("replica-full-sync-buffer-limit", "0")),
	unused(`Ebb never loads a file that it cannot read whole; see "ebb check"`,
		choice("rdb-version-check", "strict", "relaxed"), amount("aof-load-corrupt-tail-max-size", "0")),
	unused("it tunes a part of Redis or Valkey that Ebb does not have",
		phrase("server-cpulist", ""), phrase("bio-cpulist", ""), phrase("aof-rewrite-cpulist", ""), phrase("bgsave-cpulist", ""),
		number("lookahead", "16"), number("prefetch-batch-max-size", "16"), number("events-per-io-thread", "2"),
		yesNo("io-threads-always-active", "no"), number("min-io-threads-avoid-copy-reply", "7"),
		amount("min-string-size-avoid-copy-reply", "16384"), amount("min-string-size-avoid-copy-reply-threaded", "65536"),
		number("max-new-connections-per-cycle", "10"), number("max-new-tls-connections-per-cycle", "1"),
		number("active-defrag-cycle-us", "500"), yesNo("key-memory-histograms", "no"), phrase("hash-seed", ""),
		yesNo("vset-force-single-threaded-execution", "no"),
		yesNo("enable-debug-assert", "no"), phrase("debug-context", ""), phrase("req-res-logfile", ""), number("client-default-resp", "2")),
	unused("it does not change what a script may call",
		yesNo("lua-enable-deprecated-api", "no"), yesNo("lua-enable-insecure-api", "no")),
	unused("Ebb always presents itself as Redis, and names no zone",
		yesNo("extended-redis-compatibility", "no"), phrase("availability-zone", "")),
	unused("Ebb uses neither multipath TCP nor RDMA",
		yesNo("mptcp", "no"), yesNo("repl-mptcp", "no"), number("rdma-port", "0"), several("rdma-bind", ""),
		number("rdma-rx-size", "1048576"), number("rdma-completion-vector", "-1")),
	unused("Ebb rereads its certificates only at CONFIG SET tls-cert-file",
		number("tls-auto-reload-interval", "0")),
	unused("Ebb has no cluster mode",
		several("cluster-slot-stats-enabled", "no"), number("cluster-compatibility-sample-ratio", "0"), number("cluster-databases", "1"),
		number("cluster-slot-migration-max-archived-tasks", "32"), amount("cluster-slot-migration-handoff-max-lag-bytes", "1048576"),
		number("cluster-slot-migration-write-pause-timeout", "10000"), number("cluster-slot-migration-sync-buffer-drain-timeout", "60000"),
		number("cluster-slot-migration-log-max-len", "1000"), phrase("slot-migration-max-failover-repl-bytes", "0"),
		phrase("cluster-announce-client-ipv4", ""), phrase("cluster-announce-client-ipv6", ""),
		number("cluster-announce-client-port", "0"), number("cluster-announce-client-tls-port", "0"),
		phrase("cluster-config-save-behavior", "sync"), number("cluster-message-gossip-perc", "10"),
		number("cluster-blacklist-ttl", "60"), number("cluster-manual-failover-timeout", "5000")),
)

// valkeyNames are Valkey's names for directives that Ebb has under Redis's.
var valkeyNames = map[string]string{
	"primaryauth":                       "masterauth",
	"primaryuser":                       "masteruser",
	"commandlog-execution-slower-than":  "slowlog-log-slower-than",
	"commandlog-slow-execution-max-len": "slowlog-max-len",
}
