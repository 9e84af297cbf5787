package command

// Flags are the facts about a command that are either true or false.
type Flags uint64

// The flags.
const (
	// Write commands may change data; ReadOnly ones read it.
	Write Flags = 1 << iota
	ReadOnly
	// DenyOOM commands may use more memory.
	DenyOOM
	Admin
	// Fast commands take constant or logarithmic time.
	Fast
	NoScript
	// Loading and stale commands work while the data is missing or out of date.
	Loading
	Stale
	NoMulti
	// NoAuth commands work before a client has logged in, and AllowBusy ones
	// while a script runs long.
	NoAuth
	AllowBusy
	// Dangerous commands can hurt other clients, as admin ones can.
	Dangerous

	// Blocking commands may wait for a key.
	Blocking
	// Messaging commands are part of pub/sub.
	Messaging
	// MayReplicate commands are not writes, but can add to the stream.
	MayReplicate
	// SkipMonitor commands are shown to MONITOR before they run, not after.
	SkipMonitor
	// SkipSlowlog keeps a command out of SLOWLOG.
	SkipSlowlog
	// NoMandatoryKeys commands may be given no key at all.
	NoMandatoryKeys

	// Unqueued commands run at once, even inside MULTI.
	Unqueued
	// WhileSubscribed commands are all that a RESP2 subscriber may send.
	WhileSubscribed
	// AllShards commands reach keys that their arguments do not name.
	AllShards
	// FindsKeys commands, such as SCAN, come across keys that nobody named. The
	// deletes of those that were due have nothing to do with each other, so they
	// are not replicated as a transaction.
	FindsKeys
	// Streakable commands are short enough to join a streak, as Fast ones do,
	// though Redis does not count them as @fast.
	Streakable
	// RunsScript commands run Lua. It is the script's commands that read keys.
	RunsScript
	// RunsQueue marks EXEC, whose refusal ends the transaction.
	RunsQueue
	// KeepsCaching commands, and their subcommands, do not use up a CLIENT CACHING.
	KeepsCaching
	// OnMemberLink commands are all that another member of the group may send.
	OnMemberLink
	// ShowsData commands read data that is not keys, and so are not ReadOnly in Redis.
	ShowsData
	// ChangesRole commands do their work with no shard held. In a transaction it
	// is done before the next command, which may depend on it.
	ChangesRole
	// SavesFirst commands reply only once the save that they call for is done.
	SavesFirst
	// Unsupported subcommands are there only to be refused by name.
	Unsupported
	// Newer commands have effects that the first release of Ebb cannot apply, so a
	// group refuses them while it has such a member. If that depends on the
	// arguments, Spec.Demand adds the flag.
	Newer
	// Imports marks the only writes that a node takes during an import.
	Imports

	// Anytime is for commands that touch no data.
	Anytime = Loading | Stale
	// Handshake is for commands that open, reset or close a connection.
	Handshake = Anytime | Fast | NoScript | NoAuth | AllowBusy
	// Operator is for commands that manage the server.
	Operator = Anytime | Admin | NoScript
)
