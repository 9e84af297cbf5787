package command

// publicFlags are the flags that COMMAND shows, in Redis's order.
var publicFlags = []struct {
	flag flags
	name string
}{
	{write, "write"}, {readOnly, "readonly"}, {denyOOM, "denyoom"}, {admin, "admin"},
	{messaging, "pubsub"}, {noScript, "noscript"}, {blocking, "blocking"}, {loading, "loading"}, {stale, "stale"},
	{skipMonitor, "skip_monitor"}, {skipSlowlog, "skip_slowlog"}, {fast, "fast"},
	{noAuth, "no_auth"}, {noMandatoryKeys, "no_mandatory_keys"}, {noMulti, "no_multi"}, {allowBusy, "allow_busy"},
}

func (s *spec) flagNames() (names []string) {
	for _, public := range publicFlags {
		if s.is(public.flag) {
			names = append(names, public.name)
		}
	}
	if s.keys.countAt != 0 || s.keys.patterns {
		names = append(names, "movablekeys")
	}
	return names
}

// describeCommand writes one entry of COMMAND INFO.
func (c *call) describeCommand(s *spec) {
	c.reply.Array(10)
	c.bulks(s.fullName)
	c.reply.Int(int64(s.arity))
	c.wordSet(s.flagNames())
	for _, n := range []int{s.keys.first, s.keys.last, s.keys.step} {
		c.reply.Int(int64(n))
	}
	c.wordSet(s.categories().names("@"))
	c.reply.Set(0) // tips, which are for cluster proxies
	c.describeKeys(s)
	children := c.engine.table.under(s)
	if len(children) == 0 {
		c.reply.Set(0)
		return
	}
	c.reply.Array(len(children))
	for _, child := range children {
		c.describeCommand(child)
	}
}

// describeKeys writes a key specification for each run of keys with one use.
func (c *call) describeKeys(s *spec) {
	keys, uses := s.keys, s.keyUses()
	if keys.patterns {
		c.describeSortKeys(uses)
		return
	}
	mark, count := c.reply.Mark(), 0
	for ; keys.first > 0 && count < len(uses); count++ {
		first, last := keys.first+count*keys.step, keys.last
		if last > 0 && first > last {
			break // the remaining use is that of the counted keys
		}
		if count < len(uses)-1 {
			last = first
		}
		if last > 0 {
			last -= first
		}
		c.describeKeyRun(uses[count], first, "range", namedInt{"lastkey", last}, namedInt{"keystep", keys.step}, namedInt{"limit", 0})
	}
	if keys.countAt != 0 {
		c.describeKeyRun(uses[len(uses)-1], keys.countAt, "keynum", namedInt{"keynumidx", 0}, namedInt{"firstkey", 1}, namedInt{"keystep", 1})
		count++
	}
	c.reply.InsertSet(mark, count)
}

// describeSortKeys writes the source, then the keys whose place no rule gives:
// those that patterns read, and the destination if uses has one.
func (c *call) describeSortKeys(uses []keyUse) {
	c.reply.Set(1 + len(uses))
	c.describeKeyRun(reads, 1, "range", namedInt{"lastkey", 0}, namedInt{"keystep", 1}, namedInt{"limit", 0})
	for _, use := range uses {
		c.reply.Map(3)
		c.bulks("flags")
		c.wordSet(use.flags())
		c.describeKeySearch("begin_search", "unknown")
		c.describeKeySearch("find_keys", "unknown")
	}
}

type namedInt struct {
	name string
	n    int
}

func (c *call) describeKeyRun(use keyUse, start int, method string, parameters ...namedInt) {
	c.reply.Map(3)
	c.bulks("flags")
	c.wordSet(use.flags())
	c.describeKeySearch("begin_search", "index", namedInt{"index", start})
	c.describeKeySearch("find_keys", method, parameters...)
}

func (c *call) describeKeySearch(stage, method string, parameters ...namedInt) {
	c.bulks(stage)
	c.reply.Map(2)
	c.bulks("type", method, "spec")
	c.reply.Map(len(parameters))
	for _, p := range parameters {
		c.bulks(p.name)
		c.reply.Int(int64(p.n))
	}
}

// bulks writes each text as a bulk string.
func (c *call) bulks(texts ...string) {
	for _, text := range texts {
		c.reply.BulkString(text)
	}
}

// wordSet writes a set of simple strings.
func (c *call) wordSet(words []string) {
	c.reply.Set(len(words))
	for _, word := range words {
		c.reply.Simple(word)
	}
}
