package main

import (
	"strings"
	"testing"

	"ebb/internal/standin"
)

func TestACommandLineFindsItsProgram(t *testing.T) {
	for line, want := range map[string]string{
		"ebb --version":                   version(),
		"ebb -v":                          version(),
		"/bin/redis-server --version":     version(),
		"ebb --help":                      "Available Commands",
		"ebb --appendonly maybe":          `appendonly "maybe"`,
		"ebb redis-server --port x":       `port "x"`,
		"ebb /usr/bin/valkey-server --hz": "wrong number of arguments",
		"ebb absent.conf":                 "read config file",
		"redis-cli":                       "there is no command",
		"ebb sh -c echo${IFS}hello":       "hello",
		"docker-entrypoint.sh --port x":   `port "x"`,
		"ebb sleep soon":                  "sleep seconds",
		"ebb srever":                      "Did you mean this?",
	} {
		var out strings.Builder
		program, args := choose(strings.Fields(line))
		if program(args, standin.Streams{Out: &out, Err: &out}); !strings.Contains(out.String(), want) {
			t.Errorf("%s: no %q in: %s", line, want, &out)
		}
	}
}
