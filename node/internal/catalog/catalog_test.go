package catalog

import (
	"strings"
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

func TestSpecsAreWhole(t *testing.T) {
	for _, s := range New(nil, nil).All {
		if _, lacking := command.LackingFeature([]byte(s.TopLevel().Name)); lacking {
			t.Errorf("%s has a Spec, so it must leave command.Lacking", s.FullName)
		}
		if s.Name != strings.ToLower(s.Name) || s.Arity == 0 || s.Run == nil && s.Subcommands == nil {
			t.Errorf("%s needs a name in lower case, an arity, and a handler or subcommands", s.FullName)
		}
		if (s.Use == command.MayModify) != (s.UseFor != nil) {
			t.Errorf("%s must have UseFor if, and only if, its Use is MayModify", s.FullName)
		}
	}
}
