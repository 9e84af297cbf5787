package config

import (
	"fmt"
	"os"
	"strings"

	"ebb/internal/textfile"
)

// secretFileSuffix turns a secret's directive into one that names a file.
const secretFileSuffix = "-file"

// secretInFile returns the secret that a name such as requirepass-file stands for, or nil.
func secretInFile(name string) *directive {
	name, cut := strings.CutSuffix(strings.ToLower(name), secretFileSuffix)
	if d := lookup(name); cut && d != nil && d.secret {
		return d
	}
	return nil
}

// variable returns the environment variable for a secret.
func (d *directive) variable() string {
	return "EBB_" + strings.ToUpper(strings.ReplaceAll(d.name, "-", "_"))
}

// environment takes the secrets that variables give. An empty variable counts
// as unset, because that is what Compose makes of one.
func (l *loader) environment() error {
	for i := range directives {
		if d := &directives[i]; d.secret {
			if err := l.secretVariable(d, d.variable()); err != nil {
				return err
			}
		}
	}
	return nil
}

// secretVariable takes a secret from a variable, or from the file that its _FILE form names.
func (l *loader) secretVariable(d *directive, variable string) (err error) {
	switch value, path := os.Getenv(variable), os.Getenv(variable+"_FILE"); {
	case value != "" && path != "":
		err = fmt.Errorf("%s_FILE is set too; choose one", variable)
	case value != "":
		err = l.outsideSecret(d, value)
	case path != "":
		err = l.secretFile(d, []string{path})
	}
	if err != nil {
		return fmt.Errorf("environment variable %s: %w", variable, err)
	}
	return nil
}

func (l *loader) secretFile(d *directive, words []string) error {
	if len(words) != 1 {
		return fmt.Errorf("%s%s: %w", d.name, secretFileSuffix, errArgumentCount)
	}
	if l.skipsSecretFiles {
		return nil
	}
	path := l.config.Path(words[0])
	secret, err := textfile.Secret(path)
	if err != nil {
		return fmt.Errorf("read %s from %s: %w", d.name, path, err)
	}
	return l.outsideSecret(d, secret)
}

func (l *loader) outsideSecret(d *directive, secret string) error {
	l.config.outsideSecrets = withEntry(l.config.outsideSecrets, d.name, secret)
	return d.apply(l.config, []string{secret})
}

// cameFromOutside reports whether a directive's present value was read from a
// secret's file or from the environment.
func (c *Config) cameFromOutside(d *directive) bool {
	secret, given := c.outsideSecrets[d.name]
	return given && secret == d.field.get(c)
}
