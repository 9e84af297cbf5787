package command

// OK replies OK. Like the other replies of a Call it returns nil, for the handler to return.
func (c *Call) OK() error { c.Reply.OK(); return nil }

// Null replies with a null.
func (c *Call) Null() error { c.Reply.Null(); return nil }

// Bulk replies with a string.
func (c *Call) Bulk(b []byte) error { c.Reply.Bulk(b); return nil }

// Int replies with a number.
func (c *Call) Int(n int64) error { c.Reply.Int(n); return nil }

// Count replies with a number that is an int.
func (c *Call) Count(n int) error { return c.Int(int64(n)) }

// Flag replies 1 or 0.
func (c *Call) Flag(b bool) error {
	if b {
		return c.Int(1)
	}
	return c.Int(0)
}

// Bulks writes each text as a bulk string.
func (c *Call) Bulks(texts ...string) {
	for _, text := range texts {
		c.Reply.BulkString(text)
	}
}

// WordSet writes a set of simple strings.
func (c *Call) WordSet(words []string) {
	c.Reply.Set(len(words))
	for _, word := range words {
		c.Reply.Simple(word)
	}
}

// Strings replies with an array of strings.
func (c *Call) Strings(texts []string) error {
	c.Reply.Array(len(texts))
	c.Bulks(texts...)
	return nil
}

// OneIf returns 1 for true, and 0 for false.
func OneIf(b bool) int64 {
	if b {
		return 1
	}
	return 0
}
