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
		fmt.Fprintf(&rules, "%q %q %d %q\n", u.Name, u.Flags(), len(hashes), u.Permissions())
		fmt.Fprintln(&passwords, hashes)
	}
	return membership.Setting{Name: "users", Value: rules.String(), Secret: passwords.String()}
}
