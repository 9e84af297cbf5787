package command

import (
	"iter"
	"strings"

	"ebb/internal/resp"
	"ebb/keyspace"
)

// spec is everything known about a command. Arity checks, locking, READONLY
// and COMMAND all derive from it.
type spec struct {
	name string
	// arity counts words, the name included. A negative one is a minimum.
	arity int
	flags flags
	keys  keySpec
	// memberAt, if set, is an argument that the command looks up in its collection.
	memberAt int
	run      func(*call) error
	// demand, if set, amends what the flags and keys say that a call needs.
	demand func(s *Session, args [][]byte, d *demand)
	// subcommands are chosen by the second word. run, if any, is for the bare command.
	subcommands []spec

	// Filled in by newTable.
	id       int
	fullName string // "config|get"
	family   string
	children map[string]*spec
}

type flags uint32

const (
	// write commands may change data; readOnly ones read it.
	write flags = 1 << iota
	readOnly
	// denyOOM commands may use more memory.
	denyOOM
	admin
	// fast commands take constant or logarithmic time.
	fast
	noScript
	// loading and stale commands work while the data is missing or out of date.
	loading
	stale
	noMulti
	// noAuth commands work before a client has logged in, and allowBusy ones
	// while a script runs long.
	noAuth
	allowBusy
	// dangerous commands can hurt other clients, as admin ones can.
	dangerous

	// blocking commands may wait for a key.
	blocking
	// messaging commands are part of pub/sub.
	messaging
	// mayReplicate commands are not writes, but can add to the stream.
	mayReplicate
	// skipMonitor commands are shown to MONITOR before they run, not after.
	skipMonitor
	// skipSlowlog keeps a command out of SLOWLOG.
	skipSlowlog
	// noMandatoryKeys commands may be given no key at all.
	noMandatoryKeys

	// unqueued commands run at once, even inside MULTI.
	unqueued
	// whileSubscribed commands are all that a RESP2 subscriber may send.
	whileSubscribed
	// allShards commands reach keys that their arguments do not name.
	allShards
	// wanders marks a command that comes across keys by chance. The deletes of
	// those that were due have nothing to do with each other, so they are not
	// replicated as a transaction.
	wanders
	// quick commands take no longer than fast ones, though Redis does not call them so.
	quick
	// showsData commands read data that is not keys, and so are not readOnly in Redis.
	showsData
	// unsupported subcommands are there only to be refused by name.
	unsupported

	// anytime is for commands that touch no data.
	anytime = loading | stale
	// handshake is for commands that open, reset or close a connection.
	handshake = anytime | fast | noScript | noAuth | allowBusy
	// operator is for commands that manage the server.
	operator = anytime | admin | noScript
)

func (s *spec) is(f flags) bool { return s.flags&f != 0 }

func (s *spec) accepts(words int) bool { return words == s.arity || s.arity < 0 && words >= -s.arity }

func (s *spec) minWords() int { return max(s.arity, -s.arity) }

// topName returns the name of the command, or of a subcommand's parent.
func (s *spec) topName() string {
	name, _, _ := strings.Cut(s.fullName, "|")
	return name
}

// keySpec says which arguments are keys.
type keySpec struct {
	// Keys run from first to last, which counts from the end if negative.
	first, last, step int
	// countAt, if set, is an argument that says how many more keys follow it.
	countAt int
	// patterns means that options can reach keys that no argument names, and
	// stores that the word after a STORE option is a key. Both are SORT's.
	patterns, stores bool
}

var (
	firstArg     = keySpec{first: 1, last: 1, step: 1}
	firstTwoArgs = keySpec{first: 1, last: 2, step: 1}
	everyArg     = keySpec{first: 1, last: -1, step: 1}
	everyOther   = keySpec{first: 1, last: -1, step: 2}
)

// positions yields the indexes of the keys in args. It skips a count that is
// out of range: the handler refuses that before it touches a key.
func (k keySpec) positions(args [][]byte) iter.Seq[int] {
	return func(yield func(int) bool) {
		last := k.last
		if last < 0 {
			last += len(args)
		}
		for i := k.first; i > 0 && i <= last && i < len(args); i += k.step {
			if !yield(i) {
				return
			}
		}
		if k.stores {
			if at := sortDestination(args); at != 0 && !yield(at) {
				return
			}
		}
		if k.countAt == 0 {
			return
		}
		count, _ := resp.ParseInt(args[k.countAt])
		if count > int64(len(args)-1-k.countAt) {
			return
		}
		for i := range int(count) {
			if !yield(k.countAt + 1 + i) {
				return
			}
		}
	}
}

// shards returns what must be locked to run the command.
func (s *spec) shards(args [][]byte) (shards keyspace.Shards) {
	switch {
	case s.is(allShards):
		return keyspace.AllShards
	case s.keys == firstArg:
		return keyspace.ShardOf(args[1])
	}
	for i := range s.keys.positions(args) {
		shards |= keyspace.ShardOf(args[i])
	}
	return shards
}
