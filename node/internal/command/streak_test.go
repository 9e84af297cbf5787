package command

import "testing"

func TestWhatAStreakAssumesOfItsCommands(t *testing.T) {
	// A streak is admitted on the union of its flags, so none may grant anything.
	const exemptions = loading | stale | noAuth | allowBusy | allShards | wanders
	for _, s := range newTable().all {
		if s.joinsStreaks() && s.is(exemptions) {
			t.Errorf("%s would pass its exemptions on to its streak", s.fullName)
		}
		if s.memberAt != 0 && (s.memberAt >= s.minWords() || s.keys != firstArg || !s.joinsStreaks()) {
			t.Errorf("%s has no member at %d to warm", s.fullName, s.memberAt)
		}
	}
}
