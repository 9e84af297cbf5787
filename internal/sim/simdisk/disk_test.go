package simdisk

import (
	"errors"
	"io"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/hashicorp/raft"

	"ebb/internal/vfs"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func put(m *Mount, name, text string) error {
	return vfs.Replace(m, name, func(w io.Writer) error {
		_, err := io.WriteString(w, text)
		return err
	})
}

func TestFaultsOutlastAProcessAndNotTheirHeal(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d := New("/data")
		heal := d.Fill()
		d.Unmount()
		m := d.Mount()
		if err := put(m, "/data/file", "text"); !errors.Is(err, syscall.ENOSPC) {
			t.Errorf("a write to a full disk returned %v", err)
		}
		heal()
		start := time.Now()
		time.AfterFunc(time.Minute, d.Hang())
		if must(t, put(m, "/data/file", "text")); time.Since(start) != time.Minute {
			t.Errorf("a write to a disk that hung for a minute took %v", time.Since(start))
		}
	})
}

func TestKilledProcessCannotTouchTheDisk(t *testing.T) {
	d := New("/data")
	killed := d.Mount()
	must(t, put(killed, "/data/file", "before"))
	d.Unmount()
	must(t, put(killed, "/data/file", "after"))
	if got := d.Backup()["/data/file"]; got != "before" {
		t.Errorf("the file holds %q", got)
	}
}

func TestOnlyARestoreChangesAFilesTime(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d, written := New("/data"), time.Now()
		must(t, put(d.Mount(), "/data/file", "text"))
		want := func(when time.Time) {
			t.Helper()
			if got, err := d.Mount().ChangedAt("/data/file"); err != nil || !got.Equal(when) {
				t.Errorf("changed at %v (%v), want %v", got, err, when)
			}
		}
		time.Sleep(time.Hour)
		d.Unmount()
		d.CutPower(nil)
		want(written)
		d.Restore(d.Backup(), "")
		want(time.Now())
	})
}

func TestRaftCommitTakesTwoFsyncsAndSurvivesAPowerCut(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d := New("/data")
		m := d.Mount()
		store, _, err := m.RaftStores("/data")
		must(t, errors.Join(err, m.SyncDir("/data")))
		d.SetSpeed(Speed{Fsync: time.Second})
		start := time.Now()
		if must(t, store.StoreLog(&raft.Log{Index: 1})); time.Since(start) != 2*time.Second {
			t.Errorf("a commit took %v", time.Since(start))
		}
		time.AfterFunc(1500*time.Millisecond, func() { d.CutPower(nil) })
		must(t, store.StoreLog(&raft.Log{Index: 2}))

		store, _, err = d.Mount().RaftStores("/data")
		must(t, err)
		if last, err := store.LastIndex(); err != nil || last != 1 {
			t.Errorf("the log ends at %d (%v)", last, err)
		}
	})
}
