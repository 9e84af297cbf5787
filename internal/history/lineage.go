package history

import (
	"encoding/hex"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

const (
	maxForks = 64
	idLength = 40
)

// Fork says that a stream has the bytes of the history named ID up to End, and
// leaves it there.
type Fork struct {
	ID  string
	End int64
}

func (f Fork) String() string { return f.ID + ":" + strconv.FormatInt(f.End, 10) }

// ParseFork is the reverse of String.
func ParseFork(text string) (Fork, error) {
	id, digits, _ := strings.Cut(text, ":")
	_, idErr := hex.DecodeString(id)
	end, endErr := strconv.ParseInt(digits, 10, 64)
	if idErr != nil || len(id) != idLength || endErr != nil || end < 0 {
		return Fork{}, fmt.Errorf("%.64q is not a replication ID and an offset", text)
	}
	return Fork{id, end}, nil
}

// Lineage is the last 64 histories that a stream continues, the newest first.
//
// Each promotion gives the stream a new ID. A replica takes over its master's
// lineage as it resumes, so it also knows the IDs that it never had itself, and an
// End may lie ahead of it. That lets two members find what they have in common,
// whichever masters each has followed.
type Lineage []Fork

// Through returns the lineage of a stream that stops at end, with its own ID first.
func (l Lineage) Through(id string, end int64) Lineage {
	through := Lineage{{id, end}}
	for _, f := range l {
		through = through.With(Fork{f.ID, min(f.End, end)})
	}
	return through
}

// With adds an older fork, if it is not known and there is room.
func (l Lineage) With(older Fork) Lineage {
	if len(l) >= maxForks || slices.ContainsFunc(l, func(f Fork) bool { return f.ID == older.ID }) {
		return l
	}
	return append(slices.Clip(l), older)
}

// Shared returns the offset up to which two streams have the same bytes, or -1 if
// they are not known to be related.
func (l Lineage) Shared(other Lineage) int64 {
	shared := int64(-1)
	for _, a := range l {
		for _, b := range other {
			if strings.EqualFold(a.ID, b.ID) {
				shared = max(shared, min(a.End, b.End))
			}
		}
	}
	return shared
}

func (l Lineage) String() string {
	forks := make([]string, len(l))
	for i, f := range l {
		forks[i] = f.String()
	}
	return strings.Join(forks, ",")
}

// ParseLineage is the reverse of String.
func ParseLineage(text string) (l Lineage, err error) {
	if text == "" {
		return nil, nil
	}
	for part := range strings.SplitSeq(text, ",") {
		f, err := ParseFork(part)
		if err != nil {
			return nil, err
		}
		l = l.With(f)
	}
	return l, nil
}
