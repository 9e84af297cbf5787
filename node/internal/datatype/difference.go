package datatype

import (
	"fmt"

	"ebb/internal/stream"
	"ebb/keyspace"
	"ebb/keyspace/value"
)

// Difference says how a copy of a key differs from the original, or returns "".
// It leaves out keys and fields that are due at now, which either may have dropped.
func Difference(copied, original keyspace.Entry, now int64) string {
	switch copied, original = live(copied, now), live(original, now); {
	case !copied.Exists() && !original.Exists():
		return ""
	case !copied.Exists():
		return "is missing"
	case !original.Exists():
		return "should not exist"
	case copied.Type != original.Type:
		return fmt.Sprintf("is a %s, not a %s", copied.Type, original.Type)
	case copied.Deadline != original.Deadline:
		return fmt.Sprintf("has the deadline %d, not %d", copied.Deadline, original.Deadline)
	case fullDigest(copied) != fullDigest(original):
		return "has another value"
	}
	return ""
}

func live(e keyspace.Entry, now int64) keyspace.Entry {
	if e.Type == value.TypeHash && e.Hash().HasDeadlines() {
		e.Value = e.Hash().Live(now)
	}
	if !e.Exists() || e.Empty() || e.Deadline != keyspace.NoDeadline && e.Deadline <= now {
		return keyspace.Entry{}
	}
	return e
}

// fullDigest adds what replication keeps equal, and Redis's digest leaves out.
func fullDigest(e keyspace.Entry) (d Digest) {
	d.AddEntry(e)
	switch e.Type {
	case value.TypeHash:
		for field := range e.Hash().Fields() {
			if field.Deadline != 0 {
				d.AddUnordered(fmt.Appendf(nil, "%d %s", field.Deadline, field.Name))
			}
		}
	case value.TypeStream:
		s := stream.Of(e.Value)
		d.addInOrder(fmt.Append(nil, s.LastID()))
		for group := range s.Groups() {
			d.addInOrder(fmt.Append(nil, group.Name, group.LastID))
			for pending := range group.PendingFrom(stream.ID{}, nil) {
				d.addInOrder(fmt.Append(nil, pending.ID))
			}
		}
	}
	return d
}
