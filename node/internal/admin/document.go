package admin

import (
	"strings"

	"ebb/node/internal/command"
	"ebb/node/internal/session"
)

// documentCommands writes the map of COMMAND DOCS, from which redis-cli makes
// its hints and help. The table holds no prose, so the summary, which redis-cli
// expects, gives the command's categories.
func documentCommands(c *session.Call, specs []*command.Spec) {
	c.Reply.Map(len(specs))
	for _, s := range specs {
		c.Bulks(s.FullName)
		mark, fields := c.Reply.Mark(), 2
		c.Bulks("summary", "ACL categories: "+strings.Join(s.ACLCategories().Names("@"), " ")+".", "group", s.Family)
		if s.Subcommands != nil {
			c.Bulks("subcommands")
			documentCommands(c, c.Server.Table.Under(s))
			fields++
		} else if s.Arity != nameWords(s) {
			c.Bulks("arguments")
			documentArguments(c, s)
			fields++
		}
		c.Reply.InsertMap(mark, fields)
	}
}

// nameWords counts the words that name the command.
func nameWords(s *command.Spec) int { return 1 + strings.Count(s.FullName, "|") }

// documentArguments says what the arity and the key positions do: how many
// arguments are required, which of them are keys, and whether more may follow.
func documentArguments(c *session.Call, s *command.Spec) {
	mark, count := c.Reply.Mark(), 0
	for at := nameWords(s); at < s.MinWords(); at++ {
		c.Reply.Map(2)
		if k := s.Keys; k.First > 0 && at >= k.First && (k.Last < 0 || at <= k.Last) && (at-k.First)%k.Step == 0 {
			c.Bulks("name", "key", "type", "key")
		} else {
			c.Bulks("name", "arg", "type", "string")
		}
		count++
	}
	if s.Arity < 0 {
		c.Reply.Map(3)
		c.Bulks("name", "arg", "type", "string", "flags")
		c.WordSet([]string{"optional", "multiple"})
		count++
	}
	c.Reply.InsertArray(mark, count)
}
