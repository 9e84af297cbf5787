package acl

import (
	"encoding/hex"
	"slices"
	"strings"

	"ebb/internal/resp"
)

// Permissions are one selector's rules, as ACL GETUSER shows them.
type Permissions struct{ Commands, Keys, Channels string }

// Flags returns the user's switches.
func (u *User) Flags() []string {
	flags := []string{"off"}
	if u.Enabled {
		flags[0] = "on"
	}
	if u.NoPass {
		flags = append(flags, "nopass")
	}
	if u.skipsSanitizing {
		return append(flags, "skip-sanitize-payload")
	}
	return append(flags, "sanitize-payload")
}

// PasswordHashes returns the SHA-256 of each password, in hexadecimal.
func (u *User) PasswordHashes() (hashes []string) {
	for _, hash := range u.passwords {
		hashes = append(hashes, hex.EncodeToString(hash[:]))
	}
	return hashes
}

// Permissions returns the user's own, and then those of each selector.
func (u *User) Permissions() []Permissions { return u.permissions(false) }

// permissions is Permissions. With exact, the pattern * keeps its letters, since a
// plain ~* is read as allkeys, which no other pattern may follow.
func (u *User) permissions(exact bool) (all []Permissions) {
	for _, s := range u.selectors {
		p := Permissions{Commands: "-@all", Keys: "~*", Channels: "&*"}
		if s.allFirst {
			p.Commands = "+@all"
		}
		p.Commands = join(p.Commands, join(s.rules...))
		if !s.allKeys {
			p.Keys = ""
			for _, key := range s.keys {
				letters := map[Access]string{Read: "%R", Write: "%W"}[key.access]
				if exact && letters == "" && key.pattern == "*" {
					letters = "%RW"
				}
				p.Keys = join(p.Keys, letters+"~"+key.pattern)
			}
		}
		if !s.allChannels {
			p.Channels = ""
			for _, channel := range s.channels {
				p.Channels = join(p.Channels, "&"+channel)
			}
		}
		all = append(all, p)
	}
	return all
}

// Line returns the user as a line of a config file, with quotes where a word needs them.
func (u *User) Line() string {
	line := "user " + resp.QuoteArg(u.Name)
	for _, word := range u.Words() {
		line += " " + resp.QuoteArg(word)
	}
	return line
}

// Words returns the words that follow the user's name in a file. A selector stays
// one word, with spaces in it, if a ")" inside would otherwise seem to end it.
func (u *User) Words() (words []string) {
	for _, group := range u.ruleGroups(true) {
		if strings.HasPrefix(group, "(") && strings.Contains(group, ") ") {
			words = append(words, group)
		} else {
			words = append(words, strings.Split(group, " ")...)
		}
	}
	return words
}

// String returns the user as ACL LIST shows it.
func (u *User) String() string { return join("user", u.Name, join(u.ruleGroups(false)...)) }

// ruleGroups returns the flags, the passwords, the user's own permissions and each selector.
func (u *User) ruleGroups(exact bool) []string {
	groups := u.Flags()
	for _, hash := range u.PasswordHashes() {
		groups = append(groups, "#"+hash)
	}
	for i, p := range u.permissions(exact) {
		if p.Channels != "&*" {
			p.Channels = join("resetchannels", p.Channels)
		}
		rules := join(p.Keys, p.Channels, p.Commands)
		if i > 0 {
			rules = "(" + rules + ")"
		}
		groups = append(groups, rules)
	}
	return groups
}

func join(words ...string) string {
	return strings.Join(slices.DeleteFunc(slices.Clone(words), func(word string) bool { return word == "" }), " ")
}
