package pubsub

import (
	"maps"
	"slices"
	"sync"
	"sync/atomic"

	"ebb/internal/resp"
)

// Sink is a connection's way out, such as a wire.Conn.
type Sink interface {
	// Push queues a copy of frame, and never blocks. A frame that comes while a
	// command runs must follow its reply: that is what puts a confirmation ahead
	// of the first message.
	Push(frame []byte)
}

// Counts is a number for each Kind.
type Counts [kinds]int

// Any reports whether any of the numbers is above zero.
func (c Counts) Any() bool { return c != Counts{} }

// confirmed returns the number that ends a confirmation.
func (c Counts) confirmed(kind Kind) int64 {
	if kind == Shard {
		return int64(c[Shard])
	}
	return int64(c[Channel] + c[Pattern])
}

// Subscriber is one connection. It is safe for concurrent use.
type Subscriber struct {
	sink  Sink
	bytes atomic.Int64

	// mu is held across each Push, so that once a change of protocol or of
	// subscriptions is made, no frame meant for the old state is still to come.
	mu    sync.Mutex
	resp3 bool
	names [kinds]map[string]struct{}
}

// NewSubscriber returns a subscriber to nothing, which speaks RESP2.
func NewSubscriber(sink Sink) *Subscriber { return &Subscriber{sink: sink} }

// SetRESP3 chooses the protocol of the frames to come.
func (s *Subscriber) SetRESP3(resp3 bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.resp3 = resp3
}

// subscriptionOverhead is about what a subscription takes here and in the Hub.
const subscriptionOverhead = 160

// Bytes returns the memory that the subscriptions take.
func (s *Subscriber) Bytes() int64 { return s.bytes.Load() }

// Counts returns the number of subscriptions.
func (s *Subscriber) Counts() Counts {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.countsLocked()
}

func (s *Subscriber) countsLocked() (counts Counts) {
	for kind, names := range s.names {
		counts[kind] = len(names)
	}
	return counts
}

// Names returns the subscriptions of one kind, sorted.
func (s *Subscriber) Names(kind Kind) []string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Sorted(maps.Keys(s.names[kind]))
}

// Tell sends this connection alone whatever compose writes, in its protocol.
// compose must not call the Subscriber or the Hub.
func (s *Subscriber) Tell(compose func(w *resp.Writer, subscribed bool)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	w := resp.Writer{RESP3: s.resp3}
	if compose(&w, s.countsLocked().Any()); len(w.Buf) > 0 {
		s.sink.Push(w.Buf)
	}
}

// receive sends a message. The protocols differ only in its first byte, which
// it overwrites, so that one encoding serves every subscriber.
func (s *Subscriber) receive(frame []byte) {
	s.mu.Lock()
	defer s.mu.Unlock()
	frame[0] = '*'
	if s.resp3 {
		frame[0] = '>'
	}
	s.sink.Push(frame)
}

func (s *Subscriber) add(kind Kind, name string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.names[kind] == nil {
		s.names[kind] = map[string]struct{}{}
	}
	if _, known := s.names[kind][name]; !known {
		s.names[kind][name] = struct{}{}
		s.bytes.Add(int64(len(name)) + subscriptionOverhead)
	}
}

func (s *Subscriber) remove(kind Kind, name string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if _, known := s.names[kind][name]; known {
		delete(s.names[kind], name)
		s.bytes.Add(-int64(len(name)) - subscriptionOverhead)
	}
}
