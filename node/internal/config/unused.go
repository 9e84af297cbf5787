package config

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"
)

// unusedDirectives are Redis's directives that mean nothing here, and that Ebb
// can do without at no cost to safety or data.
var unusedDirectives = slices.Concat(
	unused("Ebb stays in the foreground; run it under a service manager or in a container",
		yesNo("daemonize", "no")),
	unused("Ebb prints no logo and keeps its process title",
		yesNo("always-show-logo", "no"), yesNo("set-proc-title", "yes"),
		phrase("proc-title-template", "{title} {listen-addr} {server-mode}")),
	unused("Ebb logs to standard output or logfile",
		yesNo("syslog-enabled", "no"), phrase("syslog-ident", "redis"), phrase("syslog-facility", "local0")),
	unused("the Go runtime reports crashes",
		yesNo("crash-log-enabled", "yes"), yesNo("crash-memcheck-enabled", "yes"),
		yesNo("use-exit-on-panic", "no"), number("watchdog-period", "0")),
	unused("Ebb leaves the kernel's settings as they are",
		number("tcp-backlog", "511"), yesNo("disable-thp", "yes"), phrase("ignore-warnings", ""),
		choice("oom-score-adj", "no", "yes", "relative", "absolute"), phrase("oom-score-adj-values", "0 200 800")),
	unused("the Go runtime spreads work over the cores",
		number("io-threads", "1"), yesNo("io-threads-do-reads", "no"), phrase("server_cpulist", ""),
		phrase("bio_cpulist", ""), phrase("aof_rewrite_cpulist", ""), phrase("bgsave_cpulist", "")),
	unused("Ebb does not use jemalloc",
		yesNo("jemalloc-bg-thread", "yes"), yesNo("activedefrag", "no"), amount("active-defrag-ignore-bytes", "104857600"),
		number("active-defrag-threshold-lower", "10"), number("active-defrag-threshold-upper", "100"),
		number("active-defrag-cycle-min", "1"), number("active-defrag-cycle-max", "25"),
		number("active-defrag-max-scan-fields", "1000")),
	unused("Ebb paces this work itself",
		yesNo("activerehashing", "yes"), yesNo("dynamic-hz", "yes"), number("active-expire-effort", "1"),
		number("maxmemory-eviction-tenacity", "10"), amount("loading-process-events-interval-bytes", "2097152"),
		number("key-load-delay", "0"), number("rdb-key-save-delay", "0"), number("repl-diskless-sync-max-replicas", "0")),
	unused("Ebb checks every payload that it loads",
		choice("sanitize-dump-payload", "no", "yes", "clients")),
	unused("Ebb has no modules", choice("enable-module-command", "no", "yes", "local")),
	unused("Ebb compares strings by their bytes, as the C locale does", phrase("locale-collate", "")),
	unused("a replica that cannot apply a command halts, and never skips it",
		choice("propagation-error-behavior", "ignore", "panic", "panic-on-replicas")),
	unused("what a replica does when its disk fails cannot be chosen", yesNo("replica-ignore-disk-write-errors", "no")),
	unused("Redis 7.2 ignores it too",
		number("list-max-ziplist-entries", "512"), number("list-max-ziplist-value", "64"), yesNo("lua-replicate-commands", "yes")),
	unused("Ebb has no cluster mode",
		phrase("cluster-config-file", "nodes.conf"), number("cluster-port", "0"), number("cluster-node-timeout", "15000"),
		number("cluster-ping-interval", "0"), number("cluster-migration-barrier", "1"), amount("cluster-link-sendbuf-limit", "0"),
		yesNo("cluster-allow-replica-migration", "yes"), yesNo("cluster-require-full-coverage", "yes"),
		yesNo("cluster-allow-reads-when-down", "no"), yesNo("cluster-allow-pubsubshard-when-down", "yes"),
		yesNo("cluster-replica-no-failover", "no"), yesNo("cluster-slave-no-failover", "no"),
		number("cluster-replica-validity-factor", "10"), number("cluster-slave-validity-factor", "10"),
		phrase("cluster-announce-ip", ""), phrase("cluster-announce-hostname", ""), phrase("cluster-announce-human-nodename", ""),
		number("cluster-announce-port", "0"), number("cluster-announce-tls-port", "0"), number("cluster-announce-bus-port", "0"),
		choice("cluster-preferred-endpoint-type", "ip", "hostname", "unknown-endpoint")),
	newerDirectives,
)

// fixedDirectives take only their default. Ebb lacks what another value asks
// for, and to carry on without it would change safety or data.
var fixedDirectives = []directive{
	fixed(yesNo("cluster-enabled", "no"), "Ebb has no cluster mode, and would serve every slot's keys; see group-join"),
	fixed(phrase("bind-source-addr", ""), "Ebb lets the kernel choose the source address, which a firewall may treat differently"),
	fixed(number("socket-mark-id", "0"), "Ebb does not mark sockets, so rules that match the mark would not apply"),
	onSignal("shutdown-on-sigint"),
	onSignal("shutdown-on-sigterm"),
	fixed(yesNo("replica-announced", "yes"), "Ebb cannot hide a replica from Sentinel clients"),
	fixed(phrase("tls-auth-clients-user", "off"), "a certificate does not log a client in, so it would have the default user's rights"),
	fixed(yesNo("import-mode", "no"), "Ebb would go on expiring and evicting keys during the import"),
	fixed(yesNo("aof-disable-auto-gc", "no"), "Ebb deletes the files that a rewrite has replaced"),
}

// onSignal is fixed, but only warns of the options that trade safety for a quick stop.
func onSignal(name string) directive {
	d := fixed(phrase(name, "default"),
		"a signal always acts as a plain SHUTDOWN, which may save or not against your wish; send SHUTDOWN with options (now and force only warn)")
	refuse := d.field.set
	d.field.set = func(c *Config, words []string) error {
		for _, word := range words {
			if strings.EqualFold(word, "now") || strings.EqualFold(word, "force") {
				c.warn("%s %s has no effect: a signal always acts as a plain SHUTDOWN", name, word)
			} else if err := refuse(c, []string{word}); err != nil {
				return err
			}
		}
		return nil
	}
	return d
}

// refusedDirectives have no value that Ebb can honor.
var refusedDirectives = map[string]string{
	"loadmodule": "Ebb cannot load modules, so their commands and data would be missing",
	"sentinel":   "this is a Sentinel's file; the members of a group answer Sentinel clients themselves, see group-join",
}

// A foreign directive is one that Ebb checks but does not act on.
type foreign struct {
	name, initial string
	// list marks a value that may have several words.
	list bool
	// tidy checks a value, and returns it as CONFIG GET shows it.
	tidy func(string) (string, error)
}

func yesNo(name, initial string) foreign {
	return foreign{name: name, initial: initial, tidy: func(word string) (string, error) {
		on, err := parseBoolean(word)
		return formatBoolean(on), err
	}}
}

func number(name, initial string) foreign {
	return foreign{name: name, initial: initial, tidy: func(word string) (string, error) {
		_, err := parseInteger(word, math.MinInt64, math.MaxInt64)
		return word, err
	}}
}

func amount(name, initial string) foreign {
	return foreign{name: name, initial: initial, tidy: func(word string) (string, error) {
		n, err := parseSize(word)
		return strconv.FormatInt(n, 10), err
	}}
}

// choice takes one of the words, the first by default.
func choice(name string, words ...string) foreign {
	return foreign{name: name, initial: words[0], tidy: func(word string) (string, error) {
		_, err := parseChoice(word, words)
		return strings.ToLower(word), err
	}}
}

func phrase(name, initial string) foreign {
	return foreign{name: name, initial: initial, list: strings.Contains(initial, " "),
		tidy: func(words string) (string, error) { return words, nil }}
}

// several is a phrase that may have several words, though its default has not.
func several(name, initial string) foreign {
	f := phrase(name, initial)
	f.list = true
	return f
}

// unused makes directives that warn, and keep their value for CONFIG GET and REWRITE.
func unused(why string, all ...foreign) (table []directive) {
	for _, f := range all {
		set := func(c *Config, words []string) error {
			value, err := f.tidy(strings.Join(words, " "))
			if err != nil {
				return err
			}
			c.Warnings = append(c.Warnings, fmt.Sprintf("%s has no effect: %s", f.name, why))
			if value != f.value(c) {
				c.unused = withEntry(c.unused, f.name, value)
			}
			return nil
		}
		table = append(table, directive{name: f.name, initial: f.initial, doc: why,
			field: field{set: set, get: f.value, list: f.list}})
	}
	return table
}

func (f foreign) value(c *Config) string {
	if value, given := c.unused[f.name]; given {
		return value
	}
	return f.initial
}

func fixed(f foreign, why string) directive {
	set := func(_ *Config, words []string) error {
		value, err := f.tidy(strings.Join(words, " "))
		if err != nil || !strings.EqualFold(value, f.initial) {
			return errors.New(why)
		}
		return nil
	}
	return directive{name: f.name, initial: f.initial, doc: why, field: field{set: set, get: f.value, list: true}}
}

// withEntry returns a copy of m with one more entry, since snapshots share their maps.
func withEntry(m map[string]string, key, value string) map[string]string {
	next := map[string]string{}
	maps.Copy(next, m)
	next[key] = value
	return next
}
