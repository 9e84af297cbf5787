package config

import (
	"reflect"
	"slices"
	"testing"
)

func TestGet(t *testing.T) {
	tests := []struct {
		patterns []string
		want     []Setting
	}{
		{[]string{"HZ"}, []Setting{{"HZ", "10"}}},
		{[]string{"H?", "hz"}, []Setting{{"hz", "10"}}},
		{[]string{"*-priority"}, []Setting{{"replica-priority", "100"}, {"slave-priority", "100"}}},
		{[]string{"save", "appendonly"}, []Setting{{"save", "3600 1 300 100 60 10000"}, {"appendonly", "no"}}},
		{[]string{"nothing"}, nil},
	}
	for _, test := range tests {
		if got := Default().Get(test.patterns...); !slices.Equal(got, test.want) {
			t.Errorf("Get(%q) = %q, want %q", test.patterns, got, test.want)
		}
	}
}

func TestWithChangesAllOrNothing(t *testing.T) {
	c := Default()
	next, err := c.With(Setting{"hz", "20"}, Setting{"SLAVE-read-only", "no"})
	if err != nil || next.Hz != 20 || next.ReplicaReadOnly {
		t.Fatalf("got %+v, %v", next, err)
	}
	if next, err := c.With(Setting{"hz", "20"}, Setting{"timeout", "soon"}); next != nil || err == nil {
		t.Errorf("a bad value gave %+v, %v", next, err)
	}
	if got := c.WithReplicaOf(Master{"::1", 7000}).Get("slaveof"); got[0].Value != "::1 7000" {
		t.Errorf("slaveof = %q", got)
	}
	if !reflect.DeepEqual(c, Default()) {
		t.Errorf("the original changed: %+v", c)
	}
}

func TestWithErrors(t *testing.T) {
	failed := func(name, cause string) string {
		return "ERR CONFIG SET failed (possibly related to argument '" + name + "') - " + cause
	}
	tests := []struct {
		settings []Setting
		want     string
	}{
		{[]Setting{{"hz", "x"}, {"foo", "1"}}, "ERR Unknown option or number of arguments for CONFIG SET - 'foo'"},
		{[]Setting{{"hz", "1"}, {"HZ", "2"}}, failed("HZ", "duplicate parameter")},
		{[]Setting{{"Databases", "3"}}, failed("Databases", "can't set immutable config")},
		{[]Setting{{"replicaof", "a 1"}}, failed("replicaof", "can't set immutable config")},
		{[]Setting{{"dir", "/"}}, failed("dir", "can't set protected config")},
		{[]Setting{{"HZ", "x"}}, failed("hz", "argument couldn't be parsed into an integer")},
		{[]Setting{{"hz", "-1"}}, failed("hz", "argument must be between 0 and 2147483647 inclusive")},
		{[]Setting{{"slave-read-only", "1"}}, failed("slave-read-only", "argument must be 'yes' or 'no'")},
		{[]Setting{{"repl-backlog-size", "-1"}}, failed("repl-backlog-size", "argument must be a memory value")},
		{[]Setting{{"repl-backlog-size", "9999999999gb"}}, failed("repl-backlog-size", "argument must be a memory value")},
		{[]Setting{{"loglevel", "x"}},
			failed("loglevel", "argument(s) must be one of the following: debug, verbose, notice, warning, nothing")},
		{[]Setting{{"client-output-buffer-limit", "master 1 2 3"}},
			failed("client-output-buffer-limit", "Invalid client class specified in buffer limit configuration.")},
	}
	for _, test := range tests {
		if _, err := Default().With(test.settings...); err == nil || err.Error() != test.want {
			t.Errorf("With(%q):\n got %v\nwant %s", test.settings, err, test.want)
		}
	}
}

func TestWarningsBelongToOneChange(t *testing.T) {
	c, err := Default().With(Setting{"repl-diskless-load", "disabled"})
	if err != nil || len(c.Warnings) != 1 || c.Get("repl-diskless-load")[0].Value != "swapdb" {
		t.Fatalf("got %+v, %v", c, err)
	}
	if c, err = c.With(Setting{"hz", "5"}); err != nil || len(c.Warnings) != 0 {
		t.Errorf("got %+v, %v", c, err)
	}
}

func TestTableIsConsistent(t *testing.T) {
	for i, d := range directives {
		for _, name := range d.names() {
			if lookup(name) != &directives[i] {
				t.Errorf("%s names two directives", name)
			}
		}
		if d.doc == "" {
			t.Errorf("%s has no doc", d.name)
		}
		if d.access != mutable {
			continue
		}
		if c, err := Default().With(Default().Get(d.name)...); err != nil || !reflect.DeepEqual(c.clone(), Default()) {
			t.Errorf("%s does not take back its own value: %v", d.name, err)
		}
	}
}
