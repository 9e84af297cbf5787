package scenario

import (
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/unicode"
)

func parse(text string) (*Scenario, error) { return Parse("mine.lab", strings.NewReader(text)) }

func TestEveryFormOfAFileReadsTheSame(t *testing.T) {
	const text = "nodes 5 # café\nname n5 far\nslow far others 1.5 timeouts\nwait 20 ms\nrestart all empty\n"
	want := &Scenario{Name: "mine", Nodes: 5, Steps: []Step{
		{Place: "mine.lab:2", Text: "name n5 far", Verb: Name, Target: "n5", To: "far"},
		{Place: "mine.lab:3", Text: "slow far others 1.5 timeouts", Verb: Slow, Target: "far", To: Others, Span: Span{Timeouts: 1.5}},
		{Place: "mine.lab:4", Text: "wait 20 ms", Verb: Wait, Span: Span{Fixed: 20 * time.Millisecond}},
		{Place: "mine.lab:5", Text: "restart all empty", Verb: Restart, Target: All, Empty: true},
	}}
	utf16 := func(order unicode.Endianness) string {
		encoded, err := unicode.UTF16(order, unicode.UseBOM).NewEncoder().String(text)
		if err != nil {
			t.Fatal(err)
		}
		return encoded
	}
	for name, form := range map[string]string{
		"plain":           text,
		"byte-order mark": "\ufeff" + text,
		"UTF-16LE":        utf16(unicode.LittleEndian),
		"UTF-16BE":        utf16(unicode.BigEndian),
		"Latin-1":         strings.ReplaceAll(text, "é", "\xe9"),
		"CRLF":            strings.ReplaceAll(text, "\n", "\r\n"),
		"tabs":            strings.ReplaceAll(text, " ", "\t "),
		"capitals":        strings.ToUpper(text),
		"no final break":  strings.TrimSpace(text),
	} {
		if got, err := parse(form); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%s: got %+v, %v", name, got, err)
		}
	}
}

func TestErrorsNameThePlaceAndTheCause(t *testing.T) {
	for text, want := range map[string]string{
		"# nothing":                      "mine.lab has no steps",
		"\n\nfreez master":               `mine.lab:3: unknown step "freez"; did you mean "freeze"?`,
		"kill mastr":                     `unknown node "mastr"; did you mean "master"?`,
		"name master victim\nkill victm": `mine.lab:2: unknown node "victm"; did you mean "victim"?`,
		"kill n4":                        "the choices are master, replica, n1, n2, n3, all",
		"await helthy":                   `did you mean "healthy"?`,
		"restart n1 empti":               `did you mean "empty"?`,
		"cut n1":                         `the form is "cut FROM TO"`,
		"heal n1":                        `the form is "heal"`,
		"cut n1 n1":                      `both ends of the link are "n1"`,
		"name n1 master":                 "has a meaning already",
		"wait 5":                         `"5" is not a time`,
		"wait 1 5s":                      `"1 5s" is not a time`,
		"wait -1s":                       "is not a time",
		"wait 2h":                        "at most 60s",
		"wait nan timeouts":              "is not a time",
		"storm 0 1s":                     "keys must be from 1 to 50000",
		"disk n1 ful":                    `did you mean "full"?`,
		"disk n1 slow":                   "a slow disk needs a time",
		"disk n1 full 1 s":               "no other state takes one",
		"clock n1 fast":                  `is not "ok" or an offset`,
		"clock n1 -100001h":              "at most 100000h",
		"flood 257":                      "megabytes must be from 1 to 256",
		"nodes 4":                        "3 or 5 nodes",
		"heal\nnodes 5":                  "must come before the first step",
		"name n1 caf\xe9":                "is not UTF-8",
		strings.Repeat("heal\n", 1001):   "mine.lab:1001: a scenario has at most 1000 steps",
	} {
		if _, err := parse(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.40q: got %v, want %s", text, err, want)
		}
	}
}

func TestBuiltinScenariosDescribeThemselves(t *testing.T) {
	for _, s := range Builtin() {
		if s.About == "" {
			t.Errorf("%s has no about line", s.Name)
		}
	}
}

func TestChaosFollowsItsSeedAndSparesAMajority(t *testing.T) {
	for _, text := range []string{"chaos 3", "nodes 5\nchaos 3"} {
		s, err := parse(text)
		if err != nil {
			t.Fatal(err)
		}
		for seed := range uint64(200) {
			steps := s.Expand(seed)
			if !slices.Equal(steps, s.Expand(seed)) || slices.Equal(steps, s.Expand(seed+1)) {
				t.Fatalf("seed %d does not decide the steps", seed)
			}
			ended := 0
			for _, step := range steps {
				if step.Until == Healthy {
					ended = 0
				} else if step.Verb == Kill || step.Verb == Stop || step.Verb == PowerCut && step.Target != All {
					ended++
				}
				if ended > s.Nodes/2 {
					t.Fatalf("seed %d ends %d of %d nodes at once", seed, ended, s.Nodes)
				}
			}
		}
	}
}

func TestThirtySeedsOfChaosDrawOnEveryFault(t *testing.T) {
	s, err := Load("chaos")
	if err != nil {
		t.Fatal(err)
	}
	var text strings.Builder
	for seed := range uint64(30) {
		for _, step := range s.Expand(1 + seed) {
			text.WriteString(step.Text + "\n")
		}
	}
	for _, fault := range []string{" full", " hung", " slow ", "script ", "flood ", "power-cut all", "freeze ", "isolate ", " empty", "stop ", " +1h", " -1h"} {
		if !strings.Contains(text.String(), fault) {
			t.Errorf("no step has %q", fault)
		}
	}
}
