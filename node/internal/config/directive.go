package config

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/agnivade/levenshtein"

	"ebb/internal/resp"
)

// directives is the whole table, one part for each topic.
var directives = slices.Concat(
	serverDirectives,
	clientDirectives,
	accessDirectives,
	tlsDirectives,
	messagingDirectives,
	expiryDirectives,
	memoryDirectives,
	encodingDirectives,
	diagnosticDirectives,
	replicationDirectives,
	persistenceDirectives,
	groupDirectives,
	fixedDirectives,
	unusedDirectives,
)

// A directive is one named setting.
type directive struct {
	name    string
	alias   string // an older name, if any
	initial string // the default, as CONFIG SET would take it
	access  access
	// secret values stay out of errors, logs, SLOWLOG and MONITOR.
	secret bool
	// onceUnchecked means that the first release took values which are wrong now. Its
	// files must still open, so at a start such a value is passed over with a warning.
	onceUnchecked bool
	field         field
	doc           string
}

// access says whether CONFIG SET may change a directive.
type access uint8

const (
	mutable access = iota
	immutable
	protected // would let a client choose where the server writes files
)

// A field converts between a directive's words and its place in a Config.
type field struct {
	set func(c *Config, words []string) error
	get func(c *Config) string
	// list marks a value of several words, which may also come quoted as one.
	list bool
	// lines, if set, parts the value into what each line of a file is to give.
	lines func(c *Config) []string
}

var (
	errArgumentCount = errors.New("wrong number of arguments")
	errQuotes        = errors.New("unbalanced quotes")
)

// lookup finds a directive by name or alias in any letter case, or returns nil.
func lookup(name string) *directive {
	name = strings.ToLower(name)
	name = cmp.Or(valkeyNames[name], name)
	for i := range directives {
		if slices.Contains(directives[i].names(), name) {
			return &directives[i]
		}
	}
	return nil
}

func (d *directive) names() []string {
	if d.alias == "" {
		return []string{d.name}
	}
	return []string{d.name, d.alias}
}

// apply stores the value that words spell. On an error c may be half changed.
func (d *directive) apply(c *Config, words []string) error {
	switch {
	case len(words) != 1 && !d.field.list:
		return errArgumentCount
	case len(words) == 1 && d.field.list:
		var err error
		if words, err = splitWords(words[0]); err != nil {
			return err
		}
		if slices.Equal(words, []string{""}) { // quotes that a shell was expected to remove
			words = nil
		}
	}
	return d.field.set(c, words)
}

func splitWords(line string) ([]string, error) {
	args, err := resp.SplitArgs([]byte(line))
	if err != nil {
		return nil, errQuotes
	}
	words := make([]string, len(args))
	for i, arg := range args {
		words[i] = string(arg)
	}
	return words, nil
}

// unknownDirective names the nearest directive if name looks like a typo of it.
func unknownDirective(name string) error {
	const maxTypos = 2
	nearest, least := "", maxTypos+1
	spelled := strings.ToLower(strings.ReplaceAll(name, "_", "-"))
	for _, d := range append(slices.Clip(directives), directive{name: "include"}, directive{name: "user"}, directive{name: "rename-command"}) {
		names := d.names()
		if d.secret {
			names = append(names, d.name+secretFileSuffix)
		}
		for _, known := range names {
			if distance := levenshtein.ComputeDistance(spelled, known); distance < min(least, len(known)) {
				nearest, least = known, distance
			}
		}
	}
	if nearest == "" {
		return fmt.Errorf("%q is not a directive that Ebb supports", name)
	}
	return fmt.Errorf("unknown directive %q; did you mean %q?", name, nearest)
}
