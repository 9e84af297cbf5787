package config

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

// Load reads arguments as redis-server takes them:
//
//	[file.conf] [--directive value ...]
//
// The file applies first, then secrets from the environment, then the flags.
// A later value replaces an earlier one.
// A file named "-", first or last, is standard input.
func Load(args []string) (*Config, error) { return loader{config: Default()}.load(args) }

// LoadForProcess is Load for a node that has a process to itself, and so also
// takes the variables of Redis's container images.
func LoadForProcess(args []string) (*Config, error) {
	return loader{config: Default(), ownProcess: true}.load(args)
}

func (l loader) load(args []string) (*Config, error) {
	l.config.loading = true
	if err := l.arguments(args); err != nil {
		return nil, err
	}
	l.config.loading, l.config.addsSavePoints = false, false
	l.config.dropUselessSavePoints()
	l.config.warnOfUsers()
	if l.ownProcess {
		l.config.warnOfImage()
	}
	l.config.Warnings = withoutRepeats(l.config.Warnings)
	if err := l.config.check(); err != nil {
		return nil, err
	}
	return l.config, nil
}

func withoutRepeats(all []string) (once []string) {
	for _, s := range all {
		if !slices.Contains(once, s) {
			once = append(once, s)
		}
	}
	return once
}

// commandLine is where a flag is said to be.
const commandLine = "command line"

// A loader builds a Config that nobody else can see yet.
type loader struct {
	config *Config
	depth  int // of nested includes
	// where is the line being read.
	where      string
	ownProcess bool
	// skipsSecretFiles is for a second reading of the flags, when such a file may be gone.
	skipsSecretFiles bool
}

func (l *loader) arguments(args []string) error {
	if l.ownProcess {
		if err := l.imageDefaults(); err != nil {
			return err
		}
		l.config.beforeFile = l.config.clone()
	}
	args, stdin := cutStdin(args)
	if len(args) > 0 && !strings.HasPrefix(args[0], "-") {
		path, err := filepath.Abs(args[0])
		if err != nil {
			return fmt.Errorf("find config file %s: %w", args[0], err)
		}
		l.config.File, args = path, args[1:]
		if err := l.file(path); err != nil {
			return err
		}
	}
	if stdin {
		if err := l.read("standard input", os.Stdin); err != nil {
			return err
		}
	}
	if err := l.environment(); err != nil {
		return err
	}
	if l.ownProcess {
		if err := l.imageFlags(); err != nil {
			return err
		}
	}
	return l.flags(args)
}

func cutStdin(args []string) (rest []string, found bool) {
	switch last := len(args) - 1; {
	case last >= 0 && args[0] == "-":
		return args[1:], true
	case last >= 0 && args[last] == "-":
		return args[:last], true
	}
	return args, false
}

func (l *loader) flags(args []string) error {
	if len(args) > 0 {
		l.config.flags = append(l.config.flags, slices.Clone(args))
	}
	for len(args) > 0 {
		l.where = commandLine
		if !isFlag(args[0]) {
			return fmt.Errorf("unexpected argument %q: the form is [file.conf] [--directive value ...]", args[0])
		}
		name, words, rest, err := cutFlag(args)
		if err == nil {
			err = l.directive(name, words)
		}
		if err != nil {
			return fmt.Errorf("command line: %w", err)
		}
		args = rest
	}
	return nil
}

func isFlag(arg string) bool { return strings.HasPrefix(arg, "--") }

// cutFlag takes one directive and its words from the front of args.
func cutFlag(args []string) (name string, words, rest []string, err error) {
	name, rest = args[0][len("--"):], args[1:]
	switch i := strings.IndexAny(name, "= \t"); {
	case i >= 0 && name[i] == '=': // --port=6379
		name, words = name[:i], []string{name[i+1:]}
	case i >= 0: // "--port 6379"
		words, err = splitWords(name[i:])
		name = name[:i]
	case strings.EqualFold(name, "save") && len(rest) > 0 && isFlag(rest[0]):
		// This is what remains of --save "" once a script drops empty words.
	case len(rest) > 0: // the first word is a value even if it looks like a flag
		words, rest = rest[:1], rest[1:]
	}
	end := slices.IndexFunc(rest, isFlag)
	if end < 0 {
		end = len(rest)
	}
	return name, slices.Concat(words, rest[:end]), rest[end:], err
}

func (l *loader) directive(name string, words []string) error {
	if err := checkName(name); err != nil {
		return err
	}
	switch {
	case strings.EqualFold(name, "user"):
		return l.user(words)
	case strings.EqualFold(name, "rename-command"):
		return l.rename(words)
	case strings.EqualFold(name, "include"):
		return l.include(words)
	}
	if why, refused := refusedDirectives[strings.ToLower(name)]; refused {
		return fmt.Errorf("%s is not supported: %s", name, why)
	}
	if d := secretInFile(name); d != nil {
		return l.secretFile(d, words)
	}
	d := lookup(name)
	if d == nil {
		return unknownDirective(name)
	}
	if d.onceUnchecked {
		if err := d.apply(l.config.clone(), words); err != nil {
			l.config.warn("%s %q has no effect: %v", name, strings.Join(words, " "), err)
			return nil
		}
	}
	err := d.apply(l.config, words)
	if err == nil {
		return nil
	}
	if slices.ContainsFunc(words, isComment) {
		err = fmt.Errorf("%w (a comment needs a line of its own)", err)
	}
	if d.secret {
		return fmt.Errorf("%s: %w", name, err)
	}
	return fmt.Errorf("%s %q: %w", name, strings.Join(words, " "), err)
}

// checkName names a stray character, such as a no-break space. It leaves out
// what follows, which may be a password.
func checkName(name string) error {
	for i, r := range name {
		if r < ' ' || r > '~' || r == '=' || r == ':' {
			return fmt.Errorf("unexpected %+q after %q: only spaces or tabs may stand around a directive", r, name[:i])
		}
	}
	return nil
}

// check finds what no single directive can, as a later one may replace it.
func (c *Config) check() error {
	if c.Port != 0 && c.MetricsPort == c.Port {
		return fmt.Errorf("port and metrics-port are both %d; they must differ", c.Port)
	}
	if len(c.Bind) == 0 && c.MetricsPort != 0 {
		return errors.New("metrics-port needs an address in bind")
	}
	info, err := os.Stat(c.Dir)
	if err != nil {
		return fmt.Errorf("dir %s: %w", c.Dir, errors.Unwrap(err))
	}
	if !info.IsDir() {
		return fmt.Errorf("dir %s: not a directory", c.Dir)
	}
	return nil
}
