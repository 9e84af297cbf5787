package command

import "slices"

// category is a set of ACL categories.
type category uint32

const (
	inKeyspace category = 1 << iota
	inRead
	inWrite
	inSet
	inSortedSet
	inList
	inHash
	inString
	inBitmap
	inPubSub
	inAdmin
	inFast
	inSlow
	inBlocking
	inDangerous
	inConnection
	inTransaction
	inScripting
)

// categoryNames are in the order of the bits, which is the order Redis lists them in.
var categoryNames = []string{
	"keyspace", "read", "write", "set", "sortedset", "list", "hash", "string", "bitmap", "pubsub",
	"admin", "fast", "slow", "blocking", "dangerous", "connection", "transaction", "scripting",
}

var flagCategories = map[flags]category{
	readOnly: inRead, write: inWrite, admin: inAdmin | inDangerous, dangerous: inDangerous, fast: inFast,
	blocking: inBlocking, messaging: inPubSub,
}

var familyCategories = map[string]category{
	"string": inString, "bitmap": inBitmap, "list": inList, "hash": inHash, "set": inSet, "sorted-set": inSortedSet,
	"generic": inKeyspace, "connection": inConnection, "transactions": inTransaction, "scripting": inScripting,
}

// extraCategories are those that follow from neither flags nor family. A
// command's subcommands share them.
var extraCategories = map[string]category{
	"select": inConnection, "wait": inConnection, "waitaof": inConnection, "lastsave": inAdmin, "command": inConnection, "role": inAdmin,
}

// categories returns the command's ACL categories.
func (s *spec) categories() category {
	if s.run == nil {
		return inSlow // it only holds subcommands, which have their own
	}
	set := familyCategories[s.family] | extraCategories[s.topName()]
	for flag, implied := range flagCategories {
		if s.is(flag) {
			set |= implied
		}
	}
	if s.family == "server" && s.is(readOnly|write) && s.keys == (keySpec{}) {
		set |= inKeyspace
	}
	if s.family == "scripting" {
		set &^= inRead // the commands that a script runs are what read
	}
	if s.keys.patterns { // SORT counts under the types that it sorts
		set = set&^inKeyspace | inSet | inSortedSet | inList
	}
	if !s.is(fast) {
		set |= inSlow
	}
	return set
}

// names returns the categories' names, each after prefix.
func (c category) names(prefix string) (names []string) {
	for i, name := range categoryNames {
		if c&(1<<i) != 0 {
			names = append(names, prefix+name)
		}
	}
	return names
}

// categoryNamed returns the empty set for a name that it does not know.
func categoryNamed(name []byte) category {
	i := slices.IndexFunc(categoryNames, func(known string) bool { return is(name, known) })
	if i < 0 {
		return 0
	}
	return 1 << i
}
