package streams

import (
	"cmp"

	"ebb/internal/stream"
	"ebb/keyspace"
	"ebb/node/internal/command"
)

// windowOf returns the window of s. One from a file that gave none has the node's.
func windowOf(c *command.Call, s *stream.Stream) stream.Window {
	return cmp.Or(s.Idempotence().Window, c.StreamWindow())
}

func windowEffect(c *command.Call, w stream.Window) {
	c.Effect("XCFGSET").Bytes(c.Args[1]).Word("IDMP-DURATION").Int(int64(w.Seconds)).Word("IDMP-MAXSIZE").Int(int64(w.Size))
}

// record notes an idempotent append, and replicates that apart from the entry.
// Given XADD IDMP, a Redis replica that was slower to forget the key would drop the entry.
func record(c *command.Call, s *stream.Stream, producer, key []byte, id stream.ID) {
	if m := s.Idempotence(); m.Added == 0 || m.Window == (stream.Window{}) {
		m.Window = windowOf(c, s)
		windowEffect(c, m.Window) // a replica's default may differ
	}
	s.Record(producer, key, id)
	withID(c.Effect("XIDMPRECORD").Bytes(c.Args[1], producer, key), id)
}

// XIDMPRECORD key producer idempotent-id id
func xidmprecord(c *command.Call) error {
	producer, key := c.Args[2], c.Args[3]
	id, err := parseID(c.Args[4])
	switch {
	case err != nil:
		return err
	case len(producer) == 0:
		return command.Errorf("producer ID must be non-empty")
	case len(key) == 0:
		return command.Errorf("idempotent ID must be non-empty")
	}
	return edit(c, c.Args[1], func(s *stream.Stream) (keyspace.Event, error) {
		if s == nil {
			return noEvent, command.ErrNoSuchKey
		}
		// A rewritten AOF has receipts for deleted entries, and only a master says what has lapsed.
		if !c.Replayed() {
			if _, found := s.Get(id); !found {
				return noEvent, command.Errorf("No such message in stream")
			}
			if known, found := s.Idempotence().Find(producer, key); found && known == id {
				return noEvent, c.OK()
			} else if found && !s.Idempotence().Lapsed(known, c.Now()) {
				return noEvent, command.Errorf("IID already exists for this producer with a different stream ID")
			}
		}
		record(c, s, producer, key, id)
		return eventUnpublished, c.OK()
	})
}

// XCFGSET key [IDMP-DURATION seconds] [IDMP-MAXSIZE entries]
func xcfgset(c *command.Call) error {
	return edit(c, c.Args[1], func(s *stream.Stream) (keyspace.Event, error) {
		if s == nil {
			return noEvent, command.ErrNoSuchKey
		}
		asked, err := parseWindow(c.Args[2:])
		if err != nil {
			return noEvent, err
		}
		old := windowOf(c, s)
		next := stream.Window{Seconds: cmp.Or(asked.Seconds, old.Seconds), Size: cmp.Or(asked.Size, old.Size)}
		if next != old {
			s.SetWindow(next)
			windowEffect(c, next)
		}
		return eventIf(next != old, eventUnpublished), c.OK()
	})
}

// parseWindow leaves zero what args do not give.
func parseWindow(args [][]byte) (w stream.Window, err error) {
	set := func(setting *int, name string, most int, unit string) error {
		if *setting != 0 {
			return command.Errorf("%s specified multiple times", name)
		}
		n, err := command.ParseInt(args[1])
		if *setting = int(n); err == nil && (n < 1 || n > int64(most)) {
			return command.Errorf("%s must be between 1 and %d %s", name, most, unit)
		}
		return err
	}
	if len(args) == 0 {
		return w, command.Errorf("At least one parameter must be specified")
	}
	for ; err == nil && len(args) > 0; args = args[2:] {
		switch {
		case command.Is(args[0], "idmp-duration") && len(args) > 1:
			err = set(&w.Seconds, "IDMP-DURATION", stream.MaxWindow.Seconds, "seconds")
		case command.Is(args[0], "idmp-maxsize") && len(args) > 1:
			err = set(&w.Size, "IDMP-MAXSIZE", stream.MaxWindow.Size, "entries")
		default:
			return w, command.ErrSyntax
		}
	}
	return w, err
}
