package keyspace

// Ranking says how the use of keys is recorded. The zero Ranking notes the
// time of the last use.
type Ranking struct {
	// ByFrequency keeps a logarithmic count of uses instead.
	ByFrequency bool
	// LogFactor is how much harder each step of that count is than the last.
	LogFactor int
	// DecayMinutes is the idle time that takes one off it. Zero means never.
	DecayMinutes int
}

// SetRanking changes how use is recorded from now on. It needs no lock.
func (ks *Keyspace) SetRanking(r Ranking) { ks.ranking.Store(&r) }

// Usage is how a key has been used. The Ranking keeps one of the two figures,
// and the other is an estimate.
type Usage struct {
	IdleSeconds int64
	// Frequency is the logarithmic count, from 0 to 255.
	Frequency int
}

// InitialFrequency is a new key's count. It is above zero so that the key
// lives long enough to be used.
const InitialFrequency = 5

// A record's usage word has 24 bits, in one of two forms. The top bit tells
// them apart, so words written under another Ranking keep their meaning.
//
//	0, the second of the last use (23 bits)
//	1, the minute of the last use (15 bits), the count (8 bits)
const (
	counted      = 1 << 23
	secondMask   = 1<<23 - 1
	minuteMask   = 1<<15 - 1
	maxFrequency = 1<<8 - 1

	// A stamp this few ticks ahead comes from a Tx whose clock was read later,
	// and has not wrapped round. Otherwise the hottest key would look the coldest.
	maxLead = 60
)

func age(now int64, stamp, mask uint32) int64 {
	if ticks := (uint32(now) - stamp) & mask; ticks <= mask-maxLead {
		return int64(ticks)
	}
	return 0
}

func idleSeconds(word uint32, nowMs int64) int64 {
	if word&counted == 0 {
		return age(nowMs/1000, word, secondMask)
	}
	return 60 * age(nowMs/60_000, word>>8, minuteMask)
}

func (r *Ranking) decode(word uint32, nowMs int64) Usage {
	u := Usage{idleSeconds(word, nowMs), InitialFrequency}
	if word&counted != 0 {
		u.Frequency = int(word & maxFrequency)
	}
	if r.DecayMinutes > 0 {
		u.Frequency = max(u.Frequency-int(u.IdleSeconds/60)/r.DecayMinutes, 0)
	}
	return u
}

func (r *Ranking) encode(u Usage, nowMs int64) uint32 {
	if r.ByFrequency {
		return counted | uint32(nowMs/60_000)&minuteMask<<8 | uint32(min(max(u.Frequency, 0), maxFrequency))
	}
	return uint32(nowMs/1000-min(max(u.IdleSeconds, 0), secondMask-maxLead)) & secondMask
}

func (tx *Tx) firstUsage() uint32 {
	return tx.ks.ranking.Load().encode(Usage{Frequency: InitialFrequency}, tx.Now)
}

// touch counts a use.
func (tx *Tx) touch(r record) {
	if tx.NoTouch {
		return
	}
	word := uint32(tx.Now/1000) & secondMask
	if ranking := tx.ks.ranking.Load(); ranking.ByFrequency {
		count := ranking.decode(r.usage(), tx.Now).Frequency
		if odds := int64(count-InitialFrequency) * int64(ranking.LogFactor); odds <= 0 || tx.random.Int64N(odds+1) == 0 {
			count++
		}
		word = ranking.encode(Usage{Frequency: count}, tx.Now)
	}
	// An idle write would dirty the cache line.
	if r.usage() != word {
		r.setUsage(word)
	}
}

// Usage returns how key has been used, and whether it exists. It counts nothing.
func (db DB) Usage(key []byte) (Usage, bool) {
	var s site
	if !db.lookup(&s, key) {
		return Usage{}, false
	}
	return db.tx.ks.ranking.Load().decode(s.record().usage(), db.tx.Now), true
}

// SetUsage gives key, if it exists, the figure of u that the Ranking keeps.
// That is not a change to the key.
func (db DB) SetUsage(key []byte, u Usage) {
	var s site
	if db.lookup(&s, key) {
		s.record().setUsage(db.tx.ks.ranking.Load().encode(u, db.tx.Now))
	}
}

// SizeOf returns key's share of Used, or zero if it is missing. It counts nothing.
func (db DB) SizeOf(key []byte) int64 {
	var s site
	if !db.lookup(&s, key) {
		return 0
	}
	const tableSlot = 8
	r := s.record()
	size := int64(len(r)) + tableSlot
	if r.has(timed) {
		size += runShare
	}
	if r.has(fielded) {
		size += indexEntrySize
	}
	if r.has(boxed) {
		size += s.store.box(r).size()
	}
	return size
}
