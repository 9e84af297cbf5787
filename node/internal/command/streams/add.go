package streams

import (
	"bytes"
	"math"

	"ebb/internal/stream"
	"ebb/keyspace"
	"ebb/keyspace/value"
	"ebb/node/internal/command"
)

// addition is the arguments of XADD.
type addition struct {
	trim     trimming
	noCreate bool
	// producer is nil unless the append is idempotent. IDMPAUTO leaves key nil.
	producer, key []byte

	id              stream.ID
	autoMs, autoSeq bool
	fields          [][]byte
}

func (a *addition) parse(c *command.Call) error {
	args := c.Args[2:]
	for len(args) > 0 {
		used, err := a.parseOption(args)
		if err != nil {
			return err
		}
		if used == 0 {
			if err := a.parseID(c, args[0]); err != nil {
				return err
			}
			a.fields = args[1:]
			break
		}
		args = args[used:]
	}
	switch err := a.trim.check(c); {
	case err != nil:
		return err
	case len(a.fields) == 0 || len(a.fields)%2 != 0:
		return command.ErrArity(c.Spec)
	case !a.autoSeq && a.id.IsZero():
		return command.Errorf("The ID specified in XADD must be greater than 0-0")
	}
	return nil
}

// parseOption returns how many of args the first option takes, or 0 if none is there.
func (a *addition) parseOption(args [][]byte) (used int, err error) {
	name := "IDMP"
	switch word := args[0]; {
	case len(word) == 0 || word[0] <= '9':
		return 0, nil
	case command.Is(word, "nomkstream"):
		a.noCreate = true
		return 1, nil
	case command.Is(word, "idmpauto") && len(args) > 1:
		name, used = "IDMPAUTO", 2
	case command.Is(word, "idmp") && len(args) > 2:
		a.key, used = args[2], 3
	default:
		return a.trim.parseOption(args)
	}
	switch {
	case a.producer != nil:
		return 0, command.Errorf("syntax error, IDMP/IDMPAUTO specified multiple times")
	case len(args[1]) == 0:
		return 0, command.Errorf("syntax error, %s requires a non-empty producer ID", name)
	case len(args[used-1]) == 0:
		return 0, command.Errorf("syntax error, IDMP requires a non-empty idempotent ID")
	}
	a.producer = args[1]
	return used, nil
}

func (a *addition) parseID(c *command.Call, arg []byte) (err error) {
	if isSign(arg, '*') {
		a.autoMs, a.autoSeq = true, true
		return nil
	}
	if arg, a.autoSeq = bytes.CutSuffix(arg, []byte("-*")); a.autoSeq && bytes.IndexByte(arg, '-') >= 0 {
		return errInvalidID
	}
	if a.id, err = parseID(arg); err == nil && a.producer != nil && !c.Replayed() {
		return command.Errorf("syntax error, IDMP/IDMPAUTO can be used only with auto-generated IDs")
	}
	return err
}

// chooseID settles the new entry's ID, or says why s cannot take the entry.
func (a *addition) chooseID(s *stream.Stream, now int64) error {
	last := s.LastID()
	switch {
	case last == stream.MaxID:
		return command.Errorf("The stream has exhausted the last possible ID, unable to add more items")
	case a.autoMs:
		a.id, _ = s.NextID(now)
	case a.autoSeq && a.id.Ms == last.Ms && last.Seq < math.MaxUint64:
		a.id.Seq = last.Seq + 1
	}
	if !last.Before(a.id) {
		return command.Errorf("The ID specified in XADD is equal or smaller than the target stream top item")
	}
	if stream.FieldBytes(a.fields) > stream.MaxEntryBytes {
		return command.Errorf("Elements are too large to be stored")
	}
	return nil
}

// XADD key [NOMKSTREAM] [KEEPREF | DELREF | ACKED] [IDMPAUTO producer | IDMP producer key]
// [<MAXLEN | MINID> [= | ~] threshold [LIMIT count]] <* | id> field value [field value ...]
func xadd(c *command.Call) error {
	var a addition
	if err := a.parse(c); err != nil {
		return err
	}
	if a.producer != nil && a.key == nil {
		hash := stream.ContentKey(a.fields)
		a.key = hash[:]
	}
	var trimmed stream.Trimmed
	err := c.Edit(c.Args[1], value.TypeStream, func(v *value.Value, exists bool) (keyspace.Event, error) {
		s := stream.Of(*v)
		if !exists {
			if a.noCreate {
				return noEvent, c.Null()
			}
			s = create(c, v)
		}
		if a.producer != nil && a.answerRetry(c, s) {
			return noEvent, nil
		}
		if err := a.chooseID(s, c.Now()); err != nil {
			return noEvent, err
		}
		trimmed = a.apply(c, s)
		return eventAdd, nil
	})
	if trimmed.Count > 0 {
		c.DB.Announce(c.Args[1], eventTrim)
	}
	return err
}

// answerRetry replies with the ID of the entry that the producer has added already, if it has.
func (a *addition) answerRetry(c *command.Call, s *stream.Stream) bool {
	m := s.Idempotence()
	id, retried := m.Find(a.producer, a.key)
	if c.Replayed() {
		// The master has decided: Redis passes on a retry as it came, and an append with its ID.
		retried = a.autoMs
	} else if retried {
		retried = !m.Lapsed(id, c.Now())
	}
	if retried {
		// This count is not replicated. A Redis replica that had forgotten the first
		// append would take the retry for a new one.
		m.Duplicates++
		replyID(c, id)
	}
	return retried
}

// apply appends, trims, replicates and replies.
func (a *addition) apply(c *command.Call, s *stream.Stream) (trimmed stream.Trimmed) {
	key := c.Args[1]
	var text [stream.MaxIDLength]byte
	id := a.id.Append(text[:0])
	c.Reply.Bulk(id)

	s.Append(a.id, a.fields, c.StreamLimits())
	s.Sweep(c.Now())
	if a.producer == nil && a.trim.references <= keepReferences {
		e := c.Effect("XADD").Bytes(key)
		if a.trim.wanted {
			if trimmed = s.Trim(a.trim.Trim); trimmed.Count > 0 {
				e.Word("MAXLEN").Word("=").Int(int64(s.Len()))
			}
		}
		e.Bytes(id).Bytes(a.fields...)
		return trimmed
	}
	c.Effect("XADD").Bytes(key, id).Bytes(a.fields...)
	if a.producer != nil {
		record(c, s, a.producer, a.key, a.id)
	}
	if a.trim.wanted {
		trimmed = a.trim.apply(c, s)
	}
	return trimmed
}

// XSETID key last-id [ENTRIESADDED entries-added] [MAXDELETEDID max-deleted-id]
func xsetid(c *command.Call) error {
	id, err := parseID(c.Args[2])
	added, maxDeleted := int64(-1), stream.ID{}
	for args := c.Args[3:]; err == nil && len(args) > 0; args = args[min(2, len(args)):] {
		switch {
		case command.Is(args[0], "entriesadded") && len(args) > 1:
			added, err = parseAtLeast(args[1], 0, "ERR entries_added must be positive")
		case command.Is(args[0], "maxdeletedid") && len(args) > 1:
			if maxDeleted, err = parseID(args[1]); id.Before(maxDeleted) {
				err = command.Errorf("The ID specified in XSETID is smaller than the provided max_deleted_entry_id")
			}
		default:
			err = command.ErrSyntax
		}
	}
	if err != nil {
		return err
	}
	return edit(c, c.Args[1], func(s *stream.Stream) (keyspace.Event, error) {
		if s == nil {
			return noEvent, command.ErrNoSuchKey
		}
		switch top, _ := s.Last(); {
		case id.Before(s.MaxDeletedID) && !c.Replayed(): // early releases of Redis 7.0 allow it
			return noEvent, command.Errorf("The ID specified in XSETID is smaller than current max_deleted_entry_id")
		case id.Before(top.ID):
			return noEvent, command.Errorf("The ID specified in XSETID is smaller than the target stream top item")
		case added >= 0 && added < int64(s.Len()):
			return noEvent, command.Errorf("The entries_added specified in XSETID is smaller than the target stream length")
		}
		if s.SetLastID(id); added >= 0 {
			s.EntriesAdded = added
		}
		if !maxDeleted.IsZero() {
			s.MaxDeletedID = maxDeleted
		}
		return eventSetID, c.OK()
	})
}
