package acl

import (
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
)

// These are Redis's texts.
var (
	errSyntax         = errors.New("Syntax error")
	errUnknownCommand = errors.New("Unknown command or category name in ACL")
	errBadHash        = errors.New("The password hash must be exactly 64 characters and contain only lowercase hexadecimal characters")
	errNoSuchPassword = errors.New("The password you are trying to remove from the user does not exist")
	errSubcommandArg  = errors.New("Allowing first-arg of a subcommand is not supported")
	errAfterAllKeys   = errors.New("Adding a pattern after the * pattern (or the 'allkeys' flag) is not valid and does not have any " +
		"effect. Try 'resetkeys' to start with an empty list of patterns")
	errAfterAllChannels = errors.New("Adding a pattern after the * pattern (or the 'allchannels' flag) is not valid and does not have any " +
		"effect. Try 'resetchannels' to start with an empty list of channels")
)

var errDatabases = errors.New("Ebb cannot keep a user to some databases; keep it to some keys, or deny SELECT")

// RuleError is a rule that cannot be applied.
type RuleError struct {
	// Rule never holds a password.
	Rule string
	Err  error
}

func (e *RuleError) Error() string {
	return fmt.Sprintf("Error in ACL SETUSER modifier '%s': %v", e.Rule, e.Err)
}

func (e *RuleError) Unwrap() error { return e.Err }

// grammar is what the meaning of rules depends on.
type grammar struct {
	*Catalog
	// allChannels is what a new selector starts with: acl-pubsub-default.
	allChannels bool
}

func (g grammar) newUser(name string) *User {
	return &User{Name: name, selectors: []selector{g.newSelector()}}
}

func (g grammar) newSelector() selector {
	return selector{allowed: make([]bool, len(g.Commands)), firstArgs: map[int][]string{}, allChannels: g.allChannels}
}

// apply returns a copy of a user with all of the rules, or an error.
func (g grammar) apply(original *User, rules []string) (*User, error) {
	rules, err := joinSelectors(rules)
	if err != nil {
		return nil, err
	}
	u := *original
	u.passwords, u.selectors = slices.Clone(u.passwords), slices.Clone(u.selectors)
	root := &u.selectors[0]
	root.allowed, root.firstArgs = slices.Clone(root.allowed), maps.Clone(root.firstArgs)
	root.rules, root.keys, root.channels = slices.Clone(root.rules), slices.Clone(root.keys), slices.Clone(root.channels)
	for _, rule := range rules {
		if err := g.applyToUser(&u, rule); err != nil {
			return nil, &RuleError{redact(rule), err}
		}
	}
	return &u, nil
}

// fromPassword matches from where a password may start, even one that has strayed
// into a selector or been quoted together with other rules.
var fromPassword = regexp.MustCompile(`(?s)(^|[(\s])([<>]).*`)

func redact(rule string) string { return fromPassword.ReplaceAllString(rule, "$1$2(redacted)") }

// joinSelectors makes one rule of the words from a "(" to its ")".
func joinSelectors(words []string) (rules []string, err error) {
	for i := 0; i < len(words); i++ {
		start := i
		for strings.HasPrefix(words[start], "(") && !strings.HasSuffix(words[i], ")") {
			if i++; i == len(words) {
				return nil, fmt.Errorf("Unmatched parenthesis in acl selector starting at '%s'.", redact(words[start]))
			}
		}
		rules = append(rules, strings.Join(words[start:i+1], " "))
	}
	return rules, nil
}

func (g grammar) applyToUser(u *User, rule string) error {
	switch word := strings.ToLower(rule); {
	case word == "":
	case word == "on", word == "off":
		u.Enabled = word == "on"
	case word == "sanitize-payload", word == "skip-sanitize-payload":
		// It is only reported back: every payload is checked.
		u.skipsSanitizing = word != "sanitize-payload"
	case word == "nopass", word == "resetpass":
		u.NoPass, u.passwords = word == "nopass", nil
	case word == "clearselectors":
		u.selectors = u.selectors[:1]
	case word == "reset":
		*u = *g.newUser(u.Name)
	case strings.ContainsAny(word[:1], "><#!"):
		return u.changePassword(rule[0], rule[1:])
	case word[0] == '(':
		added := g.newSelector()
		for inner := range strings.FieldsFuncSeq(rule[1:len(rule)-1], isSpace) {
			if err := g.applyToSelector(&added, inner); err != nil {
				return err
			}
		}
		u.selectors = append(u.selectors, added)
	default:
		return g.applyToSelector(&u.selectors[0], rule)
	}
	return nil
}

// isSpace leaves out the spaces of Unicode, which a pattern may hold.
func isSpace(r rune) bool { return r == ' ' || '\t' <= r && r <= '\r' }

func (u *User) changePassword(operator byte, text string) error {
	hash := sha256.Sum256([]byte(text))
	if operator == '#' || operator == '!' {
		decoded, err := hex.DecodeString(text)
		if err != nil || len(decoded) != len(hash) || text != strings.ToLower(text) {
			return errBadHash
		}
		hash = passwordHash(decoded)
	}
	switch i := slices.Index(u.passwords, hash); {
	case operator == '>' || operator == '#':
		if u.NoPass = false; i < 0 {
			u.passwords = append(u.passwords, hash)
		}
	case i < 0:
		return errNoSuchPassword
	default:
		u.passwords = slices.Delete(u.passwords, i, i+1)
	}
	return nil
}

func (g grammar) applyToSelector(s *selector, rule string) error {
	switch word := strings.ToLower(rule); {
	case word == "allkeys", word == "~*", word == "resetkeys":
		s.allKeys, s.keys = word != "resetkeys", nil
	case word == "allchannels", word == "&*", word == "resetchannels":
		s.allChannels, s.channels = word != "resetchannels", nil
	case word == "allcommands", word == "+@all", word == "nocommands", word == "-@all":
		s.allFirst = word == "allcommands" || word == "+@all"
		s.allowed, s.firstArgs, s.rules = slices.Repeat([]bool{s.allFirst}, len(g.Commands)), map[int][]string{}, nil
	case strings.ContainsAny(rule, " \t\r\n\v\f\x00"):
		return errSyntax
	case word == "alldbs":
		// Valkey saves this for a user who may use every database, as all may here.
	case word == "resetdbs", strings.HasPrefix(word, "db="):
		return errDatabases
	case word[0] == '~', word[0] == '%':
		return s.addKeys(rule)
	case word[0] == '&' && s.allChannels:
		return errAfterAllChannels
	case word[0] == '&':
		if !slices.Contains(s.channels, rule[1:]) {
			s.channels = append(s.channels, rule[1:])
		}
	case word[0] == '+', word[0] == '-':
		return g.changeCommands(s, word)
	default:
		return errSyntax
	}
	return nil
}

func (s *selector) addKeys(rule string) error {
	letters, pattern, ok := strings.Cut(rule, "~")
	access := Read | Write
	if letters != "" {
		access = 0
		for _, letter := range strings.ToUpper(letters[1:]) {
			access |= map[rune]Access{'R': Read, 'W': Write}[letter]
			ok = ok && (letter == 'R' || letter == 'W')
		}
	}
	switch i := slices.IndexFunc(s.keys, func(p keyPattern) bool { return p.pattern == pattern }); {
	case s.allKeys:
		return errAfterAllKeys
	case !ok || access == 0:
		return errSyntax
	case i >= 0:
		s.keys[i].access |= access
	default:
		s.keys = append(s.keys, keyPattern{pattern, access})
	}
	return nil
}

// emptyCategories are those of the modules that come with Redis 8. Rules may name
// them, so that ACL files carry over, and grant nothing.
var emptyCategories = []string{"bloom", "cms", "cuckoo", "json", "search", "tdigest", "timeseries", "topk"}

func (g grammar) changeCommands(s *selector, rule string) error {
	allow, name := rule[0] == '+', rule[1:]
	matches := func(c Command) bool {
		return c.Name == name || strings.HasPrefix(c.Name, name+"|") || c.Like != "" && c.Like == name
	}
	category, isCategory := strings.CutPrefix(name, "@")
	if bit := slices.Index(g.Categories, category); isCategory && bit >= 0 {
		matches = func(c Command) bool { return c.Categories&(1<<bit) != 0 }
	}
	found := isCategory && (slices.Contains(g.Categories, category) || slices.Contains(emptyCategories, category)) || g.Lacks(name)
	for id, c := range g.Commands {
		if matches(c) {
			s.allowed[id], found = allow, true
			delete(s.firstArgs, id)
		}
	}
	for id, c := range g.Commands {
		if c.Like != "" && !s.allowed[g.id(c.Like)] {
			s.allowed[id] = false
		}
	}
	if !found {
		if err := g.allowFirstArg(s, allow, name); err != nil {
			return err
		}
	}
	// The rule replaces any earlier one for the same name, or for its subcommands.
	s.rules = append(slices.DeleteFunc(s.rules, func(earlier string) bool {
		return earlier[1:] == name || strings.HasPrefix(earlier[1:], name+"|")
	}), rule)
	return nil
}

func (g grammar) allowFirstArg(s *selector, allow bool, name string) error {
	command, arg, _ := strings.Cut(name, "|")
	id := g.id(command)
	hasSubcommands := slices.ContainsFunc(g.Commands, func(c Command) bool { return strings.HasPrefix(c.Name, command+"|") })
	switch {
	case hasSubcommands && strings.Contains(arg, "|"):
		return errSubcommandArg
	case id < 0 || !allow || hasSubcommands || strings.Contains(arg, "|"):
		return errUnknownCommand
	case arg == "":
		return errSyntax
	}
	s.firstArgs[id] = append(slices.Clip(s.firstArgs[id]), arg)
	return nil
}
