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

// The tutorial's nodes are on four ports from tutorialPort.
const tutorialPort, tutorialNodes = 6479, 4

// TestTutorial runs the commands of docs/tutorial.md, and expects the output that
// it shows. Only the ports differ.
func TestTutorial(t *testing.T) {
	t.Parallel()
	testenv.Program(t, "redis-cli")
	page, err := os.ReadFile(filepath.Join(testenv.Root(t), "docs", "tutorial.md"))
	if err != nil {
		t.Fatal(err)
	}
	r := newTutorialReader(t)
	steps := consoleSteps(r.movePorts(string(page)))
	if want := strings.Count(string(page), "\n$ "); len(steps) != want || want == 0 {
		t.Fatalf("found %d commands in console blocks, but the page has %d", len(steps), want)
	}
	for _, step := range steps {
		r.follow(step)
	}
}

// A consoleStep is a command after a "$ " prompt, and the output shown under it.
type consoleStep struct{ command, output string }

func consoleSteps(page string) (steps []consoleStep) {
	for _, block := range regexp.MustCompile("(?s)```console(\n.*?)```").FindAllStringSubmatch(page, -1) {
		for _, text := range strings.Split(block[1], "\n$ ")[1:] {
			command, output, _ := strings.Cut(text, "\n")
			steps = append(steps, consoleStep{command, output})
		}
	}
	return steps
}

// tutorialReader types commands into shells.
type tutorialReader struct {
	t    *testing.T
	dir  string
	port int
}

func newTutorialReader(t *testing.T) *tutorialReader {
	r := &tutorialReader{t: t, dir: t.TempDir(), port: testenv.FreePorts(t, tutorialNodes)}
	must(t, os.Symlink(ebb, filepath.Join(r.dir, "ebb")))
	return r
}

// movePorts also moves the gateway's port, and the gossip and Sentinel ports, which have one more digit in front.
func (r *tutorialReader) movePorts(page string) string {
	return regexp.MustCompile(`\b[12]?[67]4[78]\d\b`).ReplaceAllStringFunc(page, func(word string) string {
		port, _ := strconv.Atoi(word)
		return strconv.Itoa(port - tutorialPort + r.port)
	})
}

var startsAServer = regexp.MustCompile(`^ebb (up|server) `)

// follow repeats a command until its output is as shown, as a reader would who
// was quicker than the group. A server is started once, and keeps running.
func (r *tutorialReader) follow(step consoleStep) {
	var got string
	done := false
	defer func() {
		if !done {
			r.t.Logf("$ %s\n%s\nThe tutorial shows:\n%s", step.command, got, step.output)
		}
	}()
	attempt := func() (err error) {
		got, err = run("sh", "-c", r.script(step.command))
		return err
	}
	if startsAServer.MatchString(step.command) {
		server := testenv.Start(r.t, process.Options{Path: "sh", Args: []string{"-c", r.script("exec " + step.command)}})
		r.t.Cleanup(func() { _ = server.Stop() }) // A kill would leave the nodes of "ebb up" to end later.
		attempt = func() error {
			if got = server.Output(); server.Exited() {
				r.t.Fatalf("the server exited: %v", server.Wait())
			}
			return nil
		}
	}
	want := r.pattern(step.output)
	testenv.Eventually(r.t, "the tutorial's output", func() bool { return attempt() == nil && want.MatchString(singleSpaced(got)) })
	done = true
}

// script has redis-cli print as it does on a terminal.
func (r *tutorialReader) script(command string) string {
	return "cd '" + r.dir + `' || exit; PATH=$PWD:$PATH; redis_cli() { command redis-cli --no-raw "$@"; }; alias redis-cli=redis_cli` +
		"\n" + command
}

// pattern lets "..." match anything, and either survivor win the election.
func (r *tutorialReader) pattern(shown string) *regexp.Regexp {
	second, third := strconv.Quote(strconv.Itoa(r.port+1)), strconv.Quote(strconv.Itoa(r.port+2))
	parts := strings.Split(shown, "...")
	for i, part := range parts {
		parts[i] = strings.ReplaceAll(regexp.QuoteMeta(singleSpaced(part)), second, "("+second+"|"+third+")")
	}
	return regexp.MustCompile("^" + strings.Join(parts, ".*") + "$")
}

func singleSpaced(text string) string { return strings.Join(strings.Fields(text), " ") }
