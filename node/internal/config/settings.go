package config

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"ebb/internal/glob"
)

// Setting is a directive's name and value, as CONFIG GET and SET carry them.
type Setting struct {
	Name, Value string
}

// Get answers CONFIG GET: every name or alias that matches one of the glob
// patterns, once. A name asked for outright keeps the caller's letter case,
// as in Redis, so that the caller finds it in the reply.
func (c *Config) Get(patterns ...string) []Setting {
	var settings []Setting
	for _, d := range directives {
		names := d.names()
		for _, pattern := range patterns {
			if valkeyNames[strings.ToLower(pattern)] == d.name {
				names = append(names, strings.ToLower(pattern))
				break
			}
		}
		for _, name := range names {
			i := slices.IndexFunc(patterns, func(p string) bool { return glob.MatchFold([]byte(p), []byte(name)) })
			if i < 0 {
				continue
			}
			if strings.EqualFold(patterns[i], name) {
				name = patterns[i]
			}
			settings = append(settings, Setting{name, d.field.get(c)})
		}
	}
	return settings
}

// With answers CONFIG SET: it returns a copy of c with all of the settings, or
// an error whose text is Redis's whole reply, starting with "ERR".
func (c *Config) With(settings ...Setting) (*Config, error) {
	return c.WithFrom(false, settings...)
}

// WithFrom is With for a client that may be local, which matters to protected directives.
func (c *Config) WithFrom(local bool, settings ...Setting) (*Config, error) {
	if err := checkSettable(settings, c.EnableProtected.Allows(local)); err != nil {
		return nil, err
	}
	next := c.clone()
	for _, s := range settings {
		if err := lookup(s.Name).apply(next, []string{s.Value}); err != nil {
			return nil, setFailed(strings.ToLower(s.Name), err)
		}
	}
	next.dropUselessSavePoints()
	return next, nil
}

// checkSettable looks at every name first, because Redis reports a bad name
// ahead of a bad value.
func checkSettable(settings []Setting, trusted bool) error {
	for i, s := range settings {
		sameName := func(other Setting) bool { return strings.EqualFold(other.Name, s.Name) }
		switch d := lookup(s.Name); {
		case d == nil:
			return fmt.Errorf("ERR Unknown option or number of arguments for CONFIG SET - '%s'", s.Name)
		case d.access == immutable:
			return setFailed(s.Name, errors.New("can't set immutable config"))
		case d.access == protected && !trusted:
			return setFailed(s.Name, errors.New("can't set protected config"))
		case d.name == "dir":
			return setFailed(s.Name, errors.New("dir cannot change while Ebb runs: the AOF and a group's state would stay behind"))
		case slices.ContainsFunc(settings[:i], sameName):
			return setFailed(s.Name, errors.New("duplicate parameter"))
		}
	}
	return nil
}

func setFailed(name string, cause error) error {
	return fmt.Errorf("ERR CONFIG SET failed (possibly related to argument '%s') - %w", name, cause)
}
