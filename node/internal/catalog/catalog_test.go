package catalog

import (
	"testing"

	"ebb/node/internal/command"
)

func TestWhatAStreakAssumesOfItsCommands(t *testing.T) {
	// A streak is admitted on the union of its flags, so none may grant anything.
	const exemptions = command.Loading | command.Stale | command.NoAuth | command.AllowBusy | command.AllShards | command.FindsKeys
	for _, s := range New(nil, nil).All {
		if s.JoinsStreaks() && s.Is(exemptions) {
			t.Errorf("%s would pass its exemptions on to its streak", s.FullName)
		}
		if s.MemberAt != 0 && (s.MemberAt >= s.MinWords() || s.Keys.First != 1 || s.Keys.Last != 1 || s.Keys.Movable() || !s.JoinsStreaks()) {
			t.Errorf("%s has no member at %d to warm", s.FullName, s.MemberAt)
		}
	}
}
