package stream

import (
	"bytes"
	"cmp"
	"iter"
	"slices"
)

// Group is a consumer group: how far it has read, and which of those entries
// its consumers have yet to acknowledge. It is changed through a GroupEditor.
type Group struct {
	Name []byte
	// LastID is that of the last entry delivered.
	LastID ID
	// EntriesRead is how many entries had ever been added up to LastID, or UnknownCount.
	EntriesRead int64

	// Each pending entry is in pending, in byTime, and in the ids of its consumer.
	pending sorted[Pending]
	byTime  sorted[delivery]
	// Pending entries name their consumers by number, and so hold no pointers.
	consumers sorted[Consumer]
	byName    sorted[consumerName]

	lastNumber ConsumerNumber
	lastTurn   uint32
}

// ConsumerNumber identifies a consumer within its group. None has the number 0.
type ConsumerNumber uint32

// Never is the Active time of a consumer that has not been given an entry.
const Never = -1

// Consumer is one reader in a group.
type Consumer struct {
	Name   []byte
	Number ConsumerNumber
	// Seen is when it last asked for entries, and Active when it last got one, in Unix milliseconds.
	Seen, Active int64

	ids sorted[ID]
}

type consumerName struct {
	name   []byte
	number ConsumerNumber
}

// Pending is an entry that has been delivered and not acknowledged. The entry
// itself may have been deleted.
type Pending struct {
	ID ID
	// Time is that of the last delivery, in Unix milliseconds.
	Time       int64
	Deliveries int64
	Consumer   ConsumerNumber

	// turn orders the deliveries of one millisecond.
	turn uint32
}

type delivery struct {
	time int64
	turn uint32
	id   ID
}

func groupNamed(name []byte) func(*Group) int {
	return func(g *Group) int { return bytes.Compare(g.Name, name) }
}

func consumerNamed(name []byte) func(*consumerName) int {
	return func(c *consumerName) int { return bytes.Compare(c.name, name) }
}

func (n ConsumerNumber) order(c *Consumer) int { return cmp.Compare(c.Number, n) }
func (id ID) order(other *ID) int              { return other.Compare(id) }
func (id ID) orderPending(p *Pending) int      { return p.ID.Compare(id) }

func (p *Pending) orderDelivery(d *delivery) int {
	if d.time != p.Time {
		return cmp.Compare(d.time, p.Time)
	}
	if d.turn != p.turn {
		return cmp.Compare(d.turn, p.turn)
	}
	return d.id.Compare(p.ID)
}

// GroupCount returns the number of groups.
func (s *Stream) GroupCount() int { return s.groups.length }

// Groups yields the groups in the order of their names.
func (s *Stream) Groups() iter.Seq[*Group] { return s.groups.all() }

// Group returns a group to read, or nil. A nil Stream has none.
func (s *Stream) Group(name []byte) *Group {
	if s == nil {
		return nil
	}
	return s.groups.find(groupNamed(name))
}

// PendingCount returns the number of the group's pending entries.
func (g *Group) PendingCount() int { return g.pending.length }

// Pending returns the pending entry with this ID, or nil.
func (g *Group) Pending(id ID) *Pending { return g.pending.find(id.orderPending) }

// NextPending returns the first pending entry at or after from, or nil.
func (g *Group) NextPending(from ID) *Pending {
	p, _ := g.pending.seek(from.orderPending)
	return g.pending.at(p)
}

// LastPending returns the pending entry with the greatest ID, or nil.
func (g *Group) LastPending() *Pending { return g.pending.last() }

// PendingFrom yields the pending entries at or after from, in the order of
// their IDs: those of consumer c, or with nil the whole group's.
func (g *Group) PendingFrom(from ID, c *Consumer) iter.Seq[*Pending] {
	if c == nil {
		p, _ := g.pending.seek(from.orderPending)
		return g.pending.from(p)
	}
	return func(yield func(*Pending) bool) {
		for id := range c.IDs(from) {
			if !yield(g.Pending(id)) {
				return
			}
		}
	}
}

// PendingByTime yields the ID and the time of each pending entry, the longest idle first.
func (g *Group) PendingByTime() iter.Seq2[ID, int64] {
	return func(yield func(ID, int64) bool) {
		for d := range g.byTime.all() {
			if !yield(d.id, d.time) {
				return
			}
		}
	}
}

// ConsumerCount returns the number of consumers.
func (g *Group) ConsumerCount() int { return g.consumers.length }

// Consumers yields the consumers in the order of their names.
func (g *Group) Consumers() iter.Seq[*Consumer] {
	return func(yield func(*Consumer) bool) {
		for c := range g.byName.all() {
			if !yield(g.Numbered(c.number)) {
				return
			}
		}
	}
}

// Consumer returns a consumer to read, or nil.
func (g *Group) Consumer(name []byte) *Consumer {
	if c := g.byName.find(consumerNamed(name)); c != nil {
		return g.Numbered(c.number)
	}
	return nil
}

// Numbered returns a consumer to read, or nil.
func (g *Group) Numbered(n ConsumerNumber) *Consumer { return g.consumers.find(n.order) }

// PendingCount returns the number of the consumer's pending entries.
func (c *Consumer) PendingCount() int { return c.ids.length }

// IDs yields the IDs of the consumer's pending entries, at or after from.
func (c *Consumer) IDs(from ID) iter.Seq[ID] {
	return func(yield func(ID) bool) {
		p, _ := c.ids.seek(from.order)
		for id := range c.ids.from(p) {
			if !yield(*id) {
				return
			}
		}
	}
}

// GroupEditor changes a group: its LastID and EntriesRead directly, and the rest
// through its methods. It is valid until the stream is cloned, or gains or loses a group.
type GroupEditor struct {
	*Group
	owner *owner
}

// EditGroup returns the editor of a group. A nil Stream has none.
func (s *Stream) EditGroup(name []byte) (g GroupEditor, found bool) {
	if s != nil {
		if p, found := s.groups.seek(groupNamed(name)); found {
			return GroupEditor{s.groups.edit(&s.owner, p), &s.owner}, true
		}
	}
	return GroupEditor{}, false
}

// AddGroup makes a group, unless there is one of that name.
func (s *Stream) AddGroup(name []byte, lastID ID, entriesRead int64) (g GroupEditor, added bool) {
	p, found := s.groups.seek(groupNamed(name))
	if found {
		return GroupEditor{}, false
	}
	s.owner.bytes += len(name)
	group := s.groups.insert(&s.owner, p, Group{Name: slices.Clone(name), LastID: lastID, EntriesRead: entriesRead})
	return GroupEditor{group, &s.owner}, true
}

// RemoveGroup removes a group, and reports whether it was there.
func (s *Stream) RemoveGroup(name []byte) bool {
	p, found := s.groups.seek(groupNamed(name))
	if !found {
		return false
	}
	g := s.groups.at(p)
	s.owner.bytes -= len(g.Name) + g.pending.bytes() + g.byTime.bytes() + g.consumers.bytes() + g.byName.bytes()
	for c := range g.consumers.all() {
		s.owner.bytes -= len(c.Name) + c.ids.bytes()
	}
	s.groups.remove(&s.owner, p)
	return true
}

// EditConsumer returns a consumer whose times may be changed, making it if need
// be as one seen at now. It is valid until the group gains or loses a consumer.
func (g GroupEditor) EditConsumer(name []byte, now int64) (c *Consumer, added bool) {
	p, found := g.byName.seek(consumerNamed(name))
	if found {
		return g.editNumbered(g.byName.at(p).number), false
	}
	for g.lastNumber++; g.lastNumber == 0 || g.Numbered(g.lastNumber) != nil; {
		g.lastNumber++ // the numbers have wrapped around
	}
	consumer := Consumer{Name: slices.Clone(name), Number: g.lastNumber, Seen: now, Active: Never}
	g.owner.bytes += len(name)
	g.byName.insert(g.owner, p, consumerName{consumer.Name, consumer.Number})
	return g.consumers.add(g.owner, consumer.Number.order, consumer), true
}

func (g GroupEditor) editNumbered(n ConsumerNumber) *Consumer {
	p, _ := g.consumers.seek(n.order)
	return g.consumers.edit(g.owner, p)
}

// RemoveConsumer removes a consumer with its pending entries, and returns how many those were.
func (g GroupEditor) RemoveConsumer(name []byte) (pending int, found bool) {
	c := g.Consumer(name)
	if c == nil {
		return 0, false
	}
	for id := range c.ids.all() {
		p, _ := g.pending.seek(id.orderPending)
		g.byTime.delete(g.owner, g.pending.at(p).orderDelivery)
		g.pending.remove(g.owner, p)
	}
	pending = c.PendingCount()
	g.owner.bytes -= len(c.Name) + c.ids.bytes()
	g.consumers.delete(g.owner, c.Number.order)
	g.byName.delete(g.owner, consumerNamed(name))
	return pending, true
}

// Deliver makes an entry pending for c, which is from EditConsumer, whether or
// not it was pending before.
func (g GroupEditor) Deliver(id ID, c *Consumer, time, deliveries int64) {
	g.lastTurn++
	next := Pending{ID: id, Time: time, Deliveries: deliveries, Consumer: c.Number, turn: g.lastTurn}
	var holder ConsumerNumber
	if p, found := g.pending.seek(id.orderPending); found {
		old := g.pending.edit(g.owner, p)
		g.byTime.delete(g.owner, old.orderDelivery)
		holder, *old = old.Consumer, next
	} else {
		g.pending.insert(g.owner, p, next)
	}
	g.byTime.add(g.owner, next.orderDelivery, delivery{time, next.turn, id})
	if holder != c.Number {
		g.release(holder, id)
		c.ids.add(g.owner, id.order, id)
	}
}

// Acknowledge ends an entry's time as a pending one, and reports whether it was one.
func (g GroupEditor) Acknowledge(id ID) bool {
	p, found := g.pending.seek(id.orderPending)
	if found {
		old := g.pending.at(p)
		g.byTime.delete(g.owner, old.orderDelivery)
		g.release(old.Consumer, id)
		g.pending.remove(g.owner, p)
	}
	return found
}

// release takes id from a consumer's own list.
func (g GroupEditor) release(holder ConsumerNumber, id ID) {
	if holder != 0 {
		g.editNumbered(holder).ids.delete(g.owner, id.order)
	}
}

// AddUnheld makes an entry pending for no consumer, and reports whether it was
// not pending before. A file lists such entries first, and says later who holds them.
func (g GroupEditor) AddUnheld(id ID, time, deliveries int64) bool {
	p, found := g.pending.seek(id.orderPending)
	if !found {
		added := g.pending.insert(g.owner, p, Pending{ID: id, Time: time, Deliveries: deliveries})
		g.byTime.add(g.owner, added.orderDelivery, delivery{time: time, id: id})
	}
	return !found
}

// Hold gives c, which is from EditConsumer, a pending entry that no consumer
// holds. It reports whether id is such an entry.
func (g GroupEditor) Hold(id ID, c *Consumer) bool {
	p, found := g.pending.seek(id.orderPending)
	if !found || g.pending.at(p).Consumer != 0 {
		return false
	}
	g.pending.edit(g.owner, p).Consumer = c.Number
	c.ids.add(g.owner, id.order, id)
	return true
}
