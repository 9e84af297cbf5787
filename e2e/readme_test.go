package e2e

import (
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"ebb/internal/process"
	"ebb/internal/testenv"
)

// TestReadmeExample runs the commands under "Run" in README.md. The comment on a line
// of redis-cli begins with its output. Only the ports differ.
func TestReadmeExample(t *testing.T) {
	t.Parallel()
	testenv.Program(t, "redis-cli")
	page, err := os.ReadFile(filepath.Join(testenv.Root(t), "README.md"))
	must(t, err)
	_, section, _ := strings.Cut(string(page), "\n## Run\n")
	section, _, _ = strings.Cut(section, "\n## ")
	var script string
	for _, block := range regexp.MustCompile("(?s)```sh\n(.*?)```").FindAllStringSubmatch(section, -1) {
		script += block[1]
	}
	if !regexp.MustCompile(`(?s)^ebb up .*\nebb failover .*\nredis-cli -p 7379 `).MatchString(script) {
		t.Fatalf("the example does not use the gateway after a failover:\n%s", script)
	}

	r := newTutorialReader(t)
	moved := func(port int) string { return strconv.Itoa(port - 6379 + r.port) }
	ports := strings.NewReplacer("-p 7379", "-p "+moved(7379), "-p 6380", "-p "+moved(6380))
	for line := range strings.Lines(script) {
		command, comment, _ := strings.Cut(line, "#")
		command = strings.TrimSpace(command)
		shown, _, _ := strings.Cut(strings.TrimSpace(comment), ",")
		switch {
		case command == "ebb up":
			r.follow(consoleStep{"ebb up --dir group --port " + moved(6379), "...Ctrl-C stops..."})
		case strings.HasPrefix(command, "ebb "):
			r.once(consoleStep{command + " " + process.Loopback(r.port), "..."})
		case strings.HasPrefix(command, "redis-cli -p 7379 "):
			r.once(consoleStep{ports.Replace(command), shown})
		case strings.HasPrefix(command, "redis-cli -p 6380 "): // a replica may be behind
			r.follow(consoleStep{ports.Replace(command), shown})
		default:
			t.Fatalf("cannot move %q to free ports", command)
		}
	}
}

// once is follow for a command that must work at the first attempt.
func (r *tutorialReader) once(step consoleStep) {
	r.t.Helper()
	if got, err := run("sh", "-c", r.script(step.command)); err != nil || !r.pattern(step.output).MatchString(singleSpaced(got)) {
		r.t.Fatalf("$ %s\n%s\nIt ended with %v, and the page shows: %s", step.command, got, err, step.output)
	}
}
