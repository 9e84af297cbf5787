package node_test

// A scenario is a file in testdata/scenarios that shows one behaviour. Each
// step is followed by exactly what it must print. Blank lines and lines that
// start with # are ignored.
//
// A scenario starts with two empty nodes, "master" and "replica", in sync. All
// nodes share a clock, which stands at Unix time 1000 ms. A link holds the
// stream until it is delivered, and only "! expire" expires keys actively.
// Every file runs once with each active-expire-strategy.
//
//	NODE> COMMAND       Run a command and print its reply as redis-cli does.
//	NODE> COMMAND ; COMMAND
//	                    Run a pipeline, sent in one write.
//	NODE/NAME> COMMAND  The same on another connection, opened at first use.
//	NODE>> COMMAND      Send a command or pipeline that blocks, and print nothing.
//	! read NODE[/NAME]  Print the connection's next reply or push.
//	! hangup NODE[/NAME]
//	! info NODE FIELD   Print a field of INFO.
//	! await NODE FIELD VALUE
//	                    Wait until a field of INFO has that value.
//	! advance DURATION  Move the clock: 101ms, 5s, -1s.
//	! expire [NODE]     Let the expirer of NODE (master) work. The sampled
//	                    strategy runs one cycle, at most once in 100 ms, and can
//	                    miss a due key among several live ones with deadlines.
//	! deliver [NODE] [COUNT] [sorted]
//	                    Pass NODE (replica) all that its link holds, or the next
//	                    COUNT commands, and wait until it has applied what it
//	                    can. Print the commands, except a SELECT of the database
//	                    last shown, at first 0. Use "sorted" where the order
//	                    follows the keys' hashes.
//	! directives ARG... Start every node with these. It must be the first step.
//	! start NODE [ARG...]
//	                    Start another node, as a master.
//	! follow NODE OTHER Make NODE a replica of OTHER, and print "full sync" or
//	                    "partial resync". To promote it, send REPLICAOF NO ONE.
//	! cut [NODE]        Break the link of NODE (replica), losing what it holds.
//	! reconnect [NODE]  Cut the link and let it come back. Print as follow does.

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"ebb/internal/resp"
	"ebb/internal/testenv"
	"ebb/node"
	"ebb/node/internal/clock/clocktest"
	"ebb/node/internal/nodetest"
)

var strategies = []string{"deadline", "sampled"}

func TestScenarios(t *testing.T) {
	eachScript(t, "testdata/scenarios", func(t *testing.T, steps []step) {
		for _, strategy := range strategies {
			t.Run(strategy, func(t *testing.T) { runScenario(t, steps, "--active-expire-strategy", strategy) })
		}
	})
}

// step is one line of a script, and the output expected of it.
type step struct {
	where, line string
	// prompt is "!", or a connection's name with its ">" or ">>".
	prompt string
	words  []string
	want   []string
}

var stepPattern = regexp.MustCompile(`^(!|[\w/-]+>>?) (.+)$`)

// eachScript runs a subtest for each file in dir.
func eachScript(t *testing.T, dir string, run func(*testing.T, []step)) {
	paths, err := filepath.Glob(filepath.Join(dir, "*.txt"))
	if err != nil || len(paths) == 0 {
		t.Fatalf("no scripts in %s: %v", dir, err)
	}
	for _, path := range paths {
		t.Run(strings.TrimSuffix(filepath.Base(path), ".txt"), func(t *testing.T) {
			t.Parallel()
			run(t, readScript(t, path))
		})
	}
}

func readScript(t *testing.T, path string) (steps []step) {
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	for i, line := range strings.Split(string(text), "\n") {
		where := path + ":" + strconv.Itoa(i+1)
		switch match := stepPattern.FindStringSubmatch(line); {
		case line == "" || line[0] == '#':
		case match != nil:
			steps = append(steps, step{where: where, line: line, prompt: match[1], words: splitWords(t, match[2])})
		case len(steps) == 0:
			t.Fatalf("%s: output before the first step", where)
		default:
			last := &steps[len(steps)-1]
			last.want = append(last.want, line)
		}
	}
	if len(steps) == 0 {
		t.Fatalf("%s has no steps", path)
	}
	return steps
}

func splitWords(t *testing.T, line string) (words []string) {
	args, err := resp.SplitArgs([]byte(line))
	if err != nil {
		t.Fatalf("%s: %v", line, err)
	}
	for _, arg := range args {
		words = append(words, string(arg))
	}
	return words
}

func (s step) check(t *testing.T, got string) {
	if want := strings.Join(s.want, "\n"); got != want {
		t.Errorf("%s: %s\n--- got\n%s\n--- want\n%s", s.where, s.line, got, want)
	}
}

// scenario is the nodes, links and connections of one run, each by name.
type scenario struct {
	t          *testing.T
	clock      *clocktest.Clock
	directives []string
	servers    map[string]*nodetest.Server
	links      map[string]*heldLink
	clients    map[string]*nodetest.Client
}

func runScenario(t *testing.T, steps []step, directives ...string) {
	if first := steps[0]; first.prompt == "!" && first.words[0] == "directives" {
		directives, steps = append(directives, first.words[1:]...), steps[1:]
	}
	s := newScenario(t, directives...)
	for _, step := range steps {
		s.run(step)
	}
}

func newScenario(t *testing.T, directives ...string) *scenario {
	// Heartbeats follow the real clock, and would show on the stream.
	quiet := []string{"--repl-ping-replica-period", "3600", "--repl-timeout", "7200", "--repl-diskless-sync", "no"}
	s := &scenario{
		t: t, clock: clocktest.At(1000), directives: append(quiet, directives...),
		servers: map[string]*nodetest.Server{}, links: map[string]*heldLink{}, clients: map[string]*nodetest.Client{},
	}
	s.start("master")
	s.start("replica")
	s.follow("replica", "master")
	return s
}

// post sends the commands between semicolons, and returns how many there are.
func post(c *nodetest.Client, words []string) (commands int) {
	for end := slices.Index(words, ";"); end >= 0; end = slices.Index(words, ";") {
		c.Send(words[:end]...)
		words, commands = words[end+1:], commands+1
	}
	c.Post(words...)
	return commands + 1
}

// pipeline is post, and returns the replies.
func pipeline(c *nodetest.Client, words []string) string {
	replies := make([]string, post(c, words))
	for i := range replies {
		replies[i] = c.Next().String()
	}
	return strings.Join(replies, "\n")
}

// run stops the test at a step that fails, since later ones build on it.
func (s *scenario) run(step step) {
	finished := false
	defer func() {
		if !finished {
			s.t.Logf("stopped at %s: %s", step.where, step.line)
		}
	}()
	var got string
	switch name := strings.TrimRight(step.prompt, ">"); {
	case name == "!":
		got = s.act(step.words[0], step.words[1:])
	case strings.HasSuffix(step.prompt, ">>"):
		post(s.client(name), step.words)
	default:
		got = pipeline(s.client(name), step.words)
	}
	finished = true
	if step.check(s.t, got); s.t.Failed() {
		s.t.FailNow()
	}
}

func (s *scenario) act(action string, args []string) (output string) {
	nodeOr := func(name string) string { return append(args, name)[0] }
	switch n := len(args); {
	case action == "read" && n == 1:
		return s.client(args[0]).Next().String()
	case action == "hangup" && n == 1:
		s.client(args[0]).Hangup()
		delete(s.clients, args[0])
	case action == "info" && n == 2:
		return s.info(args[0], args[1])
	case action == "await" && n == 3:
		testenv.Eventually(s.t, strings.Join(args, " "), func() bool { return s.info(args[0], args[1]) == args[2] })
	case action == "advance" && n == 1:
		s.advance(args[0])
	case action == "expire" && n <= 1:
		s.expire(nodeOr("master"))
	case action == "deliver":
		return s.deliver(args)
	case action == "start" && n >= 1:
		s.start(args[0], args[1:]...)
	case action == "follow" && n == 2:
		return s.follow(args[0], args[1])
	case action == "cut" && n <= 1:
		s.link(nodeOr("replica")).cut()
	case action == "reconnect" && n <= 1:
		s.link(nodeOr("replica")).cut()
		return s.link(nodeOr("replica")).connect()
	default:
		s.t.Fatalf("there is no action %q with %d arguments", action, n)
	}
	return ""
}

func (s *scenario) start(name string, args ...string) {
	opts := node.Options{Args: slices.Concat(s.directives, args)}
	s.servers[name] = nodetest.StartWith(s.t, opts.WithClock(s.clock))
	// Otherwise a write might assist the expirer, on a shard that a hash picks.
	s.servers[name].Node.Expirer().SetEnabled(false)
	s.t.Cleanup(func() {
		// A master that stops would wait for replicas whose links are held.
		for _, link := range s.links {
			link.close()
		}
	})
}

func (s *scenario) server(name string) *nodetest.Server {
	if s.servers[name] == nil {
		s.t.Fatalf("there is no node %q", name)
	}
	return s.servers[name]
}

func (s *scenario) link(name string) *heldLink {
	if s.links[name] == nil {
		s.t.Fatalf("node %q follows nobody", name)
	}
	return s.links[name]
}

func (s *scenario) client(name string) *nodetest.Client {
	if s.clients[name] == nil {
		server, _, _ := strings.Cut(name, "/")
		s.clients[name] = s.server(server).Dial(s.t)
	}
	return s.clients[name]
}

// control returns a connection that the script cannot block or change.
func (s *scenario) control(name string) *nodetest.Client { return s.client(name + "/!") }

func (s *scenario) info(name, field string) string { return s.control(name).Info(field) }

func (s *scenario) advance(duration string) {
	d, err := time.ParseDuration(duration)
	if err != nil {
		s.t.Fatal(err)
	}
	s.clock.Advance(d)
}

func (s *scenario) expire(name string) {
	expirer := s.server(name).Node.Expirer()
	expirer.SetEnabled(true)
	defer expirer.SetEnabled(false)
	expirer.Step() // the clock stands still, so one slice has time for everything
}

func (s *scenario) follow(name, master string) string {
	link := newHeldLink(s.t, s.server(master), s.server(name))
	s.control(name).Expect("OK", "REPLICAOF", "127.0.0.1", link.port())
	if old := s.links[name]; old != nil {
		old.close()
	}
	s.links[name] = link
	return link.connect()
}

func (s *scenario) deliver(args []string) string {
	name, count, sorted := "replica", 0, false
	for _, arg := range args {
		switch n, err := strconv.Atoi(arg); {
		case err == nil:
			count = n
		case arg == "sorted":
			sorted = true
		default:
			name = arg
		}
	}
	commands := s.link(name).deliver(count)
	if sorted {
		slices.Sort(commands)
	}
	return strings.Join(commands, "\n")
}
