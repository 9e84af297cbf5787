package config

import (
	"errors"
	"os"
	"slices"
	"strings"
	"testing"

	"ebb/node/internal/acl"
)

// rewrite starts with args, makes the changes and rewrites the file.
func rewrite(t *testing.T, args []string, changes ...Setting) (*Config, error) {
	t.Helper()
	c, err := LoadForProcess(args)
	if err == nil {
		c, err = c.With(changes...)
	}
	if err != nil {
		t.Fatal(err)
	}
	catalog := new(acl.Catalog)
	users := acl.New(catalog)
	users.RequirePassword(c.RequirePass)
	if err := users.Replace(c.users); err != nil {
		t.Fatal(err)
	}
	return c, c.Rewrite(users.All(), catalog)
}

func TestARewrittenFileRestartsTheSame(t *testing.T) {
	for _, test := range []struct {
		name, variable, value, flags string
		changes                      []Setting
	}{
		{name: "the image's protected mode", variable: "EBB_PROTECTED_MODE", value: "no", changes: []Setting{{"protected-mode", "yes"}}},
		{name: "the image's password", variable: "REDIS_PASSWORD", value: "hush"},
		{name: "the image's password removed", variable: "REDIS_PASSWORD", value: "hush", changes: []Setting{{"requirepass", ""}}},
		{name: "a password among flags in a variable", variable: "REDIS_ARGS", value: "--requirepass hush --hz 7"},
		{name: "flags that add", flags: "--save 60 1 --expiry-stream due"},
		{name: "a user that a flag includes", flags: "--include users.conf"},
		{name: "no address", flags: "--bind="},
	} {
		t.Run(test.name, func(t *testing.T) {
			inDirWith(t, map[string]string{"ebb.conf": "", "users.conf": "user app on"})
			if test.variable != "" {
				t.Setenv(test.variable, test.value)
			}
			args := strings.Fields("ebb.conf " + test.flags)
			before, err := rewrite(t, args, test.changes...)
			if err != nil {
				t.Fatal(err)
			}
			after, err := rewrite(t, args)
			text, _ := os.ReadFile("ebb.conf") // the start has just read it
			if err != nil || !slices.Equal(before.Get("*"), after.Get("*")) || strings.Contains(string(text), "hush") {
				t.Errorf("%v; the file is:\n%s", err, text)
			}
		})
	}
}

func TestRewriteLeavesAFileThatTheFlagsWouldContradict(t *testing.T) {
	inDirWith(t, map[string]string{"ebb.conf": ""})
	_, err := rewrite(t, strings.Fields("ebb.conf --expiry-stream due"), Setting{"expiry-stream", "due MAXLEN 5"})
	if text, _ := os.ReadFile("ebb.conf"); err == nil || !strings.Contains(err.Error(), "with the same flags") || len(text) > 0 {
		t.Errorf("%v; the file is:\n%s", err, text)
	}
}

func TestRewriteNeedsNoSecretFileThatAFlagNamed(t *testing.T) {
	inDirWith(t, map[string]string{"ebb.conf": "", "secret": "hush"})
	c := load(t, "ebb.conf", "--masterauth-file", "secret")
	catalog := new(acl.Catalog)
	if err := errors.Join(os.Remove("secret"), c.Rewrite(acl.New(catalog).All(), catalog)); err != nil {
		t.Error(err)
	}
}
