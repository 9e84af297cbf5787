package node_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"ebb/internal/resp"
	"ebb/internal/testenv"
	"ebb/node/internal/nodetest"
)

// The last release's interpreter took goto, which Lua 5.1 lacks.
func TestAStoredLibraryThatNoLongerLoadsCostsNoData(t *testing.T) {
	t.Parallel()
	const code = "#!lua name=old\nredis.register_function('f', function() goto done ::done:: return 1 end)"
	dir := t.TempDir()
	aof := resp.AppendCommand(resp.AppendCommand(nil, "FUNCTION", "LOAD", code), "SET", "k", "v")
	if err := os.WriteFile(filepath.Join(dir, "appendonly.aof"), aof, 0o600); err != nil {
		t.Fatal(err)
	}
	master, replica := nodetest.Start(t, "--dir", dir, "--appendonly", "yes"), nodetest.Start(t)
	replica.Follow(t, master) // which takes the library through an RDB
	for _, s := range []*nodetest.Server{master, replica} {
		c := s.Dial(t)
		c.Expect(`"v"`, "GET", "k")
		c.Expect("(error) ERR Function not found", "FCALL_RO", "f", "0")
		if list := c.Do("FUNCTION", "LIST", "WITHCODE").String(); !strings.Contains(list, "goto done") {
			t.Errorf("the libraries are %s", list)
		}
	}
	c := master.Dial(t)
	if reply := c.Do("FUNCTION", "LOAD", "REPLACE", code); reply.Err() == nil {
		t.Errorf("a client's load gives %s", reply)
	}
	c.Expect(`"old"`, "FUNCTION", "LOAD", "REPLACE", "#!lua name=old\nredis.register_function('f', function() return 1 end)")
	c.Expect("(integer) 1", "FCALL", "f", "0")
	testenv.Eventually(t, "the replica to get the mended library", func() bool {
		return !strings.Contains(replica.Dial(t).Do("FUNCTION", "LIST", "WITHCODE").String(), "goto")
	})
}
