package stream

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"iter"
	"math/bits"
	"slices"

	"github.com/zeebo/xxh3"
)

// Window says for how long a stream remembers an append, from the time in its
// entry's ID, and how many it remembers for each producer.
type Window struct{ Seconds, Size int }

// DefaultWindow is Redis's, and MaxWindow the largest that it allows. The least is one of each.
var (
	DefaultWindow = Window{Seconds: 100, Size: 100}
	MaxWindow     = Window{Seconds: 86400, Size: 10000}
)

// Idempotence is what a stream knows of its producers' recent appends.
//
// A receipt that is too old is hidden, as a due key is on a replica, and later
// appends free it. No node has to tell another.
type Idempotence struct {
	// Window is zero in a stream from a file that gave none. SetWindow changes it
	// once there are receipts.
	Window Window
	// Chosen means that the Window is the stream's own, and not just a node's default.
	Chosen bool
	// Added counts the receipts ever made, and Duplicates the retries recognised.
	Added, Duplicates uint64

	producers sorted[Producer]
	// swept is the name of the producer that Sweep looked at last.
	swept []byte
}

// Producer is a sender of idempotent appends.
type Producer struct {
	Name []byte

	// Each receipt is in both.
	byKey, byTurn sorted[receipt]
}

// receipt says which entry was added under a producer's key for it.
type receipt struct {
	key  []byte
	id   ID
	turn uint64
}

func producerNamed(name []byte) func(*Producer) int {
	return func(p *Producer) int { return bytes.Compare(p.Name, name) }
}

func (r receipt) orderKey(other *receipt) int  { return bytes.Compare(other.key, r.key) }
func (r receipt) orderTurn(other *receipt) int { return cmp.Compare(other.turn, r.turn) }

// Idempotence returns the stream's record. Its fields may be changed whenever the stream may.
func (s *Stream) Idempotence() *Idempotence { return &s.idempotence }

// Lapsed reports whether the receipt for an entry is too old at now.
func (m *Idempotence) Lapsed(id ID, now int64) bool {
	horizon := now - int64(m.Window.Seconds)*1000
	return horizon >= 0 && id.Ms <= uint64(horizon)
}

// Find returns the entry that a producer added under key, however long ago.
func (m *Idempotence) Find(producer, key []byte) (id ID, found bool) {
	if p := m.producers.find(producerNamed(producer)); p != nil {
		if r := p.byKey.find(receipt{key: key}.orderKey); r != nil {
			return r.id, true
		}
	}
	return ID{}, false
}

// ProducerCount returns the number of producers with receipts, lapsed or not.
func (m *Idempotence) ProducerCount() int { return m.producers.length }

// Producers yields the producers in the order of their names.
func (m *Idempotence) Producers() iter.Seq[*Producer] { return m.producers.all() }

// Len returns the number of the producer's receipts, lapsed or not.
func (p *Producer) Len() int { return p.byTurn.length }

// Receipts yields each key and its entry's ID, in the order in which they were recorded.
func (p *Producer) Receipts() iter.Seq2[[]byte, ID] {
	return func(yield func([]byte, ID) bool) {
		for r := range p.byTurn.all() {
			if !yield(r.key, r.id) {
				return
			}
		}
	}
}

// Tracked counts the receipts that have not lapsed at now, and their producers.
func (m *Idempotence) Tracked(now int64) (producers, receipts int) {
	for p := range m.producers.all() {
		before := receipts
		for r := range p.byTurn.all() {
			if !m.Lapsed(r.id, now) {
				receipts++
			}
		}
		if receipts > before {
			producers++
		}
	}
	return producers, receipts
}

// SetWindow gives the stream a window of its own, and forgets every receipt.
func (s *Stream) SetWindow(w Window) {
	m := &s.idempotence
	s.owner.bytes -= m.producers.bytes()
	for p := range m.producers.all() {
		s.owner.bytes -= p.bytes()
	}
	m.Window, m.Chosen, m.producers = w, true, sorted[Producer]{}
}

func (p *Producer) bytes() int {
	total := len(p.Name) + p.byKey.bytes() + p.byTurn.bytes()
	for r := range p.byTurn.all() {
		total += len(r.key)
	}
	return total
}

// Record notes that a producer added an entry under key, in place of any earlier
// one. The producer's oldest receipt goes if it then has too many.
func (s *Stream) Record(producer, key []byte, id ID) {
	m, o := &s.idempotence, &s.owner
	var p *Producer
	if at, found := m.producers.seek(producerNamed(producer)); found {
		p = m.producers.edit(o, at)
	} else {
		o.bytes += len(producer)
		p = m.producers.insert(o, at, Producer{Name: slices.Clone(producer)})
	}
	r := receipt{key: slices.Clone(key), id: id}
	if old := p.byKey.find(r.orderKey); old != nil {
		p.forget(o, *old)
	}
	if newest := p.byTurn.last(); newest != nil {
		r.turn = newest.turn + 1
	}
	o.bytes += len(key)
	p.byKey.add(o, r.orderKey, r)
	p.byTurn.insert(o, p.byTurn.end(), r)
	if m.Added++; p.Len() > m.Window.Size {
		p.forget(o, *p.byTurn.at(place{}))
	}
}

func (p *Producer) forget(o *owner, r receipt) {
	o.bytes -= len(r.key)
	p.byKey.delete(o, r.orderKey)
	p.byTurn.delete(o, r.orderTurn)
}

// Sweep frees some of the receipts that have lapsed at now, taking the producers
// in turn. Called after each append, it frees them faster than they are made.
func (s *Stream) Sweep(now int64) {
	const producersPerSweep, receiptsPerProducer = 2, 16
	m, o := &s.idempotence, &s.owner
	// A replica whose clock is ahead must not forget what its master remembers.
	now = int64(min(uint64(now), s.lastID.Ms))
	for range min(producersPerSweep, m.producers.length) {
		at, found := m.producers.seek(producerNamed(m.swept))
		if found {
			at = m.producers.next(at)
		}
		if m.producers.at(at) == nil {
			at = place{}
		}
		p := m.producers.at(at)
		m.swept = p.Name
		for n := 0; n < receiptsPerProducer && p.Len() > 0 && m.Lapsed(p.byTurn.at(place{}).id, now); n++ {
			p = m.producers.edit(o, at)
			p.forget(o, *p.byTurn.at(place{}))
		}
		if p.Len() == 0 {
			o.bytes -= p.bytes()
			m.producers.remove(o, at)
		}
	}
}

// ContentKey returns the key that IDMPAUTO gives an entry: a hash of its fields,
// in any order. It equals Redis's, since keys pass between the two in files.
func ContentKey(fields [][]byte) (key [16]byte) {
	var sum, xor xxh3.Uint128
	field := make([]byte, 0, 256)
	for i := 0; i < len(fields); i += 2 {
		field = binary.LittleEndian.AppendUint64(append(field[:0], fields[i]...), uint64(len(fields[i])))
		field = append(field, fields[i+1]...)
		h := xxh3.Hash128(field)
		sum = xxh3.Uint128{Hi: sum.Hi + h.Hi, Lo: sum.Lo + h.Lo}
		xor = xxh3.Uint128{Hi: xor.Hi ^ h.Hi, Lo: xor.Lo ^ h.Lo}
	}
	binary.LittleEndian.PutUint64(key[:8], sum.Lo^bits.RotateLeft64(xor.Hi, 1))
	binary.LittleEndian.PutUint64(key[8:], sum.Hi^bits.RotateLeft64(xor.Lo, 1))
	return key
}
