package replication

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"ebb/internal/history"
	"ebb/internal/resp"
)

// This file is how a member uses the past of its stream. Before PSYNC it sends
//
//	REPLCONF ebb-history <least>,<id>:<end>,<id>:<end>...
//
// and a master that takes that goes on from where their streams part, with
//
//	+CONTINUE <id> <offset> <id>:<end>,<id>:<end>...
//
// A master that refuses the option is from an earlier release, and gets a plain PSYNC.
const historyOption = "ebb-history"

// offer is what a replica holds, and so where it could resume.
type offer struct {
	// least is the offset that it can go back to with its data as it is.
	least int64
	// stream begins with its own ID and offset.
	stream history.Lineage
}

func (o offer) String() string { return strconv.FormatInt(o.least, 10) + "," + o.stream.String() }

func parseOffer(text string) (*offer, error) {
	digits, forks, _ := strings.Cut(text, ",")
	least, ok := resp.ParseInt([]byte(digits))
	stream, err := history.ParseLineage(forks)
	if !ok || err != nil || len(stream) == 0 {
		return nil, errors.New("ERR REPLCONF ebb-history takes offset,id:offset[,id:offset ...]")
	}
	return &offer{least, stream}, nil
}

func (s *stream) offer() offer {
	s.mu.Lock()
	defer s.mu.Unlock()
	o := offer{least: s.end.Load(), stream: s.lineage.Through(s.id, s.end.Load())}
	if len(s.lull) > 0 {
		o.least = s.lull[0].Offset
	}
	return o
}

// resumeAsTold takes the words after +CONTINUE, from a master that had an offer.
func (s *session) resumeAsTold(id, digits, forks string) error {
	offset, ok := resp.ParseInt([]byte(digits))
	lineage, err := history.ParseLineage(forks)
	if !ok || err != nil || !s.link.r.stream.continueAt(id, offset, lineage) {
		s.link.mustSyncFully = true
		return fmt.Errorf("the master would go on from offset %.32q of %.200q, which this node cannot", digits, forks)
	}
	return nil
}

// continueAt is adopt for a member. If its master's stream parts from its own
// before the end, it first drops the entries after that, none of which is data.
// They were never committed, or the master would have them.
func (s *stream) continueAt(id string, offset int64, lineage history.Lineage) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if offset != s.end.Load() {
		place, ok := s.lull.Back(offset)
		if !ok {
			return false
		}
		s.closeCursorsLocked()
		s.id, s.previousID, s.db, s.epoch = place.ID, "", place.DB, place.Epoch
		s.end.Store(offset)
		s.backlog.cut(offset)
		s.trimLocked()
	}
	if id != s.id {
		s.forkLocked(id)
	}
	for _, fork := range s.lineage {
		if fork.End < offset { // a master knows of none from before its last full sync
			lineage = lineage.With(fork)
		}
	}
	s.lineage = lineage
	return true
}

// rememberLocked notes that a member's stream has gone from a place to its end.
func (s *stream) rememberLocked(from Position, parts [3][]byte, forLink bool) {
	if forLink {
		s.lull.Add(history.Place(from))
	} else {
		s.lull.End()
	}
	e := &s.entry
	e.From, e.To = history.Place(from), history.Place(s.positionLocked())
	e.Lineage, e.Parts, e.ForLink = s.lineage, parts, forLink
	s.keeper.Record(e)
	e.Parts = [3][]byte{}
}

// past returns what a restart should recall, and false if nobody could resume.
func (s *stream) past() (history.Past, bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	p := history.Past{End: history.Place(s.positionLocked()), Lineage: s.lineage, Lull: slices.Clone(s.lull)}
	for b := s.backlog.head; b != nil; b = b.next {
		p.Backlog = append(p.Backlog, b.data)
	}
	s.backlog.generation++ // so that these blocks are not reused
	return p, s.backlog.active()
}

// recall gives a stream that has just been restarted its past.
func (s *stream) recall(p history.Past) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.lineage, s.lull = p.Lineage, p.Lull
	start := s.end.Load()
	for _, part := range p.Backlog {
		start -= int64(len(part))
	}
	s.backlog.start(start)
	for _, part := range p.Backlog {
		s.backlog.write(part)
	}
	s.trimLocked()
}
