package config

import (
	"fmt"
	"os"
)

// Redis's container images are set up through the variables in this file. They
// belong to the process, so a node inside another program does not read them.

// imageVariables give a directive its value, unless something else does.
var imageVariables = []struct{ variable, directive string }{
	{"VALKEY_PASSWORD", "requirepass"}, {"REDIS_PASSWORD", "requirepass"},
	{"VALKEY_PRIMARY_PASSWORD", "masterauth"}, {"REDIS_MASTER_PASSWORD", "masterauth"},
}

// flagVariables hold flags, which come before those of the command line.
var flagVariables = []string{"REDIS_ARGS", "REDIS_EXTRA_FLAGS", "VALKEY_EXTRA_FLAGS"}

// unreadVariables only warn, and name the directive to use.
var unreadVariables = []struct{ variable, directive string }{
	{"REDIS_REPLICATION_MODE", "replicaof"}, {"REDIS_MASTER_HOST", "replicaof"}, {"REDIS_PORT_NUMBER", "port"},
	{"REDIS_DISABLE_COMMANDS", "rename-command"}, {"REDIS_AOF_ENABLED", "appendonly"}, {"REDIS_RDB_POLICY", "save"},
	{"REDIS_TLS_ENABLED", "tls-port"}, {"REDIS_ACLFILE", "aclfile"},
}

// imageDefaults applies the variables that the file and the flags override.
func (l *loader) imageDefaults() error {
	l.config.InImage = os.Getenv("EBB_IMAGE") != ""
	if mode := os.Getenv("EBB_PROTECTED_MODE"); mode != "" {
		if err := l.directive("protected-mode", []string{mode}); err != nil {
			return fmt.Errorf("environment variable EBB_PROTECTED_MODE: %w", err)
		}
	}
	for _, v := range imageVariables {
		if err := l.secretVariable(lookup(v.directive), v.variable); err != nil {
			return err
		}
	}
	for _, v := range unreadVariables {
		if os.Getenv(v.variable) != "" {
			l.config.warn("the environment variable %s has no effect: use the directive %s", v.variable, v.directive)
		}
	}
	return nil
}

func (l *loader) imageFlags() error {
	before := l.config.clone()
	for _, variable := range flagVariables {
		args, err := splitWords(os.Getenv(variable))
		if err == nil {
			err = l.flags(args)
		}
		if err != nil {
			return fmt.Errorf("environment variable %s: %w", variable, err)
		}
	}
	for _, d := range directives {
		if value := d.field.get(l.config); d.secret && value != d.field.get(before) {
			l.config.outsideSecrets = withEntry(l.config.outsideSecrets, d.name, value)
		}
	}
	return nil
}

// warnOfImage says where the variables have left the node other than it may seem.
func (c *Config) warnOfImage() {
	for _, v := range imageVariables {
		if value := os.Getenv(v.variable); value != "" && lookup(v.directive).field.get(c) != value {
			c.warn("the environment variable %s has no effect: %s is set elsewhere", v.variable, v.directive)
		}
	}
	if c.InImage && !c.ProtectedMode && c.RequirePass == "" && c.ACLFile == "" && len(c.users) == 0 {
		c.warn("protected mode is off and there is no password, so whoever reaches the port may do anything; REDIS_PASSWORD sets one")
	}
}
