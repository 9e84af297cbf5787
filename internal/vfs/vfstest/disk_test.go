package vfstest_test

import (
	"errors"
	"io"
	"testing"

	"ebb/internal/vfs"
	"ebb/internal/vfs/vfstest"
)

func TestOnlyWhatWasSyncedSurvives(t *testing.T) {
	disk := vfstest.New("/d")
	file, err := disk.Create("/d/f")
	if err != nil {
		t.Fatal(err)
	}
	write := func() error { _, err := io.WriteString(file, "ab"); return err }
	failing := func(op func() error) func() error { return func() error { disk.FailOnce(1); return op() } }
	for i, step := range []struct {
		do   func() error
		err  error
		left string
	}{
		{write, nil, ""},
		{file.Sync, nil, ""},
		{func() error { return disk.SyncDir("/d") }, nil, "ab"},
		{write, nil, "ab"},
		{failing(file.Sync), vfstest.ErrFault, "ab"},
		{failing(write), vfstest.ErrFault, "ab"},
		{file.Sync, nil, "ab\x00\x00a"},
		{func() error { return disk.Remove("/d/f") }, nil, "ab\x00\x00a"},
	} {
		err := step.do()
		if left := disk.AfterKill().AfterPowerCut(nil).Files()["/d/f"]; !errors.Is(err, step.err) || left != step.left {
			t.Errorf("step %d returned %v and left %q, want %v and %q", i, err, left, step.err, step.left)
		}
	}
}

func TestReplaceSaysWhichVersionIsLeft(t *testing.T) {
	for n, failed := 1, true; failed; n++ {
		disk := vfstest.New("/d")
		disk.Put("/d/f", []byte("old"))
		disk.FailOnce(n)
		err := vfs.Replace(disk, "/d/f", func(w io.Writer) error { _, err := io.WriteString(w, "new"); return err })
		failed = disk.Failed()
		for _, got := range []string{disk.Files()["/d/f"], disk.AfterPowerCut(nil).Files()["/d/f"]} {
			if ok := got == "old" && err != nil || got == "new" && (!failed || errors.Is(err, vfs.ErrInDoubt)); !ok {
				t.Errorf("failing operation %d returned %v and left %q", n, err, got)
			}
		}
	}
}
