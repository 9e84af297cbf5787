package streams

import (
	"ebb/internal/stream"
	"ebb/keyspace"
	"ebb/node/internal/command"
)

// trimming is the options that XADD and XTRIM share.
type trimming struct {
	stream.Trim
	wanted, approximate, limited bool
	references                   references
}

// parseOption returns how many of args the first option takes, or 0 if none is there.
func (t *trimming) parseOption(args [][]byte) (used int, err error) {
	byID := command.Is(args[0], "minid")
	switch {
	case t.references.parse(args[0]):
		return 1, nil
	case len(args) == 1:
		return 0, nil
	case command.Is(args[0], "limit"):
		t.limited = true
		t.Limit, err = parseAtLeast(args[1], 0, "ERR The LIMIT argument must be >= 0.")
		return 2, err
	case !byID && !command.Is(args[0], "maxlen"):
		return 0, nil
	case t.wanted:
		return 0, command.Errorf("syntax error, MAXLEN and MINID options at the same time are not compatible")
	}
	t.wanted, t.ByID, used = true, byID, 2
	if len(args) > 2 && (isSign(args[1], '~') || isSign(args[1], '=')) {
		t.approximate, used = isSign(args[1], '~'), 3
	}
	if byID {
		t.MinID, err = parseID(args[used-1])
	} else {
		t.MaxLen, err = parseAtLeast(args[used-1], 0, "ERR The MAXLEN argument must be >= 0.")
	}
	return used, err
}

// check refuses options that do not go together, and completes the Trim.
func (t *trimming) check(c *command.Call) error {
	const chunksPerTrim, usualLimit, greatestLimit = 100, 10_000, 1_000_000
	switch {
	case t.Limit != 0 && !t.wanted:
		return command.Errorf("syntax error, LIMIT cannot be used without specifying a trimming strategy")
	case c.Replayed():
		t.Limit = 0 // Redis leaves LIMIT in a trim that it has made exact
	case t.limited && !t.approximate:
		return command.Errorf("syntax error, LIMIT cannot be used without the special ~ option")
	case t.approximate && !t.limited:
		if t.Limit = chunksPerTrim * int64(min(c.StreamLimits().ChunkEntries, greatestLimit/chunksPerTrim)); t.Limit == 0 {
			t.Limit = usualLimit
		}
	}
	t.WholeChunks = t.approximate && t.references <= keepReferences
	t.KeepNeeded = t.references == awaitReferences
	return nil
}

// apply trims s, and replicates the result as an exact trim.
func (t *trimming) apply(c *command.Call, s *stream.Stream) stream.Trimmed {
	key, how := c.Args[1], t.Trim
	var released releaser
	if t.references == deleteReferences {
		how.Removing = func(id stream.ID) { released.release(s, id) }
	}
	done := s.Trim(how)
	released.finish(c, key, s)
	if done.Gaps {
		// XDEL would change max-deleted-entry-id, which a trim does not.
		kept, _ := done.Through.Next()
		if done.Through == stream.MaxID {
			c.Effect("XTRIM").Bytes(key).Word("MAXLEN").Word("=").Int(0).Word("ACKED")
		} else {
			withID(c.Effect("XTRIM").Bytes(key).Word("MINID").Word("="), kept).Word("ACKED")
		}
	} else if done.Count > 0 {
		c.Effect("XTRIM").Bytes(key).Word("MAXLEN").Word("=").Int(int64(s.Len()))
	}
	return done
}

// XTRIM key <MAXLEN | MINID> [= | ~] threshold [LIMIT count] [KEEPREF | DELREF | ACKED]
func xtrim(c *command.Call) error {
	var t trimming
	for args := c.Args[2:]; len(args) > 0; {
		used, err := t.parseOption(args)
		if err != nil {
			return err
		}
		if args = args[used:]; used == 0 {
			return command.ErrSyntax
		}
	}
	if !t.wanted && t.Limit == 0 {
		return command.Errorf("syntax error, XTRIM must be called with a trimming strategy")
	}
	if err := t.check(c); err != nil {
		return err
	}
	return edit(c, c.Args[1], func(s *stream.Stream) (keyspace.Event, error) {
		if s == nil {
			return noEvent, c.Count(0)
		}
		removed := t.apply(c, s).Count
		return eventIf(removed > 0, eventTrim), c.Count(removed)
	})
}
