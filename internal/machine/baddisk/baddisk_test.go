package baddisk

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/hashicorp/raft"

	"ebb/internal/machine"
	"ebb/internal/vfs"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func write(file vfs.File, text string) error {
	_, err := io.WriteString(file, text)
	return err
}

func TestFaultsStrikeFilesAndRaft(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m, disk := Install(machine.Real())
		dir := t.TempDir()
		file, err := m.Files.Create(filepath.Join(dir, "log"))
		must(t, err)
		defer file.Close()
		store, _, err := m.RaftStores(dir)
		must(t, err)
		defer store.Close()

		const delay = 60 * time.Millisecond
		for name, op := range map[string]struct {
			run    func() error
			slowed time.Duration
		}{
			"a write":      {func() error { return errors.Join(write(file, "x"), file.Sync()) }, delay},
			"a vote":       {func() error { return store.SetUint64([]byte("term"), 2) }, 2 * delay},
			"a Raft entry": {func() error { return store.StoreLog(&raft.Log{Index: 1}) }, 2 * delay},
		} {
			disk.Set(Fault{Full: true})
			if err := op.run(); !errors.Is(err, syscall.ENOSPC) {
				t.Errorf("%s on a full disk: %v", name, err)
			}

			disk.Set(Fault{Delay: delay})
			began := time.Now()
			if err := op.run(); err != nil || time.Since(began) != op.slowed {
				t.Errorf("%s on a slow disk took %s: %v", name, time.Since(began), err)
			}

			disk.Set(Fault{Hung: true})
			began = time.Now()
			time.AfterFunc(time.Hour, func() { disk.Set(Fault{}) })
			if err := op.run(); err != nil || time.Since(began) != time.Hour {
				t.Errorf("%s on a disk that hung for an hour took %s: %v", name, time.Since(began), err)
			}
		}
	})
}

func TestPowerCutDropsWhatWasNotSynced(t *testing.T) {
	m, disk := Install(machine.Real())
	dir := t.TempDir()
	path := func(name string) string { return filepath.Join(dir, name) }
	must(t, os.WriteFile(path("old"), []byte("earlier"), 0o600))
	old, err := m.Files.Append(path("old"))
	must(t, err)
	must(t, errors.Join(write(old, " dropped"), old.Close()))
	temp, err := m.Files.Create(path("temp"))
	must(t, err)
	must(t, errors.Join(write(temp, "synced"), temp.Sync(), m.Files.Rename(path("temp"), path("new")), write(temp, " dropped"), temp.Close()))

	must(t, disk.CutPower())
	for name, want := range map[string]string{"old": "earlier", "new": "synced"} {
		if got, err := os.ReadFile(path(name)); string(got) != want {
			t.Errorf("%s holds %q (%v), want %q", name, got, err, want)
		}
	}
}
