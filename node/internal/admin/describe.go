package admin

import (
	"ebb/node/internal/command"
	"ebb/node/internal/session"
)

// publicFlags are the flags that COMMAND shows, in Redis's order.
var publicFlags = []struct {
	flag command.Flags
	name string
}{
	{command.Write, "write"}, {command.ReadOnly, "readonly"}, {command.DenyOOM, "denyoom"}, {command.Admin, "admin"},
	{command.Messaging, "pubsub"}, {command.NoScript, "noscript"}, {command.Blocking, "blocking"}, {command.Loading, "loading"}, {command.Stale, "stale"},
	{command.SkipMonitor, "skip_monitor"}, {command.SkipSlowlog, "skip_slowlog"}, {command.Fast, "fast"},
	{command.NoAuth, "no_auth"}, {command.NoMandatoryKeys, "no_mandatory_keys"}, {command.NoMulti, "no_multi"}, {command.AllowBusy, "allow_busy"},
}

func flagNames(s *command.Spec) (names []string) {
	for _, public := range publicFlags {
		if s.Is(public.flag) {
			names = append(names, public.name)
		}
	}
	if s.Keys.Movable() {
		names = append(names, "movablekeys")
	}
	return names
}

// describeCommand writes one entry of COMMAND INFO.
func describeCommand(c *session.Call, s *command.Spec) {
	c.Reply.Array(10)
	c.Bulks(s.FullName)
	c.Reply.Int(int64(s.Arity))
	c.WordSet(flagNames(s))
	for _, n := range []int{s.Keys.First, s.Keys.Last, s.Keys.Step} {
		c.Reply.Int(int64(n))
	}
	c.WordSet(s.ACLCategories().Names("@"))
	c.Reply.Set(0) // tips, which are for cluster proxies
	describeKeys(c, s)
	children := c.Server.Table.Under(s)
	if len(children) == 0 {
		c.Reply.Set(0)
		return
	}
	c.Reply.Array(len(children))
	for _, child := range children {
		describeCommand(c, child)
	}
}

// describeKeys writes a key specification for each run of keys with one use.
func describeKeys(c *session.Call, s *command.Spec) {
	keys, uses := s.Keys, s.KeyUses()
	if keys.StreamsFrom != 0 {
		describeStreamKeys(c, keys.StreamsFrom, uses[0])
		return
	}
	if keys.Patterns != nil || keys.More != nil {
		describeParsedKeys(c, keys, uses)
		return
	}
	mark, count := c.Reply.Mark(), 0
	for ; keys.First > 0 && count < len(uses); count++ {
		first, last := keys.First+count*keys.Step, keys.Last
		if last > 0 && first > last {
			break // the remaining use is that of the counted keys
		}
		if count < len(uses)-1 {
			last = first
		}
		if last > 0 {
			last -= first
		}
		describeKeyRun(c, uses[count], first, "range", namedInt{"lastkey", last}, namedInt{"keystep", keys.Step}, namedInt{"limit", 0})
	}
	if keys.CountAt != 0 {
		describeKeyRun(c, uses[len(uses)-1], keys.CountAt, "keynum", namedInt{"keynumidx", 0}, namedInt{"firstkey", 1},
			namedInt{"keystep", keys.CountedStep()})
		count++
	}
	c.Reply.InsertSet(mark, count)
}

// describeParsedKeys writes the first key, if it has a fixed place, and then the
// keys whose place no rule gives: those that patterns read, and those that More finds.
func describeParsedKeys(c *session.Call, keys command.KeySpec, uses []command.KeyUse) {
	mark, count := c.Reply.Mark(), 0
	unplaced := func(use command.KeyUse) {
		c.Reply.Map(3)
		c.Bulks("flags")
		c.WordSet(use.Flags())
		describeKeySearch(c, "begin_search", "unknown")
		describeKeySearch(c, "find_keys", "unknown")
		count++
	}
	if keys.First > 0 {
		describeKeyRun(c, uses[0], keys.First, "range", namedInt{"lastkey", 0}, namedInt{"keystep", 1}, namedInt{"limit", 0})
		count++
	}
	if keys.Patterns != nil {
		unplaced(command.Reads)
	}
	if keys.More != nil {
		unplaced(uses[len(uses)-1])
	}
	c.Reply.InsertSet(mark, count)
}

func describeStreamKeys(c *session.Call, from int, use command.KeyUse) {
	c.Reply.Set(1)
	c.Reply.Map(3)
	c.Bulks("flags")
	c.WordSet(use.Flags())
	c.Bulks("begin_search")
	c.Reply.Map(2)
	c.Bulks("type", "keyword", "spec")
	c.Reply.Map(2)
	c.Bulks("keyword", "STREAMS", "startfrom")
	c.Reply.Int(int64(from))
	describeKeySearch(c, "find_keys", "range", namedInt{"lastkey", -1}, namedInt{"keystep", 1}, namedInt{"limit", 2})
}

type namedInt struct {
	name string
	n    int
}

func describeKeyRun(c *session.Call, use command.KeyUse, start int, method string, parameters ...namedInt) {
	c.Reply.Map(3)
	c.Bulks("flags")
	c.WordSet(use.Flags())
	describeKeySearch(c, "begin_search", "index", namedInt{"index", start})
	describeKeySearch(c, "find_keys", method, parameters...)
}

func describeKeySearch(c *session.Call, stage, method string, parameters ...namedInt) {
	c.Bulks(stage)
	c.Reply.Map(2)
	c.Bulks("type", method, "spec")
	c.Reply.Map(len(parameters))
	for _, p := range parameters {
		c.Bulks(p.name)
		c.Reply.Int(int64(p.n))
	}
}
