package vfs_test

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"
	"testing"

	"ebb/internal/vfs"
)

// Like some network mounts, /proc cannot sync a directory.
func TestSyncDirCarriesOnWhereThereIsNoSuchThing(t *testing.T) {
	dir, err := os.Open("/proc")
	if err != nil {
		t.Fatal(err)
	}
	defer dir.Close()
	if err := dir.Sync(); !errors.Is(err, syscall.EINVAL) {
		t.Skipf("this kernel answers %v", err)
	}
	if err := (vfs.OS{}).SyncDir("/proc"); err != nil {
		t.Error(err)
	}
	if err := (vfs.OS{}).SyncDir(filepath.Join(t.TempDir(), "absent")); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("a missing directory gave %v", err)
	}
}
