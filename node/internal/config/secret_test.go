package config

import (
	"strings"
	"testing"
)

func TestSecretsFromOutside(t *testing.T) {
	inDirWith(t, map[string]string{
		"a.conf": "RequirePass-File one\nmasterauth-file one\ngroup-secret written",
		"one":    "\ufeffp w #1\r\n", "two": "second", "empty": "\n", "long": "hush\nhush\n",
	})
	t.Setenv("EBB_REQUIREPASS", "")
	t.Setenv("EBB_MASTERAUTH_FILE", "two")
	t.Setenv("EBB_GROUP_SECRET", "third")
	if c := load(t, "a.conf"); c.RequirePass != "p w #1" || c.MasterAuth != "second" || c.Group.Secret != "third" {
		t.Errorf("got %q, %q and %q", c.RequirePass, c.MasterAuth, c.Group.Secret)
	}
	if c := load(t, "--group-secret", "flag"); c.Group.Secret != "flag" {
		t.Errorf("a variable overrode a flag: %q", c.Group.Secret)
	}
	for file, want := range map[string]string{"empty": "one line", "long": "one line", "absent": "no such file"} {
		_, err := Load([]string{"--requirepass-file", file})
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hush") {
			t.Errorf("%s: got %v, want %s", file, err, want)
		}
	}
	t.Setenv("EBB_MASTERAUTH", "x")
	if _, err := Load(nil); err == nil || !strings.Contains(err.Error(), "choose one") {
		t.Errorf("both forms gave %v", err)
	}
}
