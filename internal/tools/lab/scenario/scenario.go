// Package scenario reads the lab's experiments: text files with one step a line.
//
// It runs nothing. The built-in scenarios are the files in builtin, and
// docs/lab.md describes the format. Start with Load.
package scenario

import (
	"bytes"
	"embed"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"strings"
	"time"
)

// Scenario is one experiment.
type Scenario struct {
	Name  string
	About string
	// Nodes is the size of the group.
	Nodes int
	Steps []Step
}

// Verb is what a step does.
type Verb string

// The verbs. Each is the first word of its line.
const (
	Name    Verb = "name"
	Wait    Verb = "wait"
	Await   Verb = "await"
	Kill    Verb = "kill"
	Stop    Verb = "stop"
	Restart Verb = "restart"
	Freeze  Verb = "freeze"
	Resume  Verb = "resume"
	Isolate Verb = "isolate"
	Cut     Verb = "cut"
	Slow    Verb = "slow"
	Heal    Verb = "heal"
	Storm   Verb = "storm"
	Chaos   Verb = "chaos"

	Disk     Verb = "disk"
	PowerCut Verb = "power-cut"
	Script   Verb = "script"
	Flood    Verb = "flood"
	Clock    Verb = "clock"
)

// DiskState is what a Disk step makes of a disk.
type DiskState string

// The states.
const (
	DiskOK   DiskState = "ok"
	DiskFull DiskState = "full"
	DiskHung DiskState = "hung"
	// DiskSlow adds the step's Span to every sync.
	DiskSlow DiskState = "slow"
)

// Target stands for nodes: by role, as "n1" and so on, or by a name that a step gave.
type Target string

// The targets that every scenario has.
const (
	Master Target = "master"
	// Replica is the running replica that has gone longest without being given a name.
	Replica Target = "replica"
	All     Target = "all"
	// Others is every node but those at the other end of a link.
	Others Target = "others"
)

// Numbered returns the target for one node, counting from 0.
func Numbered(node int) Target { return Target(fmt.Sprintf("n%d", node+1)) }

// Condition is what an Await step waits for.
type Condition string

// The conditions.
const (
	// Writes holds once a write sent after the step began is acknowledged.
	Writes Condition = "writes"
	// Failover is Writes by a node that was not the master at the latest fault.
	Failover Condition = "failover"
	// Healthy is Writes, with one master that every running replica follows.
	Healthy Condition = "healthy"
)

// Span is a length of time, part of which may scale with the failover timeout.
type Span struct {
	Fixed    time.Duration
	Timeouts float64
}

// At returns the length at a given failover timeout.
func (s Span) At(timeout time.Duration) time.Duration {
	return s.Fixed + time.Duration(s.Timeouts*float64(timeout))
}

// Step is one line. Which fields are set depends on the verb.
type Step struct {
	// Place is "file:line", and Text the line without its comment.
	Place, Text string
	Verb        Verb
	// Target is the subject, or the sending end of a link.
	Target Target
	// To is the receiving end of a link, or the name being given.
	To    Target
	Until Condition
	Disk  DiskState
	Span  Span
	// Offset is how far ahead of the true time a Clock step sets a clock.
	Offset time.Duration
	// Count is a storm's keys, a flood's megabytes, or the rounds of chaos.
	Count int
	// Empty makes a restart lose the node's files.
	Empty bool
}

//go:embed builtin
var builtin embed.FS

// Builtin returns the scenarios that come with the binary, in order of name.
func Builtin() []*Scenario {
	var all []*Scenario
	for _, name := range builtinNames() {
		s, err := Load(name)
		if err != nil {
			panic(err)
		}
		all = append(all, s)
	}
	return all
}

func builtinNames() (names []string) {
	files, _ := builtin.ReadDir("builtin") // The compiler saw to it that it is there.
	for _, file := range files {
		names = append(names, baseName(file.Name()))
	}
	return names
}

// Source returns the text of a built-in scenario.
func Source(name string) ([]byte, error) {
	text, err := builtin.ReadFile("builtin/" + strings.ToLower(name) + ".lab")
	if err != nil {
		return nil, unknown("scenario", name, builtinNames())
	}
	return text, nil
}

// Load returns the built-in scenario of that name, or else reads the file at that path.
func Load(name string) (*Scenario, error) {
	text, notBuiltin := Source(name)
	if notBuiltin == nil {
		return Parse(strings.ToLower(name)+".lab", bytes.NewReader(text))
	}
	f, err := os.Open(name)
	switch {
	case errors.Is(err, fs.ErrNotExist) && !strings.ContainsAny(name, `./\`):
		return nil, notBuiltin
	case err != nil:
		return nil, fmt.Errorf("read scenario: %w", err)
	}
	defer f.Close()
	return Parse(name, f)
}

func baseName(file string) string {
	return strings.TrimSuffix(path.Base(file), path.Ext(file))
}
