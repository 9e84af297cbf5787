// Package pubsub delivers published messages to the connections that subscribe
// to them. It knows no commands and no keys.
//
// A Hub is safe for concurrent use, and may be called with shards held: it only
// queues output. It delivers one message at a time, so all subscribers see the
// same order. It copies the bytes it is given. Start with Hub, then subscriber.go.
package pubsub

import (
	"slices"
	"sync"

	"ebb/internal/glob"
	"ebb/internal/resp"
)

// Kind is a namespace of subscriptions.
type Kind uint8

const (
	// Channel subscriptions name one channel.
	Channel Kind = iota
	// Pattern subscriptions match channels, but not shard channels.
	Pattern
	// Shard subscriptions name one shard channel.
	Shard

	kinds
)

// Kinds lists every Kind.
var Kinds = [kinds]Kind{Channel, Pattern, Shard}

// words are what the protocol calls each kind's frames.
var words = [kinds]struct{ subscribe, unsubscribe, message string }{
	Channel: {"subscribe", "unsubscribe", "message"},
	Pattern: {"psubscribe", "punsubscribe", "pmessage"},
	Shard:   {"ssubscribe", "sunsubscribe", "smessage"},
}

// keptFrameBytes is the largest buffer that outlives its message.
const keptFrameBytes = 64 << 10

// Hub holds every subscription of a server. The zero value is ready for use.
type Hub struct {
	// mu is taken before a Subscriber's.
	mu     sync.Mutex
	topics [kinds]map[string]*topic
	frame  resp.Writer
}

// topic is a channel or a pattern with at least one subscriber.
type topic struct {
	name        []byte
	subscribers map[*Subscriber]struct{}
}

// Publish sends a message on a Channel or a Shard channel, and returns the
// number of deliveries.
func (h *Hub) Publish(kind Kind, channel, message []byte) (deliveries int) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if t := h.topics[kind][string(channel)]; t != nil {
		deliveries += h.deliver(t, kind, channel, message)
	}
	if kind == Channel {
		for _, t := range h.topics[Pattern] {
			if glob.Match(t.name, channel) {
				deliveries += h.deliver(t, Pattern, t.name, channel, message)
			}
		}
	}
	return deliveries
}

func (h *Hub) deliver(t *topic, kind Kind, parts ...[]byte) int {
	h.frame.Truncate(0)
	h.frame.Array(1 + len(parts))
	h.frame.BulkString(words[kind].message)
	for _, part := range parts {
		h.frame.Bulk(part)
	}
	for s := range t.subscribers {
		s.receive(h.frame.Buf)
	}
	if cap(h.frame.Buf) > keptFrameBytes {
		h.frame.Buf = nil
	}
	return len(t.subscribers)
}

// Subscribe adds subscriptions, and writes a confirmation of each to reply.
func (h *Hub) Subscribe(s *Subscriber, kind Kind, names [][]byte, reply *resp.Writer) {
	for _, name := range names {
		h.add(s, kind, string(name))
		reply.Push(3)
		reply.BulkString(words[kind].subscribe)
		reply.Bulk(name)
		reply.Int(s.Counts().confirmed(kind))
	}
}

// Unsubscribe ends the named subscriptions, or all of the kind if none is named,
// and writes a confirmation of each to reply. Before each it calls drain, which
// should move the messages that the Sink holds into reply, so that none follows.
func (h *Hub) Unsubscribe(s *Subscriber, kind Kind, names [][]byte, reply *resp.Writer, drain func()) {
	if len(names) == 0 {
		for _, name := range s.Names(kind) {
			names = append(names, []byte(name))
		}
	}
	if len(names) == 0 {
		reply.Push(3)
		reply.BulkString(words[kind].unsubscribe)
		reply.Null()
		reply.Int(s.Counts().confirmed(kind))
	}
	for _, name := range names {
		h.remove(s, kind, string(name))
		drain()
		reply.Push(3)
		reply.BulkString(words[kind].unsubscribe)
		reply.Bulk(name)
		reply.Int(s.Counts().confirmed(kind))
	}
}

// Forget ends all of a subscriber's subscriptions, without confirming any.
func (h *Hub) Forget(s *Subscriber) {
	for kind := range kinds {
		for _, name := range s.Names(kind) {
			h.remove(s, kind, name)
		}
	}
}

func (h *Hub) add(s *Subscriber, kind Kind, name string) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.topics[kind] == nil {
		h.topics[kind] = map[string]*topic{}
	}
	t := h.topics[kind][name]
	if t == nil {
		t = &topic{name: []byte(name), subscribers: map[*Subscriber]struct{}{}}
		h.topics[kind][name] = t
	}
	t.subscribers[s] = struct{}{}
	s.add(kind, name)
}

func (h *Hub) remove(s *Subscriber, kind Kind, name string) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if t := h.topics[kind][name]; t != nil {
		delete(t.subscribers, s)
		if len(t.subscribers) == 0 {
			delete(h.topics[kind], name)
		}
		s.remove(kind, name)
	}
}

// Names returns, sorted, the names that have subscribers and match pattern. A
// nil pattern matches all.
func (h *Hub) Names(kind Kind, pattern []byte) (names []string) {
	h.mu.Lock()
	for name, t := range h.topics[kind] {
		if pattern == nil || glob.Match(pattern, t.name) {
			names = append(names, name)
		}
	}
	h.mu.Unlock()
	slices.Sort(names)
	return names
}

// Subscribers returns how many subscribe to exactly this name.
func (h *Hub) Subscribers(kind Kind, name []byte) int {
	h.mu.Lock()
	defer h.mu.Unlock()
	if t := h.topics[kind][string(name)]; t != nil {
		return len(t.subscribers)
	}
	return 0
}

// Counts returns how many names of each kind have subscribers.
func (h *Hub) Counts() (counts Counts) {
	h.mu.Lock()
	defer h.mu.Unlock()
	for kind, topics := range h.topics {
		counts[kind] = len(topics)
	}
	return counts
}
