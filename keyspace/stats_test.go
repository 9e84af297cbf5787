package keyspace

import "testing"

func TestSummaryDoesNotTakePostponedKeysForDue(t *testing.T) {
	tx := lockedTx(New(1), nil)
	db := tx.DB(0)
	tx.Due = IgnoreDue // as on a replica, whose index is never reviewed
	fill(db, 0, 10, epoch+1)
	for n := range 3 {
		db.SetDeadline(keyOf(n), epoch+1000, eventTest)
	}
	for now, want := range map[int64]int{epoch + 1: 0, epoch + 2: 7, epoch + 1001: 10} {
		if tx.Now = now; db.Summary().Due != want {
			t.Errorf("after %d ms, %d keys are due, want %d", now-epoch, db.Summary().Due, want)
		}
	}
}
