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
func (u *User) Permissions() (all []Permissions) {
	for _, s := range u.selectors {
		p := Permissions{Commands: "-@all", Keys: "~*", Channels: "&*"}
		if s.allFirst {
			p.Commands = "+@all"
		}
		p.Commands = join(p.Commands, join(s.rules...))
		if !s.allKeys {
			p.Keys = ""
			for _, key := range s.keys {
				p.Keys = join(p.Keys, map[Access]string{Read: "%R", Write: "%W"}[key.access]+"~"+key.pattern)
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
	words := strings.Split(u.String(), " ")
	for i, word := range words {
		words[i] = resp.QuoteArg(word)
	}
	return strings.Join(words, " ")
}

// String returns the user as ACL LIST shows it.
func (u *User) String() string {
	line := join("user", u.Name, join(u.Flags()...))
	for _, hash := range u.PasswordHashes() {
		line += " #" + hash
	}
	for i, p := range u.Permissions() {
		if p.Channels != "&*" {
			p.Channels = join("resetchannels", p.Channels)
		}
		rules := join(p.Keys, p.Channels, p.Commands)
		if i > 0 {
			rules = "(" + rules + ")"
		}
		line += " " + rules
	}
	return line
}

func join(words ...string) string {
	return strings.Join(slices.DeleteFunc(slices.Clone(words), func(word string) bool { return word == "" }), " ")
}
