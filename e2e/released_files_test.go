package e2e

import (
	"archive/zip"
	"encoding/json"
	"errors"
	"flag"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"ebb/internal/testenv"
)

var rewriteReleasedFiles = flag.Bool("rewrite-released-files", false, "have the released binary write testdata/"+releasedCommit+" anew")

// releasedGroups are the archives in testdata, each with the directories of a
// group of three that the released binary ran with these directives.
var releasedGroups = map[string]string{
	"rdb-stopped":      "appendonly no",
	"rdb-killed":       "appendonly no",
	"everysec-stopped": "appendonly yes",
	"everysec-killed":  "appendonly yes",
	"always-stopped":   "appendonly yes\nappendfsync always",
	"always-killed":    "appendonly yes\nappendfsync always",
}

// releasedFacts is what the group said of itself before it ended. It is facts.json in an archive.
type releasedFacts struct {
	Digest string
	Epoch  int64
	// IDs are the members', in order of their directories.
	IDs []string
}

const farDeadline = "7258118400000" // in the year 2200

func releasedArchive(name string) string {
	return filepath.Join("testdata", releasedCommit, name+".zip")
}

// useDirs gives the members the directories n1 to n3 of root, and the ebb.conf in each.
func (g *ebbGroup) useDirs(root string) {
	for i, m := range g.Members {
		m.Dir = filepath.Join(root, "n"+strconv.Itoa(i+1))
		m.Command = slices.Concat(m.Command[:2], []string{filepath.Join(m.Dir, "ebb.conf")}, m.Directives())
	}
}

func (m *groupMember) id() string {
	for _, seen := range m.view().Members {
		if seen.Self {
			return seen.ID
		}
	}
	return ""
}

func must(t *testing.T, errs ...error) {
	t.Helper()
	if err := errors.Join(errs...); err != nil {
		t.Fatal(err)
	}
}

func TestReleasedFilesOpenWhole(t *testing.T) {
	t.Parallel()
	sideBySide(t, slices.Sorted(maps.Keys(releasedGroups)), func(t *testing.T, name string) {
		archive, err := zip.OpenReader(releasedArchive(name))
		must(t, err)
		root := t.TempDir()
		must(t, os.CopyFS(root, archive), archive.Close())
		var facts releasedFacts
		must(t, json.Unmarshal(readFile(t, filepath.Join(root, "facts.json")), &facts))

		g := planGroup(t)
		g.useDirs(root)
		master := g.start().AwaitHealthy()
		if epoch := master.view().Epoch; epoch <= facts.Epoch {
			t.Errorf("the epoch is %d, and was %d before", epoch, facts.Epoch)
		}
		for i, m := range g.Members {
			if id := m.id(); id != facts.IDs[i] {
				t.Errorf("%s is member %s, and was %s", m.Dir, id, facts.IDs[i])
			}
			c := dial(t, m.Addr)
			c.expect("DEBUG DIGEST", facts.Digest)
			c.expect("PEXPIRETIME second:lease", "(integer) "+farDeadline)
			c.expect("FCALL_RO answer 0", "(integer) 42")
			c.expect("CONFIG GET slowlog-max-len", "1) \"slowlog-max-len\"\n2) \"77\"")
			c.expect("AUTH app example", "OK")
			c.expect("GET first:text", `"first"`)
			c.expect("GET second:text", "(error) NOPERM")
		}
	})
}

func TestRewriteReleasedFiles(t *testing.T) {
	if !*rewriteReleasedFiles {
		t.Skip("run with -rewrite-released-files")
	}
	released := releasedEbb(t)
	for name, directives := range releasedGroups {
		root := t.TempDir()
		g := planReleasedGroup(t, released)
		g.useDirs(root)
		for _, m := range g.Members {
			must(t, os.Mkdir(m.Dir, 0o700), os.WriteFile(filepath.Join(m.Dir, "users.acl"), nil, 0o600),
				os.WriteFile(filepath.Join(m.Dir, "ebb.conf"), []byte("aclfile users.acl\ngroup-secret an-example-that-is-not-secret\n"+directives+"\n"), 0o600))
		}
		facts := liveALittle(g.start(), name)
		if strings.HasSuffix(name, "killed") {
			g.KillAll()
		} else {
			for _, m := range g.Members {
				m.ask("SHUTDOWN", "NOW")
				must(t, awaitExit(t, m.Process))
			}
		}
		text, err := json.Marshal(facts)
		must(t, err, os.WriteFile(filepath.Join(root, "facts.json"), text, 0o600))
		file, err := os.Create(releasedArchive(name))
		must(t, err)
		archive := zip.NewWriter(file)
		must(t, archive.AddFS(os.DirFS(root)), archive.Close(), file.Close())
	}
}

// liveALittle gives a group data from two epochs, a user and a changed setting, all of them stored.
func liveALittle(g *ebbGroup, name string) (facts releasedFacts) {
	first := g.AwaitHealthy()
	c := dial(g.t, first.Addr)
	c.do("FUNCTION", "LOAD", "#!lua name=kept\nredis.register_function{function_name='answer', callback=function() return 42 end, flags={'no-writes'}}")
	c.writeEachType("first")
	if !strings.HasPrefix(name, "rdb") {
		c.do("BGREWRITEAOF")
		c.awaitInfo("aof_rewrite_in_progress", "0")
	}
	g.switchTo(g.Others(first)[0])
	master := g.AwaitHealthy()
	c = dial(g.t, master.Addr)
	c.writeEachType("second")
	facts.Digest, facts.Epoch = c.do("DEBUG", "DIGEST").Text, master.view().Epoch
	for _, m := range g.Members {
		testenv.Eventually(g.t, m.Addr+" to catch up", func() bool { return m.ask("DEBUG", "DIGEST").Text == facts.Digest })
		c := dial(g.t, m.Addr)
		c.run("ACL SETUSER app on >example ~first:* +@read", "ACL SAVE", "CONFIG SET slowlog-max-len 77", "CONFIG REWRITE")
		if name == "rdb-killed" {
			c.do("SAVE")
		}
		facts.IDs = append(facts.IDs, m.id())
	}
	return facts
}

func (c client) writeEachType(tag string) {
	c.run(strings.Split(strings.ReplaceAll("SET @:text @;SET @:lease v PXAT "+farDeadline+";RPUSH @:list a b 3;HSET @:hash f v n 1;"+
		"SADD @:set 1 2 x;ZADD @:zset 1.5 a -2 b;SELECT 3;MULTI;INCR @:count;INCR @:count;EXEC;SELECT 0", "@", tag), ";")...)
}
