package scenario

import (
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"unicode/utf8"

	"ebb/internal/textfile"
)

const (
	defaultNodes = 3
	maxSteps     = 1000
	maxStormKeys = 50_000
	maxFloodMB   = 256
	maxRounds    = 20
)

// forms gives the words that follow each verb. A word in capitals is read by
// parser.argument; one in brackets may be left out.
var forms = map[Verb]string{
	Name:    "NODE NAME",
	Wait:    "TIME",
	Await:   "CONDITION",
	Kill:    "NODES",
	Stop:    "NODES",
	Restart: "NODES [empty]",
	Freeze:  "NODES",
	Resume:  "NODES",
	Isolate: "NODE",
	Cut:     "FROM TO",
	Slow:    "FROM TO TIME",
	Heal:    "",
	Storm:   "KEYS TIME",
	Chaos:   "ROUNDS",

	Disk:     "NODES STATE [TIME]",
	PowerCut: "NODES",
	Script:   "NODE TIME",
	Flood:    "MEGABYTES",
	Clock:    "NODES OFFSET",
}

type parser struct {
	Scenario
	// names are those that steps have given so far.
	names []Target
}

// Parse reads a scenario. file is its name in errors.
func Parse(file string, r io.Reader) (*Scenario, error) {
	lines, err := textfile.Lines(r)
	if err != nil {
		return nil, fmt.Errorf("read scenario %s: %w", file, err)
	}
	p := parser{Scenario: Scenario{Name: baseName(file), Nodes: defaultNodes}}
	for i, line := range lines {
		place := fmt.Sprintf("%s:%d", file, i+1)
		if err := p.line(place, line); err != nil {
			return nil, fmt.Errorf("%s: %w", place, err)
		}
	}
	if len(p.Steps) == 0 {
		return nil, fmt.Errorf(`%s has no steps; "ebb lab show kill" prints an example`, file)
	}
	return &p.Scenario, nil
}

func (p *parser) line(place, line string) error {
	line, _, _ = strings.Cut(line, "#")
	if !utf8.ValidString(line) {
		return fmt.Errorf("%q is not UTF-8; save the file as UTF-8", line)
	}
	words := strings.Fields(strings.ToLower(line))
	switch {
	case len(words) == 0:
		return nil
	case words[0] == "about":
		p.About = strings.TrimSpace(p.About + " " + strings.Join(strings.Fields(line)[1:], " "))
		return nil
	case words[0] == "nodes":
		return p.nodes(strings.Join(words[1:], " "))
	case len(p.Steps) == maxSteps:
		return fmt.Errorf("a scenario has at most %d steps", maxSteps)
	}
	step := Step{Place: place, Text: strings.Join(words, " "), Verb: Verb(words[0])}
	if err := p.arguments(&step, words[1:]); err != nil {
		return err
	}
	p.Steps = append(p.Steps, step)
	return nil
}

func (p *parser) nodes(count string) error {
	switch {
	case len(p.Steps) > 0:
		return errors.New(`"nodes" must come before the first step`)
	case count == "3":
		p.Nodes = 3
	case count == "5":
		p.Nodes = 5
	default:
		return fmt.Errorf("a group has 3 or 5 nodes, not %q", count)
	}
	return nil
}

func (p *parser) arguments(step *Step, words []string) error {
	form, ok := forms[step.Verb]
	if !ok {
		return unknown("step", step.Verb, append(slices.Sorted(maps.Keys(forms)), "about", "nodes"))
	}
	slots := strings.Fields(form)
	if last := len(slots) - 1; strings.Contains(form, "TIME") && len(words) == len(slots)+1 {
		words = append(words[:last], words[last]+" "+words[last+1]) // A unit may stand apart.
	}
	if len(words) > len(slots) || len(words) < len(slots)-strings.Count(form, "[") {
		return fmt.Errorf("the form is %q", strings.TrimSpace(string(step.Verb)+" "+form))
	}
	for i, word := range words {
		if err := p.argument(step, slots[i], word); err != nil {
			return err
		}
	}
	if step.Verb != Name && step.Target != "" && step.Target == step.To && step.To != All {
		return fmt.Errorf("both ends of the link are %q", step.To)
	}
	if step.Verb == Disk && (step.Disk == DiskSlow) == (step.Span == Span{}) {
		return errors.New(`a slow disk needs a time, as in "disk master slow 60ms", and no other state takes one`)
	}
	return nil
}

func (p *parser) argument(step *Step, slot, word string) (err error) {
	switch slot {
	case "NODE":
		step.Target, err = oneOf("node", word, p.targets())
	case "NODES":
		step.Target, err = oneOf("node", word, p.targets(All))
	case "FROM":
		step.Target, err = oneOf("node", word, p.targets(All, Others))
	case "TO":
		step.To, err = oneOf("node", word, p.targets(All, Others))
	case "NAME":
		step.To = Target(word)
		err = p.define(step.To)
	case "CONDITION":
		step.Until, err = oneOf("condition", word, []Condition{Writes, Failover, Healthy})
	case "STATE":
		step.Disk, err = oneOf("state of a disk", word, []DiskState{DiskOK, DiskFull, DiskHung, DiskSlow})
	case "MEGABYTES":
		step.Count, err = parseCount("megabytes", word, maxFloodMB)
	case "TIME", "[TIME]":
		step.Span, err = parseSpan(word)
	case "OFFSET":
		step.Offset, err = parseOffset(word)
	case "KEYS":
		step.Count, err = parseCount("keys", word, maxStormKeys)
	case "ROUNDS":
		step.Count, err = parseCount("rounds", word, maxRounds)
	case "[empty]":
		step.Empty = true
		_, err = oneOf("option", word, []string{"empty"})
	}
	return err
}

// targets lists the words that stand for one node, and then the given ones.
func (p *parser) targets(more ...Target) []Target {
	targets := []Target{Master, Replica}
	for node := range p.Nodes {
		targets = append(targets, Numbered(node))
	}
	return slices.Concat(targets, p.names, more)
}

func (p *parser) define(name Target) error {
	switch {
	case slices.Contains(p.names, name):
	case slices.Contains(p.targets(All, Others), name):
		return fmt.Errorf("%q has a meaning already; choose another name", name)
	default:
		p.names = append(p.names, name)
	}
	return nil
}
