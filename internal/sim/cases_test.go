package sim

import "testing"

var (
	withAOF    = []string{"--appendonly", "yes"}
	withAlways = []string{"--appendonly", "yes", "--appendfsync", "always"}
)

// play runs one case.
func play(t *testing.T, story func(*world)) {
	t.Helper()
	if testing.Short() {
		t.Skip("-short runs only random seeds")
	}
	if failed := simulate(t, 1, story); failed != nil {
		t.Error(failed)
	}
}
