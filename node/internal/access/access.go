// Package access applies a user's rules to a command. It joins package acl, which
// knows no command, to package command, which knows no user: a Spec says which keys
// and channels a call reaches, and how. It has no state.
package access

import (
	"strings"

	"ebb/node/internal/acl"
	"ebb/node/internal/command"
)

// Catalog returns the commands as ACL rules see them.
func Catalog(t *command.Table) *acl.Catalog {
	catalog := &acl.Catalog{Categories: command.CategoryNames, Lacks: func(name string) bool {
		parent, _, _ := strings.Cut(name, "|")
		return command.Lacks(name) || parent == "sentinel" // a Sentinel port reads those rules
	}}
	for _, s := range t.All {
		catalog.Commands = append(catalog.Commands, acl.Command{Name: s.FullName, Categories: uint32(s.ACLCategories()), Like: s.GrantedWith})
	}
	return catalog
}

// A Denied is a refusal by a user's rules, which ACL LOG records.
type Denied struct {
	acl.Denial
	text string
}

func (d *Denied) Error() string { return d.text }

// Check returns a *Denied if the user's rules do not allow a command.
func Check(user *acl.User, spec *command.Spec, args [][]byte) error {
	reason, object := user.Check(request(spec, args))
	if reason == acl.Allowed {
		return nil
	}
	d := &Denied{
		Denial: acl.Denial{Reason: reason, Context: "toplevel", Object: string(object), User: user.Name},
		text:   "NOPERM No permissions to access a " + reason.String(),
	}
	if reason == acl.ForCommand {
		d.Object, d.text = spec.FullName, "NOPERM "+explainDenial(user, spec, reason, nil)
	}
	return d
}

// DryRun says why a user's rules do not allow a command, or nothing if they do.
func DryRun(user *acl.User, spec *command.Spec, args [][]byte) string {
	if reason, object := user.Check(request(spec, args)); reason != acl.Allowed {
		return explainDenial(user, spec, reason, object)
	}
	return ""
}

func explainDenial(user *acl.User, spec *command.Spec, reason acl.Reason, object []byte) string {
	if reason == acl.ForCommand {
		return "User " + user.Name + " has no permissions to run the '" + spec.FullName + "' command"
	}
	return "User " + user.Name + " has no permissions to access the '" + string(object) + "' " + reason.String()
}

// request describes a call for an access check.
func request(s *command.Spec, args [][]byte) *acl.Request {
	r := &acl.Request{Command: s.ID, Exempt: s.Is(command.NoAuth)}
	if len(args) > 1 {
		r.FirstArg = args[1]
	}
	switch s.Channels {
	case command.FirstChannel:
		r.Channels = args[1:2]
	case command.EveryChannel, command.EveryPattern:
		r.Channels, r.Patterns = args[1:], s.Channels == command.EveryPattern
	}
	if s.Is(command.Messaging) {
		return r
	}
	for at := range s.Keys.Positions(args) {
		r.Keys = append(r.Keys, acl.Key{Name: args[at], Access: accessOf(s.UseOfKey(len(r.Keys), args))})
	}
	if s.Keys.Patterns != nil {
		for _, pattern := range s.Keys.Patterns(args) {
			r.Keys = append(r.Keys, acl.Key{Name: pattern, Access: acl.Read, Wild: true})
		}
	}
	return r
}

func accessOf(u command.KeyUse) (access acl.Access) {
	for _, flag := range u.Flags() {
		switch flag {
		case "access":
			access |= acl.Read
		case "insert", "update", "delete":
			access |= acl.Write
		}
	}
	return access
}
