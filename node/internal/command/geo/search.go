package geo

import (
	"slices"
	"sync" //nolint:depguard // for a Pool, which is no lock

	"ebb/internal/resp"
	"ebb/keyspace"
	"ebb/keyspace/value"
	"ebb/node/internal/command"
)

// search is a query with the memory for its results, which is reused.
type search struct {
	query
	hits []hit
	// names holds the hits' members, end to end.
	names []byte
}

// hit is a member in the area. Its name is names[start:end].
type hit struct {
	metres, score float64
	start, end    int
}

const (
	// A search that has outgrown keptHits or keptNames leaves its memory to the collector.
	keptHits, keptNames = 16 << 10, 512 << 10
	// membersPerEffect keeps each ZADD of a large result short.
	membersPerEffect = 1024
)

var searches = sync.Pool{New: func() any { return new(search) }}

func newSearch() *search { return searches.Get().(*search) }

func (s *search) release() {
	if cap(s.hits) <= keptHits && cap(s.names) <= keptNames {
		*s = search{hits: s.hits[:0], names: s.names[:0]}
		searches.Put(s)
	}
}

func (s *search) name(h hit) []byte { return s.names[h.start:h.end] }

// run searches, and replies or stores. event is raised by a store.
func (s *search) run(c *command.Call, event string) error {
	if s.anyWillDo && s.count == 0 {
		return command.Errorf("the ANY argument requires COUNT argument")
	}
	if s.count > 0 && !s.anyWillDo && s.order == unsorted {
		s.order = nearestFirst
	}
	if !s.missing() {
		s.collect()
		s.keepBest()
	}
	if s.stores {
		return s.store(c, event)
	}
	s.reply(c)
	return nil
}

// collect finds the hits. With a count, it drops those that can no longer be among the best.
func (s *search) collect() {
	sieve, size := s.sieve(), s.places.Len()
	cutoff, hasCutoff := 0.0, false
	for _, cell := range s.appendCells(make([]cell, 0, len(neighbours))) {
		from, to := cell.scores()
		first := s.places.Search(func(_ []byte, score float64) bool { return score >= from })
		for member, score := range s.places.Ascend(first, size) {
			if score >= to {
				break
			}
			metres, inside := sieve.measure(pointOf(score))
			if !inside || hasCutoff && (metres-cutoff)*float64(s.order) >= 0 {
				continue
			}
			s.hits = append(s.hits, hit{metres, score, len(s.names), len(s.names) + len(member)})
			s.names = append(s.names, member...)
			switch found := int64(len(s.hits)); {
			case s.anyWillDo && found == s.count:
				return
			case s.count > 0 && found/2 > s.count:
				s.keepBest()
				cutoff, hasCutoff = s.hits[s.count-1].metres, true
			}
		}
	}
}

// keepBest sorts the hits and applies the count. Ties stay in the order in which they were found.
func (s *search) keepBest() {
	if direction := int(s.order); direction != 0 {
		slices.SortFunc(s.hits, func(a, b hit) int {
			switch {
			case a.metres < b.metres:
				return -direction
			case a.metres > b.metres:
				return direction
			}
			return a.start + a.end - b.start - b.end
		})
	}
	if s.count > 0 && s.count < int64(len(s.hits)) {
		s.hits = s.hits[:s.count]
	}
}

func (s *search) reply(c *command.Call) {
	extras := int(command.OneIf(s.withDistance) + command.OneIf(s.withHash) + command.OneIf(s.withPoint))
	c.Reply.Array(len(s.hits))
	for _, h := range s.hits {
		if extras > 0 {
			c.Reply.Array(1 + extras)
		}
		c.Reply.Bulk(s.name(h))
		if s.withDistance {
			replyDistance(c, h.metres/s.unit)
		}
		if s.withHash {
			c.Reply.Int(int64(h.score))
		}
		if s.withPoint {
			replyPoint(c, pointOf(h.score))
		}
	}
}

// store is replicated as its result, which rests on rounding and on the order of ties.
func (s *search) store(c *command.Call, event string) error {
	if c.DB.Peek(s.target).Exists() {
		c.DeleteEffect(s.target)
	}
	if len(s.hits) == 0 {
		c.DB.Delete(s.target, command.EventDel)
		return c.Count(0)
	}
	result, from := value.Value{Type: value.TypeZSet}, rounded.from(s.center)
	var text []byte
	for batch := range slices.Chunk(s.hits, membersPerEffect) {
		effect := c.Effect("ZADD").Bytes(s.target)
		for _, h := range batch {
			if s.storesDistance {
				h.score = from.distance(pointOf(h.score)) / s.unit
			}
			result.ZSet().Set(s.name(h), h.score, c.Limits())
			text = resp.AppendFloat(text[:0], h.score)
			effect.Bytes(text, s.name(h))
		}
	}
	c.DB.Set(s.target, result, keyspace.NoDeadline, zsetEvent(event))
	return c.Count(len(s.hits))
}
