package node

import (
	"fmt"
	"slices"
	"strings"

	"ebb/internal/membership"
	"ebb/node/internal/acl"
)

// Settings is called for each message, and so works them out only after a change.
func (m member) Settings(since membership.Edition) (membership.Edition, []membership.Setting) {
	// The edition is read first: a change in between is then picked up next time.
	now := membership.Edition(1 + m.sessions.Users.Changes() + m.engine.Reconfigured())
	if now == since {
		return now, nil
	}
	return now, append(m.engine.Config().SharedSettings(), usersSetting(m.sessions.Users.All()))
}

// usersSetting describes all the users as one setting, so that a status gives no user's name away.
func usersSetting(users []*acl.User) membership.Setting {
	var rules, passwords strings.Builder
	for _, u := range users {
		hashes := u.PasswordHashes()
		slices.Sort(hashes)
		fmt.Fprintf(&rules, "%q %q %d %q\n", u.Name, u.Flags(), len(hashes), sortedPermissions(u))
		fmt.Fprintln(&passwords, hashes)
	}
	return membership.Setting{Name: "users", Value: rules.String(), Secret: passwords.String()}
}

// sortedPermissions describes a user's selectors without the order that has no
// effect. Only between a rule that allows commands and one that denies does it have any.
func sortedPermissions(u *acl.User) (selectors []string) {
	for _, p := range u.Permissions() {
		patterns, commands := strings.Fields(p.Keys+" "+p.Channels), strings.Fields(p.Commands)
		slices.Sort(patterns)
		for rest := commands; len(rest) > 0; {
			run := 1
			for run < len(rest) && rest[run][0] == rest[0][0] {
				run++
			}
			slices.Sort(rest[:run])
			rest = rest[run:]
		}
		selectors = append(selectors, fmt.Sprintf("%q %q", patterns, commands))
	}
	slices.Sort(selectors)
	return selectors
}
