package streams

import (
	"slices"
	"time"

	"ebb/internal/stream"
	"ebb/keyspace/value"
	"ebb/node/internal/command"
)

// reading is the arguments of XREAD or XREADGROUP.
type reading struct {
	keys, ids [][]byte
	count     int64
	blocks    bool
	timeout   time.Duration

	// These are XREADGROUP's. grouped means that GROUP was given.
	grouped, noAck, claims bool
	group, consumer        []byte
	minIdle                int64
}

// readOptionLength returns how many of args the first option takes, or 0 if none is there.
func readOptionLength(args [][]byte) (length int) {
	switch word := args[0]; {
	case command.Is(word, "group"):
		length = 3
	case command.Is(word, "count"), command.Is(word, "block"), command.Is(word, "claim"):
		length = 2
	case command.Is(word, "noack"):
		length = 1
	}
	if length > len(args) {
		return 0
	}
	return length
}

// keysToRead finds the keys after STREAMS. A group or a key may have that name too.
func keysToRead(args [][]byte) (first, count int) {
	for i := 1; i < len(args); {
		length := readOptionLength(args[i:])
		if left := len(args) - i - 1; length == 0 {
			if !command.Is(args[i], "streams") || left%2 != 0 {
				break
			}
			return i + 1, left / 2
		}
		i += length
	}
	return 0, 0
}

func (r *reading) parse(c *command.Call, forGroup bool) error {
	args := c.Args[1:]
	for len(args) > 0 {
		length := readOptionLength(args)
		if length == 0 {
			break
		}
		if err := r.parseOption(c, args, forGroup); err != nil {
			return err
		}
		args = args[length:]
	}
	if len(args) < 2 || !command.Is(args[0], "streams") {
		return command.ErrSyntax
	}
	if args = args[1:]; len(args)%2 != 0 {
		wanted := "ID, '+', or '$'"
		if forGroup {
			wanted = "ID or '>'"
		}
		return command.Errorf("Unbalanced '%s' list of streams: for each stream key an %s must be specified.", c.Spec.FullName, wanted)
	}
	if forGroup && !r.grouped {
		return command.Errorf("Missing GROUP option for XREADGROUP")
	}
	if r.keys, r.ids = args[:len(args)/2], args[len(args)/2:]; r.count <= 0 {
		r.count = unlimited
	}
	return nil
}

func (r *reading) parseOption(c *command.Call, args [][]byte, forGroup bool) (err error) {
	var name string
	switch word := args[0]; {
	case command.Is(word, "count"):
		r.count, err = command.ParseInt(args[1])
		return err
	case command.Is(word, "block"):
		r.blocks = true
		r.timeout, err = c.ParseTimeoutMs(args[1])
		return err
	case command.Is(word, "group"):
		name, r.grouped, r.group, r.consumer = "GROUP", true, args[1], args[2]
	case command.Is(word, "noack"):
		name, r.noAck = "NOACK", true
	default:
		name, r.claims = "CLAIM", true
		if r.minIdle, err = parseIntOr(args[1], "ERR min-idle-time is not an integer or out of range"); r.minIdle < 0 {
			err = command.Errorf("min-idle-time must be a positive integer")
		}
	}
	if !forGroup {
		return command.Errorf("The %s option is only supported by XREADGROUP. You called XREAD instead.", name)
	}
	return err
}

// beginStream starts the part of the reply that is one stream's.
func beginStream(c *command.Call, key []byte) {
	if !c.Reply.RESP3 {
		c.Reply.Array(2)
	}
	c.Reply.Bulk(key)
}

// finishStreams makes one reply of the parts that were written since mark.
func finishStreams(c *command.Call, mark, parts int) {
	switch {
	case parts == 0:
		c.Reply.NullArray()
	case c.Reply.RESP3:
		c.Reply.InsertMap(mark, parts)
	default:
		c.Reply.InsertArray(mark, parts)
	}
}

// XREAD [COUNT count] [BLOCK milliseconds] STREAMS key [key ...] id [id ...]
func xread(c *command.Call) error {
	var r reading
	if err := r.parse(c, false); err != nil {
		return err
	}
	mark, parts := c.Reply.Mark(), 0
	for i, key := range r.keys {
		s, err := read(c, key)
		if err != nil {
			return err
		}
		after, err := parsePosition(s, r.ids[i])
		if err != nil {
			return err
		}
		if s == nil || !after.Before(s.LastID()) {
			continue
		}
		from, _ := after.Next()
		start := c.Reply.Mark()
		beginStream(c, key)
		if n, last := replyRange(c, s, from, stream.MaxID, r.count, false); n > 0 {
			c.StreamRead(key, last)
			parts++
		} else {
			c.Reply.Truncate(start)
		}
	}
	if parts == 0 && r.blocks && c.MayWait {
		return &command.Blocked{Keys: r.keys, Type: value.TypeStream, Timeout: r.timeout, Args: r.fixPositions(c)}
	}
	finishStreams(c, mark, parts)
	return nil
}

// parsePosition returns the ID after which XREAD reads s, which may be nil.
func parsePosition(s *stream.Stream, arg []byte) (after stream.ID, err error) {
	switch {
	case isSign(arg, '>'):
		err = command.Errorf("The > ID can be specified only when calling XREADGROUP using the GROUP <group> <consumer> option.")
	case !isSign(arg, '$') && !isSign(arg, '+'):
		return parseID(arg)
	case s == nil:
	case isSign(arg, '$'):
		after = s.LastID()
	default:
		if last, found := s.Last(); found {
			after, _ = last.ID.Previous()
		}
	}
	return after, err
}

// fixPositions returns the command with each $ replaced by the ID that it now
// stands for, or nil if it has none. Otherwise the wait would never end.
func (r *reading) fixPositions(c *command.Call) (args [][]byte) {
	for i, arg := range r.ids {
		if !isSign(arg, '$') {
			continue
		}
		if args == nil {
			args = slices.Clone(c.Args)
		}
		after, _ := parsePosition(stream.Of(c.DB.Peek(r.keys[i]).Value), arg)
		args[len(args)-len(r.ids)+i] = after.Append(nil)
	}
	return args
}
