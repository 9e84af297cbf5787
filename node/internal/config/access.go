package config

import (
	"crypto/sha256"
	"fmt"
	"math"
	"slices"
	"strings"
	"unicode/utf8"

	"ebb/node/internal/acl"
)

var accessDirectives = []directive{
	{name: "requirepass", secret: true,
		field: text(func(c *Config) *string { return &c.RequirePass }),
		doc:   "The default user's password."},
	{name: "masterauth", secret: true,
		field: text(func(c *Config) *string { return &c.MasterAuth }),
		doc:   "The password with which a replica logs in to its master."},
	{name: "masteruser",
		field: text(func(c *Config) *string { return &c.MasterUser }),
		doc:   "The user as which it does so; empty for the default user."},
	{name: "aclfile", access: immutable,
		field: text(func(c *Config) *string { return &c.ACLFile }),
		doc:   "A file of user lines, in place of any in the config file."},
	{name: "acl-pubsub-default", initial: "resetchannels",
		field: scalar(func(c *Config) *bool { return &c.ACLAllChannels },
			func(word string) (bool, error) {
				i, err := parseChoice(word, channelDefaults)
				return i == 0, err
			},
			func(all bool) string {
				if all {
					return channelDefaults[0]
				}
				return channelDefaults[1]
			}),
		doc: "The channels that a new user starts with: allchannels or resetchannels."},
	{name: "acllog-max-len", initial: "128",
		field: integer(0, math.MaxInt, func(c *Config) *int { return &c.ACLLogMaxLen }),
		doc:   "The most entries that ACL LOG keeps."},
}

var channelDefaults = []string{"allchannels", "resetchannels"}

// IsSecret reports whether a directive's value must never be shown.
func IsSecret(name string) bool {
	d := lookup(name)
	return d != nil && d.secret
}

// user takes a "user" line. Its rules are checked when the node starts, since
// only the command table says what they mean.
func (l *loader) user(words []string) error {
	if len(words) == 1 {
		words = strings.Fields(words[0]) // --user "alice on >secret"
	}
	if len(words) == 0 {
		return fmt.Errorf("user: %w", errArgumentCount)
	}
	l.config.users = append(slices.Clip(l.config.users), acl.Definition{Where: l.where, Name: words[0], Rules: words[1:]})
	return nil
}

// UserDefinitions returns the users that aclfile holds now, or else those of the config.
func (c *Config) UserDefinitions() ([]acl.Definition, error) {
	if c.ACLFile == "" {
		return c.users, nil
	}
	if len(c.users) > 0 {
		return nil, fmt.Errorf("%s: users cannot be defined both here and in aclfile", c.users[0].Where)
	}
	return readACLFile(c.Path(c.ACLFile))
}

// warnOfUsers points out what would surprise a client that logs in.
func (c *Config) warnOfUsers() {
	users, _ := c.UserDefinitions() // the node reports an error when it loads them
	for _, user := range users {
		if c.ACLFile != "" && !utf8.ValidString(user.Name+" "+strings.Join(user.Rules, " ")) {
			c.warnNotUTF8(user.Where)
		}
		if user.Name == acl.DefaultName && c.RequirePass != "" && !givesPassword(user.Rules, c.RequirePass) {
			c.warn("requirepass has no effect: %s defines the default user, without that password", user.Where)
		}
	}
}

func givesPassword(rules []string, password string) bool {
	return slices.Contains(rules, ">"+password) || slices.Contains(rules, hashRule(password))
}

// hashRule returns the rule that gives a user a password by its hash.
func hashRule(password string) string { return fmt.Sprintf("#%x", sha256.Sum256([]byte(password))) }

// Rename is a rename-command line. An empty To disables the command.
type Rename struct {
	// Where is the file and the line, for errors.
	Where    string
	From, To string
}

// rename takes such a line. As with users, the command is checked when the node starts.
func (l *loader) rename(words []string) (err error) {
	if len(words) == 1 { // --rename-command 'FLUSHALL ""'
		if words, err = splitWords(words[0]); err != nil {
			return fmt.Errorf("rename-command: %w", err)
		}
	}
	if len(words) != 2 {
		return fmt.Errorf(`rename-command: %w; it takes a command, and a new name or ""`, errArgumentCount)
	}
	l.config.Renames = append(slices.Clip(l.config.Renames), Rename{l.where, words[0], words[1]})
	return nil
}
