package config

import (
	"bytes"
	"errors"
	"testing"

	"ebb/node/internal/acl"
)

// Whatever a file sets must be readable by CONFIG GET, and its users must mean
// the same when they are written out again.
func FuzzFile(f *testing.F) {
	for _, d := range directives {
		f.Add([]byte(d.name + " " + d.initial + "\n"))
	}
	f.Add([]byte("\ufeff# note\r\nSAVE 60 1\r\nreplicaof \"h\\x41\" 1\ngroup-join a:1,b:2\nmaxmemory 1GB"))
	f.Add([]byte("user a on >p %R~k* &c +@read -get +config|get +get|x (~z +set)\nuser default off"))
	f.Add([]byte(`user a %R~* %W~* ~k "(~a) &b) +get)" (%RW~* ~k)`))
	catalog := &acl.Catalog{
		Categories: []string{"read"}, Lacks: func(string) bool { return false },
		Commands: []acl.Command{{Name: "get", Categories: 1}, {Name: "set"}, {Name: "config"}, {Name: "config|get"}},
	}
	f.Fuzz(func(t *testing.T, file []byte) {
		l := loader{config: Default(), depth: maxIncludeDepth} // so that it reads no other file
		if l.read("fuzz.conf", bytes.NewReader(file)) != nil {
			return
		}
		if len(l.config.Get("*")) < len(directives) {
			t.Fatal("CONFIG GET lost a directive")
		}
		users := acl.New(catalog)
		if users.Replace(l.config.users) != nil {
			return
		}
		for _, user := range users.All() {
			line, restored := ACLFileLine(user), acl.New(catalog)
			again, err := parseACLLine(line)
			if err != nil {
				t.Fatalf("%q cannot be read back: %v", line, err)
			}
			if err := restored.Replace([]acl.Definition{again}); err != nil || restored.Find(user.Name).User().String() != user.String() {
				t.Fatalf("%q does not come back the same: %v", line, err)
			}
			rewritten := loader{config: Default()}
			if err := errors.Join(rewritten.line(user.Line()), restored.Replace(rewritten.config.users)); err != nil {
				t.Fatalf("%q cannot be read back: %v", user.Line(), err)
			}
		}
	})
}
