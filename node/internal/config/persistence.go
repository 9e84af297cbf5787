package config

import "errors"

// Ebb keeps nothing on disk. These directives let a config file say so, and
// let tools such as redis-benchmark ask.
var persistenceDirectives = []directive{
	{name: "save", field: field{list: true, set: setSave, get: func(*Config) string { return "" }},
		doc: `Only "": Ebb has no save points.`},
	{name: "appendonly", initial: "no", field: alwaysNo(errAppendOnly),
		doc: "Only no: Ebb has no append-only file."},
}

var (
	errSavePoints = errors.New(`save points are not supported: Ebb keeps its data in memory only, so use save ""`)
	errAppendOnly = errors.New("the append-only file is not supported: Ebb keeps its data in memory only, so use appendonly no")
)

func setSave(_ *Config, words []string) error {
	if len(words) > 0 {
		return errSavePoints
	}
	return nil
}
