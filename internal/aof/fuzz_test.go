package aof

import (
	"bufio"
	"errors"
	"testing"

	"ebb/internal/vfs/vfstest"
	"ebb/replication"
)

// commandCounter is a Visitor that takes anything but an RDB.
type commandCounter struct{ commands int }

func (*commandCounter) Base(*bufio.Reader) (replication.Position, error) {
	return replication.Position{}, errors.New("the RDB reader has a fuzz target of its own")
}

func (c *commandCounter) Apply(db int, commands [][][]byte) (int, error) {
	c.commands += len(commands)
	return db, nil
}

// Cutting a file where Read stopped must leave a sound one with the same commands.
func FuzzRead(f *testing.F) {
	const set = "*3\r\n$3\r\nSET\r\n$1\r\nk\r\n$1\r\nv\r\n"
	const mark = "#EBB:offset=7,db=0,epoch=1,id=0123456789012345678901234567890123456789\r\n"
	f.Add([]byte(set+mark+"*1\r\n$5\r\nMULTI\r\n"+set+"*1\r\n$4\r\nEXEC\r\n"+set[:9]), []byte("file a seq 1 type b\nfile \"b c\" seq 2 type i\n"))
	f.Fuzz(func(t *testing.T, file, manifest []byte) {
		disk := vfstest.New("/d")
		disk.Put("/d/a.manifest", manifest)
		if found, err := Find(Layout{FS: disk, Dir: "/d", Name: "a"}); err == nil && len(found.Paths()) == 0 {
			t.Fatal("a manifest with no file was accepted")
		}

		var first, second commandCounter
		disk.Put("/d/a", file)
		result, err := Read(disk, []string{"/d/a"}, &first, nil)
		damage := result.Torn
		if err != nil && !errors.As(err, &damage) {
			t.Fatalf("the error %q names no place", err)
		}
		if damage == nil || !damage.Cuttable {
			return
		}
		disk.Put("/d/a", file[:damage.Offset])
		if result, err = Read(disk, []string{"/d/a"}, &second, nil); err != nil || result.Torn != nil || first != second {
			t.Fatalf("cut at %d: %d commands after %d, torn %v, error %v", damage.Offset, second.commands, first.commands, result.Torn, err)
		}
	})
}
