// Package command says what a command is. A [Spec] holds every fact about one,
// and a [Call] is all that its handler may touch.
//
// The handlers lie in a package for each type, below this one. They never lock
// and do no bookkeeping: they validate, change and reply. Package commandtest
// runs them without a server. The rest of this package is what several types
// share: errors, deadlines, numbers, scans, random picks and blocking.
//
// A Table is safe for concurrent use; an Env and its Calls belong to one
// goroutine. Start with spec.go and call.go, then strings/set.go.
package command

import "slices"

// Spec is everything known about a command. Arity checks, locking, READONLY,
// access control, redaction and COMMAND all derive from it.
type Spec struct {
	// Name is in lower case.
	Name string
	// Arity counts words, the name included. A negative one is a minimum.
	Arity int
	Flags Flags
	// Run is the handler. For a command with subcommands, it is the bare command's.
	Run func(*Call) error
	// Subcommands are chosen by the second word.
	Subcommands []Spec

	// Keys says which arguments are keys, and so which shards are locked.
	Keys KeySpec
	// Use is what the command does with its first key, and OtherUse with the
	// rest, if that differs. The default is Modifies for a write, and otherwise Reads.
	Use, OtherUse KeyUse
	// UseFor decides a Use of MayModify, given the arguments.
	UseFor func(args [][]byte) KeyUse
	// MemberAt, if set, is an argument that the command looks up in its
	// collection. A pipeline warms the cache for it.
	MemberAt int
	// Demand, if set, amends what the flags and keys say that a call needs.
	Demand func(from Caller, args [][]byte, d *Demand)

	// Categories, if set, take the place of the family's ACL category, for
	// subcommands too. The flags add more.
	Categories category
	// Channels says which arguments are channels that the user must be allowed.
	Channels channelArgs
	// GrantedWith names another command, whose ACL rules cover this one too.
	GrantedWith string
	// Secrets, if set, calls hide with each range of arguments that SLOWLOG and
	// MONITOR must not show. A range may pass the end.
	Secrets func(args [][]byte, hide func(from, to int))

	// NewTable fills in the rest.

	// ID is the command's index in Table.All.
	ID int
	// FullName includes the parent's, as in "config|get".
	FullName string
	// Family is the name of the Family that lists the command.
	Family   string
	top      *Spec
	children map[string]*Spec
	// oneKey means that the only key is the first argument.
	oneKey bool
	// renamed means that a call may have come under another name.
	renamed bool
}

// Is reports whether the command has any of the flags.
func (s *Spec) Is(f Flags) bool { return s.Flags&f != 0 }

// Accepts reports whether the arity allows this many words.
func (s *Spec) Accepts(words int) bool { return words == s.Arity || s.Arity < 0 && words >= -s.Arity }

// MinWords returns the fewest words that the arity allows.
func (s *Spec) MinWords() int { return max(s.Arity, -s.Arity) }

// TopLevel returns the command itself, or a subcommand's parent.
func (s *Spec) TopLevel() *Spec { return s.top }

// channelArgs says which arguments of a command are channels.
type channelArgs uint8

// The places of channels. The zero value is for a command that names none.
const (
	FirstChannel channelArgs = iota + 1
	EveryChannel
	EveryPattern
)

// SecretsFrom returns a Spec.Secrets that hides the argument at first and all that follow.
func SecretsFrom(first int) func(args [][]byte, hide func(from, to int)) {
	return func(args [][]byte, hide func(from, to int)) { hide(first, len(args)) }
}

// Redact returns the command as SLOWLOG and MONITOR may show it: without
// credentials, whether or not it succeeded.
func (s *Spec) Redact(args [][]byte) [][]byte {
	if s.Secrets == nil {
		return args
	}
	shown := slices.Clone(args)
	s.Secrets(args, func(from, to int) {
		for i := from; i < min(to, len(shown)); i++ {
			shown[i] = []byte("(redacted)")
		}
	})
	return shown
}

// JoinsStreaks reports whether the command is short, and needs nothing but its keys.
func (s *Spec) JoinsStreaks() bool {
	return s.Is(Fast|Streakable) && s.Is(ReadOnly|Write) && !s.Is(Blocking) && s.Keys.First == 1 && s.Demand == nil
}
