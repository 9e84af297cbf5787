package keys

import (
	"ebb/keyspace/value"
	"ebb/node/internal/command"
)

// KEYS pattern
func keys(c *command.Call) error {
	matches, mark, n := command.Matcher(c.Args[1]), c.Reply.Mark(), 0
	for key := range c.DB.All() {
		if matches.Match(key) {
			c.Reply.Bulk(key)
			n++
		}
	}
	c.Reply.InsertArray(mark, n)
	return nil
}

// RANDOMKEY
func randomkey(c *command.Call) error {
	if key, ok := c.DB.RandomKey(); ok {
		return c.Bulk(key)
	}
	return c.Null()
}

// SCAN cursor [MATCH pattern] [COUNT count] [TYPE type]
func scan(c *command.Call) error {
	cursor, err := command.ParseCursor(c.Args[1])
	if err != nil {
		return err
	}
	opts, err := command.ParseScanOptions(c.Args[2:], value.None)
	if err != nil {
		return err
	}
	c.ReplyScan(func() (next uint64, n int) {
		next = c.DB.Scan(cursor, opts.Count, func(key []byte, t value.Type) {
			if opts.Match(key) && (opts.TypeName == nil || command.Is(opts.TypeName, t.String())) {
				c.Reply.Bulk(key)
				n++
			}
		})
		return next, n
	})
	return nil
}
