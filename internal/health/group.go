package health

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"time"

	"ebb/internal/importing"
	"ebb/replication/group"
)

// Status is a group as one of its members sees it.
type Status struct {
	// Addr is where that member answered.
	Addr string `json:"asked"`
	group.View
	// Import is the latest that "ebb migrate" has begun, if any.
	Import importing.State `json:"import,omitzero"`
}

// Self returns the member that answered.
func (s Status) Self() group.Member {
	if i := slices.IndexFunc(s.Members, func(m group.Member) bool { return m.Self }); i >= 0 {
		return s.Members[i]
	}
	return group.Member{}
}

// Detail says what lies behind a member's health, or returns "" if that says it all.
func Detail(m group.Member) string {
	switch {
	case m.Health == group.CannotWrite:
		return m.DiskError
	case m.Health == group.HoldsOtherData:
		return "following the master would replace data that it brought with it"
	case m.CatchUp != nil:
		return m.CatchUp.String()
	case m.Health == group.Syncing && m.Master:
		return "waiting for a majority to catch up"
	default:
		return ""
	}
}

// Differences returns a sentence for each member that differs in settings or users.
func Differences(members []group.Member) (sentences []string) {
	for _, m := range members {
		if m.Differs != "" {
			sentences = append(sentences, m.Addresses.Client+" differs in "+m.Differs+".")
		}
	}
	return sentences
}

// Clock says how far a member's clock is from the group's time, or returns "" if it is near enough.
func Clock(m group.Member) string {
	by := m.ClockSkew.Abs().Round(100 * time.Millisecond)
	switch {
	case !m.ClockWrong || m.Health == group.Unreachable:
		return ""
	case m.ClockSkew > 0:
		return fmt.Sprintf("clock %s ahead", by)
	default:
		return fmt.Sprintf("clock %s behind", by)
	}
}

// GroupStatus asks the member at addr for its view.
func (c Client) GroupStatus(addr string) (Status, error) {
	s := Status{Addr: addr}
	reply, err := c.Ask(addr, "EBB", "STATUS")
	if err != nil {
		return s, err
	}
	if err := json.Unmarshal([]byte(reply.Text), &s); err != nil {
		return s, fmt.Errorf("EBB STATUS %s: %w", addr, err)
	}
	if i := slices.IndexFunc(s.Members, func(m group.Member) bool { return m.Master }); i >= 0 && s.Obstacle == "" {
		s.Master = &s.Members[i]
	}
	return s, nil
}

// Survey asks the addresses in turn until the master answers. Failing that it
// returns the best informed answer, since a member that is cut off knows little.
func (c Client) Survey(addrs []string) (Status, error) {
	var answers []Status
	var errs []error
	for _, addr := range addrs {
		switch s, err := c.GroupStatus(addr); {
		case err != nil:
			errs = append(errs, err)
		case s.Master != nil && s.Master.Self:
			return s, nil
		default:
			answers = append(answers, s)
		}
	}
	if len(answers) == 0 {
		return Status{}, fmt.Errorf("no member of a group answered:\n%w", errors.Join(errs...))
	}
	return slices.MaxFunc(answers, func(a, b Status) int { return slices.Compare(a.merits(), b.merits()) }), nil
}

// merits are what makes a view worth having, weightiest first.
func (s Status) merits() []int {
	count := func(b bool) int {
		if b {
			return 1
		}
		return 0
	}
	_, reachable := s.Voters()
	return []int{count(s.Master != nil), reachable, count(s.Self().Voter)}
}
