// Package acl decides who may connect, and what each user may do, by Redis's
// ACL rules.
//
// A User never changes once it is shared: a change makes a new one, which its
// Account then points to. Checking a command therefore takes no lock. Start
// with User.Check, then rules.go.
package acl

import (
	"crypto/sha256"
	"crypto/subtle"
	"slices"
	"strings"

	"ebb/internal/glob"
)

// Catalog is the server's commands, as rules name them.
type Catalog struct {
	// Commands are by ID. A subcommand is named "parent|child".
	Commands []Command
	// Categories are named in the order of their bits.
	Categories []string
	// Lacks reports whether name is a Redis command that is left out. Rules may name those too.
	Lacks func(name string) bool
}

// Command is one entry of a Catalog.
type Command struct {
	Name       string
	Categories uint32
	// Like names a command that does the same. Rules for that one hold for this
	// one too, and it is never allowed where that one is not.
	Like string
}

// id returns -1 if there is no such command.
func (c *Catalog) id(name string) int {
	return slices.IndexFunc(c.Commands, func(command Command) bool { return command.Name == name })
}

type passwordHash = [sha256.Size]byte

// User is a name, its passwords and its permissions.
type User struct {
	Name            string
	Enabled, NoPass bool
	skipsSanitizing bool
	passwords       []passwordHash
	// selectors are alternatives: a command must fit within one. The first always exists.
	selectors []selector
}

// selector is a set of commands, on a set of keys and channels.
type selector struct {
	allowed []bool // by command ID
	// firstArgs lets a command that is not allowed run with these first arguments.
	firstArgs map[int][]string
	// rules rebuild allowed and firstArgs from "+@all" if allFirst, or else "-@all".
	rules    []string
	allFirst bool

	keys                 []keyPattern
	channels             []string
	allKeys, allChannels bool
}

// Access is what is done with a key's contents.
type Access uint8

// The kinds of access. With neither, a command only needs the key to match some pattern.
const (
	Read Access = 1 << iota
	Write
)

type keyPattern struct {
	pattern string
	access  Access
}

// Unrestricted reports whether Check would allow anything.
func (u *User) Unrestricted() bool {
	s := &u.selectors[0]
	return s.allFirst && len(s.rules) == 0 && s.allKeys && s.allChannels
}

// accepts takes the same time whichever password matches, or none.
func (u *User) accepts(password []byte) bool {
	given, matches := sha256.Sum256(password), 0
	for _, known := range u.passwords {
		matches |= subtle.ConstantTimeCompare(given[:], known[:])
	}
	return u.Enabled && (u.NoPass || matches == 1)
}

// Request is what a command would do.
type Request struct {
	Command int
	// FirstArg is the word after the command's name, if any.
	FirstArg []byte
	// Exempt commands need no permission of their own.
	Exempt bool
	Keys   []Key
	// Channels are patterns if Patterns is set. A pattern must be granted as it is written.
	Channels [][]byte
	Patterns bool
}

// Key is a key in a Request.
type Key struct {
	Name   []byte
	Access Access
	// Wild marks a pattern of SORT, which can lead to any key.
	Wild bool
}

// Reason is why a Request was denied. A later one is the more specific.
type Reason uint8

// The reasons.
const (
	Allowed Reason = iota
	ForCommand
	ForKey
	ForAuth
	ForChannel
)

func (r Reason) String() string { return [...]string{"", "command", "key", "auth", "channel"}[r] }

// Check returns Allowed, or why not and the key or channel at fault, according
// to the selector that came closest to allowing it.
func (u *User) Check(r *Request) (reason Reason, object []byte) {
	furthest := 0
	for i := range u.selectors {
		why, at := u.selectors[i].check(r)
		if why == Allowed {
			return Allowed, nil
		}
		if why > reason || why == reason && at > furthest {
			reason, furthest = why, at
		}
	}
	if reason == ForKey {
		return reason, r.Keys[furthest].Name
	}
	if reason == ForChannel {
		return reason, r.Channels[furthest]
	}
	return reason, nil
}

// check also returns the index of the key or channel at fault.
func (s *selector) check(r *Request) (Reason, int) {
	if !r.Exempt && !s.allowed[r.Command] && !slices.ContainsFunc(s.firstArgs[r.Command], func(arg string) bool {
		return strings.EqualFold(arg, string(r.FirstArg))
	}) {
		return ForCommand, 0
	}
	for i, key := range r.Keys {
		if !s.allKeys && !slices.ContainsFunc(s.keys, func(p keyPattern) bool { return p.covers(key) }) {
			return ForKey, i
		}
	}
	for i, channel := range r.Channels {
		if !s.allChannels && !slices.ContainsFunc(s.channels, func(granted string) bool {
			return granted == string(channel) || !r.Patterns && glob.Match([]byte(granted), channel)
		}) {
			return ForChannel, i
		}
	}
	return Allowed, 0
}

func (p keyPattern) covers(key Key) bool {
	return p.access&key.Access == key.Access && (p.pattern == "*" || !key.Wild && glob.Match([]byte(p.pattern), key.Name))
}
