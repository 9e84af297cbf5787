package config

import (
	"path/filepath"
	"time"
)

var serverDirectives = []directive{
	{name: "port", initial: "6379", access: immutable,
		field: integer(0, maxPort, func(c *Config) *int { return &c.Port }),
		doc:   "TCP port for clients and replicas; 0 turns it off."},
	{name: "bind", initial: "* -::*", access: immutable, field: bindField,
		doc: "Addresses to listen on. * is all of IPv4, ::* all of IPv6; a leading - skips one that is unavailable. \"\" leaves only unixsocket."},
	{name: "metrics-port", initial: "0", access: immutable,
		field: integer(0, maxPort, func(c *Config) *int { return &c.MetricsPort }),
		doc:   "HTTP port for /metrics; 0 turns it off."},
	{name: "dir", initial: ".", access: protected, field: dirField,
		doc: "Directory for the server's files, and the base of relative file names. CONFIG SET refuses it, whatever enable-protected-configs says."},
	{name: "pidfile", access: immutable,
		field: text(func(c *Config) *string { return &c.PidFile }),
		doc:   "File that holds the process id while the server runs."},
	{name: "supervised", initial: "no", access: immutable,
		field: enum(supervisorNames, func(c *Config) *Supervisor { return &c.Supervised }).
			or("supervised", map[string]string{"upstart": "no"}),
		doc: "With systemd or auto, tell NOTIFY_SOCKET when the data is loaded and when the node stops."},
	{name: "databases", initial: "16", access: immutable,
		field: integer(1, maxDatabases, func(c *Config) *int { return &c.Databases }),
		doc:   "Number of databases."},
	{name: "hz", initial: "10",
		field: integer(0, maxInt, func(c *Config) *int { return &c.Hz }).then(clampHz),
		doc:   "Rounds of background work a second, kept between 1 and 500."},
	{name: "protected-mode", initial: "yes",
		field: boolean(func(c *Config) *bool { return &c.ProtectedMode }),
		doc:   "While the default user needs no password, serve only clients on the loopback interface."},
	{name: "enable-debug-command", initial: "no", access: immutable,
		field: enum(permissionNames, func(c *Config) *Permission { return &c.EnableDebugCommand }),
		doc:   "Who may run DEBUG: no, yes or local."},
	{name: "enable-protected-configs", initial: "no", access: immutable,
		field: enum(permissionNames, func(c *Config) *Permission { return &c.EnableProtected }),
		doc:   "Who may change dbfilename with CONFIG SET: no, yes or local. Nobody may change dir."},
	{name: "busy-reply-threshold", alias: "lua-time-limit", initial: "5000",
		field: milliseconds(func(c *Config) *time.Duration { return &c.BusyReplyThreshold }),
		doc:   "Milliseconds that a script may run before other clients get BUSY; 0 is for ever."},
	{name: "shutdown-timeout", initial: "10",
		field: seconds(0, func(c *Config) *time.Duration { return &c.ShutdownTimeout }),
		doc:   "Seconds that a stopping master waits for its replicas to catch up."},
	{name: "loglevel", initial: "notice",
		field: enum(logLevelNames, func(c *Config) *LogLevel { return &c.LogLevel }),
		doc:   "Least important messages to log: debug, verbose, notice, warning or nothing."},
	{name: "logfile", access: immutable,
		field: text(func(c *Config) *string { return &c.LogFile }),
		doc:   "File to append the log to; empty for standard output."},
	{name: "log-format", initial: "console", access: immutable,
		field: enum(logFormatNames, func(c *Config) *LogFormat { return &c.LogFormat }).
			or("log-format", map[string]string{"legacy": "console", "logfmt": "console"}),
		doc: "Form of log lines: console or json."},
}

// maxDatabases is bounded because every shard keeps a slot for each database.
const maxDatabases = 1 << 16

// clampHz follows Redis, which takes a rate out of range as the nearest in range.
func clampHz(c *Config) { c.Hz = min(max(c.Hz, 1), 500) }

var dirField = field{set: setDir, get: func(c *Config) string { return c.Dir }}

func setDir(c *Config, words []string) error {
	inRedis := filepath.Clean(c.Path(words[0])) // which changes its working directory at each dir
	// Abs fails only without a working directory, which Load then reports.
	if abs, err := filepath.Abs(words[0]); err == nil {
		c.Dir = abs
	} else {
		c.Dir = words[0]
	}
	if c.Dir != inRedis {
		c.warn("dir %s is %s, where Redis would start from the earlier dir and use %s; write the path in full", words[0], c.Dir, inRedis)
	}
	return nil
}

// Permission says which clients may use a dangerous command.
type Permission uint8

// The permissions: nobody, everybody, and clients on the loopback interface.
const (
	AllowNone Permission = iota
	AllowAll
	AllowLocal
)

var permissionNames = []string{AllowNone: "no", AllowAll: "yes", AllowLocal: "local"}

// Allows reports whether a client, local or not, has the permission.
func (p Permission) Allows(local bool) bool { return p == AllowAll || p == AllowLocal && local }

// Supervisor is the service manager to report to.
type Supervisor uint8

// The supervisors: none, systemd, and systemd if it is there.
const (
	SupervisedNo Supervisor = iota
	SupervisedSystemd
	SupervisedAuto
)

var supervisorNames = []string{SupervisedNo: "no", SupervisedSystemd: "systemd", SupervisedAuto: "auto"}

// LogLevel is the least importance that a message needs to be logged.
type LogLevel uint8

// The log levels, from most to least talkative.
const (
	LogDebug LogLevel = iota
	LogVerbose
	LogNotice
	LogWarning
	LogNothing
)

var logLevelNames = []string{
	LogDebug: "debug", LogVerbose: "verbose", LogNotice: "notice", LogWarning: "warning", LogNothing: "nothing",
}

// String returns the level as the loglevel directive spells it.
func (l LogLevel) String() string { return logLevelNames[l] }

// LogFormat is the form of a log line.
type LogFormat uint8

// The log formats: for people, and for log collectors.
const (
	LogConsole LogFormat = iota
	LogJSON
)

var logFormatNames = []string{LogConsole: "console", LogJSON: "json"}
