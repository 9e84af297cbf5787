package config

import (
	"slices"
	"strings"
	"testing"

	"ebb/node/internal/acl"
)

func TestLinesThatRedisTakes(t *testing.T) {
	for _, test := range []struct{ lines, name, want, warning string }{
		{"save 1 1\nsave", "save", "", ""},
		{`save '""'`, "save", "", ""},
		{`dbfilename ""`, "save", "", "dbfilename is empty"},
		{"no-appendfsync-on-rewrite yes", "no-appendfsync-on-rewrite", "no", "keeps to appendfsync"},
		{"supervised upstart", "supervised", "no", "upstart is treated as no"},
		{"locale-collate C", "locale-collate", "C", "by their bytes"},
		{"shutdown-on-sigterm now force", "shutdown-on-sigterm", "default", "plain SHUTDOWN"},
		{"maxmemory-policy allkeys-lrm", "maxmemory-policy", "allkeys-lru", "treated as"},
		{"repl-diskless-load flush-before-load", "repl-diskless-load", "swapdb", "treated as"},
		{"notify-keyspace-events Exo", "notify-keyspace-events", "xoE", ""},
		{"primaryauth hush", "masterauth", "hush", ""},
		{"slowlog-max-len 7", "commandlog-slow-execution-max-len", "7", ""},
		{"rdb-version-check strict", "rdb-version-check", "strict", "no effect"},
		{"hash-max-listpack-value 1kb", "hash-max-ziplist-value", "1024", ""},
		{"zset-max-ziplist-value 1k", "zset-max-listpack-value", "1000", ""},
		{`bind ""`, "bind", "", ""},
		{"dir /\ndir .\ndir /", "dir", "/", "where Redis would start from the earlier dir and use /;"},
		{"dir .\ndir ./\ndir /", "dir", "/", ""},
		{"requirepass hush\nuser default on nopass", "requirepass", "hush", "redis.conf:2 defines the default user"},
		{"requirepass hush\nuser default on " + hashRule("hush"), "requirepass", "hush", ""},
		{"aclfile users", "aclfile", "users", "users:2 is not UTF-8"},
		{"logfile caf\xe9", "logfile", "caf\xe9", "redis.conf:1 is not UTF-8"},
	} {
		inDirWith(t, map[string]string{"redis.conf": test.lines, "users": "# caf\xe9\nuser a >caf\xe9"})
		c := load(t, "redis.conf")
		warnings := strings.Join(c.Warnings, "\n")
		if got := c.Get(test.name)[0].Value; got != test.want || !strings.Contains(warnings, test.warning) || test.warning == "" && warnings != "" {
			t.Errorf("%q: %s is %q, with the warnings %q", test.lines, test.name, got, warnings)
		}
	}
	if c := load(t, "--save", `""`); len(c.SavePoints) > 0 {
		t.Errorf(`--save '""' left %v`, c.SavePoints)
	}
	for _, lessSafe := range []string{"--shutdown-on-sigterm now save", "--tls-auth-clients-user CN"} {
		if _, err := Load(strings.Fields(lessSafe)); err == nil {
			t.Errorf("%s was taken", lessSafe)
		}
	}
}

func TestImageVariables(t *testing.T) {
	t.Setenv("REDIS_PASSWORD", "hush")
	t.Setenv("REDIS_ARGS", `--hz 7 --timeout 7 --save ""`)
	t.Setenv("REDIS_AOF_ENABLED", "yes")
	t.Setenv("EBB_PROTECTED_MODE", "no")
	if c := load(t); c.RequirePass != "" || !c.ProtectedMode {
		t.Errorf("an embedded node took the variables: %+v", c)
	}
	c, err := LoadForProcess([]string{"--timeout", "0"})
	if err != nil || c.RequirePass != "hush" || c.ProtectedMode || c.Hz != 7 || c.Timeout != 0 || len(c.Warnings) != 1 {
		t.Errorf("got %+v, %v", c, err)
	}
	inDirWith(t, map[string]string{"redis.conf": "requirepass other\nprotected-mode yes"})
	c, err = LoadForProcess([]string{"redis.conf"})
	if err != nil || c.RequirePass != "other" || !c.ProtectedMode || !strings.Contains(strings.Join(c.Warnings, ""), "REDIS_PASSWORD has no effect") {
		t.Errorf("got %+v, %v", c, err)
	}
}

func TestACLLines(t *testing.T) {
	for line, want := range map[string][]string{
		`user o'neil >it's >"secret" ~café:* ~a\x41`: {"o'neil", ">it's", `>"secret"`, "~café:*", `~a\x41`},
		" USER\t\"bob\"  >caf\xe9\u00a0":             {`"bob"`, ">caf\xe9\u00a0"},
		// As Ebb 0.1 saved them, or read them.
		`user "zo\xc3\xab" "~caf\xc3\xa9:*" "(~a\"b" +get)`: {"zoë", "~café:*", `(~a"b`, "+get)"},
		`user a ">two words" '>it\'s so'`:                   {"a", ">two words", ">it's so"},
	} {
		if user, err := parseACLLine(line); err != nil || !slices.Equal(append([]string{user.Name}, user.Rules...), want) {
			t.Errorf("%s: got %q, %v", line, user, err)
		}
	}
	for _, line := range []string{"user", "requirepass x", `user a ">open`} {
		if _, err := parseACLLine(line); err == nil {
			t.Errorf("%s was taken", line)
		}
	}
	users := acl.New(new(acl.Catalog))
	for _, name := range []string{"zoë", `"bob"`, `"it's"`} {
		if err := users.Set(name, nil); err != nil {
			t.Fatal(err)
		}
		if user, err := parseACLLine(ACLFileLine(users.Find(name).User())); err != nil || user.Name != name {
			t.Errorf("%s came back as %s, %v", name, user.Name, err)
		}
	}
}
