package command

import (
	"slices"
	"strings"
)

// Lacking lists the Redis commands that Ebb leaves out, so that a client is
// told which feature it has asked for and not that it has made a typo.
var Lacking = []struct{ Feature, Commands string }{
	{"cluster mode", "asking cluster clusterscan readonly readwrite restore-asking sflush trimslots"},
	{"modules", "module"},
	{"arrays", "arcount ardel ardelrange arget argetrange argrep arinfo arinsert arlastitems arlen armget armset arnext " +
		"arop arring arscan arseek arset"},
	{"this command of Redis after 8.6", "gcra increx sdiffcard sunioncard xnack"},
	{"this command of Redis 8 or Valkey", "commandlog hotkeys"},
}

// LackingFeature returns the feature that a command belongs to, if Ebb lacks it.
func LackingFeature(name []byte) (feature string, found bool) {
	for _, l := range Lacking {
		if slices.ContainsFunc(strings.Fields(l.Commands), func(command string) bool { return Is(name, command) }) {
			return l.Feature, true
		}
	}
	return "", false
}

// Subcommands that are newer than Ebb's, and the modules that come with Redis 8.
// A module's commands start with its prefix and a dot, except those of vector sets.
const (
	lackingSubcommands = "client|capa client|import-source script|show"
	modulePrefixes     = "bf cf cms ft _ft json search tdigest timeseries topk ts"
	vectorSetCommands  = "vadd vcard vdim vemb vgetattr vinfo vismember vlinks vrandmember vrange vrem vsetattr vsim"
)

// Lacks reports whether a lower-case name, such as "module" or "cluster|info", is that of
// a command in Redis or Valkey that Ebb leaves out. Settings may name those.
func Lacks(name string) bool {
	among := func(list, word string) bool { return slices.Contains(strings.Fields(list), word) }
	parent, _, _ := strings.Cut(name, "|")
	prefix, _, dotted := strings.Cut(name, ".")
	_, listed := LackingFeature([]byte(parent))
	return listed || among(lackingSubcommands, name) || among(vectorSetCommands, name) || dotted && among(modulePrefixes, prefix)
}
