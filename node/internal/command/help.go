package command

import "strings"

// Usage is one subcommand's entry in a HELP reply: its syntax, then its purpose.
type Usage [2]string

// Help returns the HELP subcommand of the command called parent.
func Help(parent string, usages ...Usage) Spec {
	usages = append(usages, Usage{"HELP", "Show this list."})
	return Spec{Name: "help", Arity: 2, Flags: Anytime, Run: func(c *Call) error {
		lines := []string{parent + " <subcommand> [<arg> ...], where the subcommand is one of:"}
		for _, u := range usages {
			syntax, purpose := u[0], u[1]
			lines = append(lines, syntax)
			for line := range strings.SplitSeq(purpose, "\n") {
				lines = append(lines, "    "+line)
			}
		}
		c.Reply.Array(len(lines))
		for _, line := range lines {
			c.Reply.Simple(line)
		}
		return nil
	}}
}
