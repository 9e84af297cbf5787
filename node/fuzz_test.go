package node_test

import (
	"math/rand/v2"
	"net"
	"slices"
	"strings"
	"testing"

	"go.uber.org/zap"

	"ebb/internal/resp"
	"ebb/internal/testenv"
	"ebb/node"
	"ebb/node/internal/nodetest"
)

// fuzzUser may run whatever touches data. It may not reach beyond the node, nor
// hang it on purpose, as a script can.
const fuzzUser = "default on nopass ~* &* +@all -@admin -@scripting -client -ebb -migrate -monitor -quit -reset"

// FuzzDispatch runs lines of words as commands. The node must neither crash nor hang.
func FuzzDispatch(f *testing.F) {
	g := &generator{rand.New(rand.NewPCG(1, 1))}
	var setup []string
	for _, start := range startingData {
		setup = append(setup, strings.Join(g.fill(start.text, differentialWords), " "))
	}
	for _, template := range differentialTemplates {
		words := g.fill(template.text, differentialWords)
		lines := slices.DeleteFunc(slices.Clone(setup), func(line string) bool { return len(line) > 200 })
		f.Add(strings.Join(append(lines, strings.Join(words, " ")), "\n"))
	}
	n := startFuzzNode(f)
	f.Fuzz(func(t *testing.T, lines string) { runLines(t, n, lines) })
}

func TestABadFuzzedLineDoesNotStopTheOthers(t *testing.T) {
	n := startFuzzNode(t)
	runLines(t, n, "SET a 1\nNOSUCH x\nGET\nEXEC\nMULTI\nCONFIG GET dir\nBLPOP q 0\nINCR a")
	if got, want := n.Contents()["0/a"], "string with deadline 0: 2"; got != want {
		t.Errorf("the key is %q, want %q", got, want)
	}
}

func startFuzzNode(t testing.TB) *node.Node {
	n, err := node.Start(node.Options{Listener: nodetest.Listen(t), Logger: zap.NewNop(), Args: []string{
		"--dir", t.TempDir(), "--save", "", "--proto-max-bulk-len", "1mb", "--notify-keyspace-events", "KEA", "--user", fuzzUser,
		"--hash-max-listpack-entries", "3", "--zset-max-listpack-entries", "3", "--set-max-listpack-entries", "3", "--list-max-listpack-size", "3",
	}})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = n.Close() })
	return n
}

// runLines runs each line in a transaction of its own, where it cannot block,
// and where its refusal aborts no other line.
func runLines(t *testing.T, n *node.Node, lines string) {
	ours, theirs := net.Pipe()
	go n.Serve(theirs)
	c := resp.NewClient(ours)
	c.Timeout = testenv.Patience
	defer c.Close()
	c.Send("FLUSHALL")
	for line := range strings.Lines(lines) {
		c.Send("MULTI")
		c.Send(strings.Split(strings.TrimSuffix(line, "\n"), " ")...)
		c.Send("EXEC")
	}
	const last = "the last reply"
	c.Send("PING", last)
	go func() { _ = c.Flush() }() // a failure shows in Receive
	for {
		reply, err := c.Receive()
		if err != nil {
			t.Fatalf("the node stopped answering: %v", err)
		}
		if strings.Contains(reply.String(), last) {
			return
		}
	}
}
