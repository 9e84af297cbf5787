package command

import "strings"

// usage is one subcommand's entry in a HELP reply.
type usage struct{ syntax, purpose string }

// helpSubcommand returns the HELP subcommand of the command called parent.
func helpSubcommand(parent string, usages ...usage) spec {
	usages = append(usages, usage{"HELP", "Show this list."})
	return spec{name: "help", arity: 2, flags: anytime, run: func(c *call) error {
		lines := []string{parent + " <subcommand> [<arg> ...], where the subcommand is one of:"}
		for _, u := range usages {
			lines = append(lines, u.syntax)
			for line := range strings.SplitSeq(u.purpose, "\n") {
				lines = append(lines, "    "+line)
			}
		}
		c.reply.Array(len(lines))
		for _, line := range lines {
			c.reply.Simple(line)
		}
		return nil
	}}
}
