package streams

import (
	"slices"

	"ebb/internal/stream"
	"ebb/node/internal/command"
)

// idsPerEffect keeps an effect far below any server's limit on arguments.
const idsPerEffect = 1000

func withID(e *command.Effect, id stream.ID) *command.Effect {
	if e == nil {
		return nil
	}
	var text [stream.MaxIDLength]byte
	return e.Bytes(id.Append(text[:0]))
}

// effectOnIDs replicates the command name on the words that follow it, and then ids, if there are any.
func effectOnIDs(c *command.Call, ids []stream.ID, name string, words ...[]byte) {
	for batch := range slices.Chunk(ids, idsPerEffect) {
		e := c.Effect(name).Bytes(words...)
		for _, id := range batch {
			withID(e, id)
		}
	}
}

// positionEffect replicates how far a group has read, as XGROUP's CREATE or SETID.
func positionEffect(c *command.Call, subcommand string, key []byte, g *stream.Group) *command.Effect {
	return withID(c.Effect("XGROUP").Word(subcommand).Bytes(key, g.Name), g.LastID).Word("ENTRIESREAD").Int(g.EntriesRead)
}

// A courier delivers entries to one consumer, and replicates that as XCLAIM with
// every outcome spelled out. Deliveries with the same count share one effect, so
// no other effect may be given between deliver and flush.
type courier struct {
	key      []byte
	group    stream.GroupEditor
	consumer *stream.Consumer
	// created means that the consumer is new.
	created bool
	// time is the delivery time that the entries get.
	time int64

	// open has batched IDs so far, each delivered that many times.
	open       *command.Effect
	batched    int
	deliveries int64
}

// newCourier finds or makes a consumer, and notes that it was seen at now.
func newCourier(c *command.Call, key []byte, g stream.GroupEditor, name []byte, now int64) courier {
	consumer, created := g.EditConsumer(name, now)
	if consumer.Seen = max(now, consumer.Active); created {
		c.Effect("XGROUP").Word("CREATECONSUMER").Bytes(key, g.Name, name)
	}
	return courier{key: key, group: g, consumer: consumer, created: created, time: now}
}

// deliver makes an entry pending for the consumer. The entry must exist, or a replica would drop it.
func (d *courier) deliver(c *command.Call, id stream.ID, deliveries int64) {
	d.group.Deliver(id, d.consumer, d.time, deliveries)
	if deliveries != d.deliveries || d.batched == idsPerEffect {
		d.flush()
	}
	if d.batched == 0 {
		d.open, d.deliveries = c.Effect("XCLAIM").Bytes(d.key, d.group.Name, d.consumer.Name).Word("0"), deliveries
	}
	withID(d.open, id)
	d.batched++
}

func (d *courier) flush() {
	if d.batched > 0 {
		d.open.Word("TIME").Int(d.time).Word("RETRYCOUNT").Int(d.deliveries).Word("FORCE").Word("JUSTID")
		d.batched = 0
	}
}

// markActive notes that the consumer has been given an entry that it did not ask for by its own history.
func (d *courier) markActive() { d.consumer.Active = d.consumer.Seen }

// oneMore returns a pending entry's count after another delivery. It does not wrap around.
func oneMore(deliveries int64) int64 { return max(deliveries, deliveries+1) }

// A releaser acknowledges deleted entries in every group, for DELREF, and replicates that as XACK.
type releaser struct {
	// ids has those that were pending in each of the stream's groups, in order.
	ids [][]stream.ID
}

func (r *releaser) release(s *stream.Stream, id stream.ID) {
	i := 0
	for g := range s.Groups() {
		if g.Pending(id) != nil {
			if r.ids == nil {
				r.ids = make([][]stream.ID, s.GroupCount())
			}
			r.ids[i] = append(r.ids[i], id)
		}
		i++
	}
}

// finish makes the acknowledgements, and reports whether there were any.
func (r *releaser) finish(c *command.Call, key []byte, s *stream.Stream) bool {
	if r.ids == nil {
		return false
	}
	for i, group := range slices.Collect(s.Groups()) {
		g, _ := s.EditGroup(group.Name)
		for _, id := range r.ids[i] {
			g.Acknowledge(id)
		}
		effectOnIDs(c, r.ids[i], "XACK", key, g.Name)
	}
	return true
}
