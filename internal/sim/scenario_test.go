package sim

// A scenario is a file in testdata that shows one behaviour of a group, in the
// form of those in node/testdata/scenarios. Each step is followed by exactly what
// it must print.
//
// It starts at Unix time 946684820 s, with the voters A, B and C, of which A is the
// master, and the read replica D. Messages take no time. Expiry and replication
// run by themselves.
//
//	NODE> COMMAND          Run a command and print its reply as redis-cli does.
//	! advance DURATION
//	! kill NODE
//	! stream NODE          Print the commands that NODE has had on its replication
//	                       stream since the last such step, but for PING and SELECT.

import (
	"bufio"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"ebb/internal/resp"
	"ebb/internal/sim/simnet"
)

var stepPattern = regexp.MustCompile(`(?m)^(!|[A-D]>) (.+)\n((?:[^!#\n][^>\n].*\n)*)`)

func TestScenarios(t *testing.T) {
	paths, err := filepath.Glob("testdata/*.txt")
	if err != nil || len(paths) == 0 {
		t.Fatalf("no scenarios: %v", err)
	}
	for _, path := range paths {
		text, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		t.Run(filepath.Base(path), func(t *testing.T) {
			play(t, func(w *world) {
				s := w.newScenario()
				for _, step := range stepPattern.FindAllStringSubmatch(string(text), -1) {
					if got, want := s.run(step[1], strings.Fields(step[2])), strings.TrimSpace(step[3]); got != want {
						w.failf(wrongOutcome, "%s %s\n--- got\n%s\n--- want\n%s", step[1], step[2], got, want)
					}
				}
			})
		})
	}
}

// instant is a link that takes no time.
var instant = simnet.Shape{BytesPerSecond: 1 << 60}

type scenario struct {
	*world
	// shown is how much of the replication stream has been printed.
	shown int64
}

func (w *world) newScenario() *scenario {
	w.addGroup(3, "--enable-debug-command", "yes")
	w.addHost("--group-voter", "no")
	w.shape(instant)
	for _, h := range w.hosts {
		h.net.SetShape(w.clientHost, instant)
		w.clientHost.SetShape(h.net, instant)
	}
	startAll(w.hosts)
	w.switchTo(w.hosts[0])
	time.Sleep(20*time.Second - w.now())
	return &scenario{w, w.hosts[0].replication().Int("master_repl_offset")}
}

func (h *host) replication() resp.Info { return resp.ParseInfo(h.do("INFO", "replication").Text) }

func (s *scenario) host(name string) *host { return s.hosts[name[0]-'A'] }

func (s *scenario) run(prompt string, words []string) string {
	if prompt != "!" {
		c := s.host(prompt).connect()
		defer c.Close()
		reply, err := c.Do(words...)
		s.must(err)
		return reply.String()
	}
	switch words[0] {
	case "advance":
		d, err := time.ParseDuration(words[1])
		s.must(err)
		time.Sleep(d)
	case "kill":
		s.host(words[1]).kill()
	case "stream":
		return s.stream(s.host(words[1]))
	default:
		s.failf(wrongOutcome, "there is no action %q", words[0])
	}
	return ""
}

// stream reads the node's backlog as a replica that resumes would.
func (s *scenario) stream(h *host) string {
	info, c := h.replication(), h.connect()
	defer c.Close()
	c.Send("PSYNC", info["master_replid"], fmt.Sprint(s.shown+1))
	s.must(c.Flush())
	in := bufio.NewReader(c.Conn())
	if line, _ := in.ReadString('\n'); !strings.HasPrefix(line, "+CONTINUE") {
		s.failf(wrongOutcome, "%v answered PSYNC with %q", h, line)
	}
	backlog := make([]byte, info.Int("master_repl_offset")-s.shown)
	_, err := io.ReadFull(in, backlog)
	s.must(err)
	s.shown += int64(len(backlog))

	// No argument in a scenario holds a line break, or begins with an asterisk.
	var commands []string
	for _, command := range strings.Split("\r\n"+string(backlog), "\r\n*")[1:] {
		var words []string
		for lines, i := strings.Split(command, "\r\n"), 2; i < len(lines); i += 2 {
			words = append(words, lines[i])
		}
		if name := strings.ToUpper(words[0]); name != "PING" && name != "SELECT" && name != "REPLCONF" {
			commands = append(commands, strings.Join(words, " "))
		}
	}
	return strings.Join(commands, "\n")
}
