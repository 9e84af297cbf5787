package command

import "strings"

// documentCommands writes the map of COMMAND DOCS, from which redis-cli makes
// its hints and help. The table holds no prose, so the summary, which redis-cli
// expects, gives the command's categories.
func (c *call) documentCommands(specs []*spec) {
	c.reply.Map(len(specs))
	for _, s := range specs {
		c.bulks(s.fullName)
		mark, fields := c.reply.Mark(), 2
		c.bulks("summary", "ACL categories: "+strings.Join(s.categories().names("@"), " ")+".", "group", s.family)
		if s.children != nil {
			c.bulks("subcommands")
			c.documentCommands(c.engine.table.under(s))
			fields++
		} else if s.arity != s.nameWords() {
			c.bulks("arguments")
			c.documentArguments(s)
			fields++
		}
		c.reply.InsertMap(mark, fields)
	}
}

// nameWords counts the words that name the command.
func (s *spec) nameWords() int { return 1 + strings.Count(s.fullName, "|") }

// documentArguments says what the arity and the key positions do: how many
// arguments are required, which of them are keys, and whether more may follow.
func (c *call) documentArguments(s *spec) {
	mark, count := c.reply.Mark(), 0
	for at := s.nameWords(); at < s.minWords(); at++ {
		c.reply.Map(2)
		if k := s.keys; k.first > 0 && at >= k.first && (k.last < 0 || at <= k.last) && (at-k.first)%k.step == 0 {
			c.bulks("name", "key", "type", "key")
		} else {
			c.bulks("name", "arg", "type", "string")
		}
		count++
	}
	if s.arity < 0 {
		c.reply.Map(3)
		c.bulks("name", "arg", "type", "string", "flags")
		c.wordSet([]string{"optional", "multiple"})
		count++
	}
	c.reply.InsertArray(mark, count)
}
