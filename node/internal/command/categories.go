package command

import "slices"

// category is a set of ACL categories.
type category uint32

// The categories.
const (
	InKeyspace category = 1 << iota
	inRead
	inWrite
	InSet
	InSortedSet
	InList
	InHash
	InString
	InBitmap
	InHyperLogLog
	InGeo
	InStream
	inPubSub
	InAdmin
	inFast
	inSlow
	inBlocking
	inDangerous
	InConnection
	InTransaction
	InScripting
)

// CategoryNames are in the order of the bits, which is the order Redis lists them in.
var CategoryNames = []string{
	"keyspace", "read", "write", "set", "sortedset", "list", "hash", "string", "bitmap", "hyperloglog", "geo", "stream",
	"pubsub", "admin", "fast", "slow", "blocking", "dangerous", "connection", "transaction", "scripting",
}

var flagCategories = map[Flags]category{
	ReadOnly: inRead, Write: inWrite, Admin: InAdmin | inDangerous, Dangerous: inDangerous, Fast: inFast,
	Blocking: inBlocking, Messaging: inPubSub,
}

// ACLCategories returns all of the command's ACL categories.
func (s *Spec) ACLCategories() category {
	if s.Run == nil {
		return inSlow // it only holds subcommands, which have their own
	}
	set := s.Categories
	for flag, implied := range flagCategories {
		if s.Is(flag) {
			set |= implied
		}
	}
	if s.Is(RunsScript) {
		set &^= inRead
	}
	if !s.Is(Fast) {
		set |= inSlow
	}
	return set
}

// Names returns the categories' names, each after prefix.
func (c category) Names(prefix string) (names []string) {
	for i, name := range CategoryNames {
		if c&(1<<i) != 0 {
			names = append(names, prefix+name)
		}
	}
	return names
}

// CategoryNamed returns the empty set for a name that it does not know.
func CategoryNamed(name []byte) category {
	i := slices.IndexFunc(CategoryNames, func(known string) bool { return Is(name, known) })
	if i < 0 {
		return 0
	}
	return 1 << i
}
