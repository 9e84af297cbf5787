package command

import "strings"

// KeyUse is what a command does with a key, as the flags of a Redis key
// specification: whether the key is read only (RO), changed (RW), overwritten
// (OW) or removed (RM), then what becomes of the user's data in it.
type KeyUse string

// The uses.
const (
	Inspects   KeyUse = "RO"
	Reads      KeyUse = "RO access"
	Modifies   KeyUse = "RW access update"
	Updates    KeyUse = "RW update"
	Extends    KeyUse = "RW insert"
	Absorbs    KeyUse = "RW access insert"
	Refreshes  KeyUse = "RW access"
	Takes      KeyUse = "RW access delete"
	Shrinks    KeyUse = "RW delete"
	Prunes     KeyUse = "RW update delete"
	Overwrites KeyUse = "OW update"
	Creates    KeyUse = "OW insert"
	Removes    KeyUse = "RM delete"
	// MayModify is modifies, overwrites or reads, as the arguments decide.
	MayModify KeyUse = "RW access update variable_flags"
	// NamesChannel is for a shard channel, which is placed like a key but is none.
	NamesChannel KeyUse = "not_key"
)

// Flags returns the words that COMMAND shows.
func (u KeyUse) Flags() []string { return strings.Fields(string(u)) }

// KeyUses returns what the command does with its first key and, if that
// differs, with the others.
func (s *Spec) KeyUses() []KeyUse {
	switch {
	case s.OtherUse != "":
		return []KeyUse{s.Use, s.OtherUse}
	case s.Use != "":
		return []KeyUse{s.Use}
	case s.Is(Write):
		return []KeyUse{Modifies}
	}
	return []KeyUse{Reads}
}

// UseOfKey returns what the command in args does with its nth key, from 0.
func (s *Spec) UseOfKey(n int, args [][]byte) KeyUse {
	if s.Use == MayModify {
		return s.UseFor(args)
	}
	uses := s.KeyUses()
	return uses[min(n, len(uses)-1)]
}
