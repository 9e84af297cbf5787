package lab

import (
	"maps"
	"strings"
	"testing"

	"ebb/internal/resp"
)

func TestDeletionWatch(t *testing.T) {
	// Each word is one INFO reply, and names what differs from the one before.
	for changes, want := range map[string]int64{
		"- - - - -":                                  0,
		"- - expired_keys=3 - - -":                   3,
		"- - evicted_keys=2 - - -":                   2,
		"- - db0=keys=6 - -":                         4,
		"- - db0= - -":                               10,
		"- - db0=keys=6 slave_repl_offset=9 -":       0, // the master's deletes
		"master_link_status=up - db0=keys=6 - -":     0,
		"- master_sync_in_progress=1 db0= - -":       0, // a full sync begins with a flush
		"- - expired_keys=3 role=master -":           0, // promoted in the middle of INFO
		"role=master role=slave expired_keys=3 - -":  0, // demoted in the middle of it
		"- - expired_keys=3 master_replid=other - -": 0, // the master for a moment
		"- - db0= run_id=other - -":                  0,
	} {
		state := resp.Info{"role": "slave", "db0": "keys=10,expires=10", "master_link_status": "down", "master_sync_in_progress": "0"}
		var watch deletionWatch
		var got int64
		for change := range strings.FieldsSeq(changes) {
			field, value, _ := strings.Cut(change, "=")
			state[field] = value
			keys, _ := watch.see(maps.Clone(state))
			got += keys
		}
		if got != want {
			t.Errorf("%s: got %d keys, want %d", changes, got, want)
		}
	}
}
