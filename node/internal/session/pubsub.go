package session

import (
	"ebb/node/internal/command"
	"ebb/node/internal/config"
	"ebb/node/internal/pubsub"
)

func errWhileSubscribed(spec *command.Spec) error {
	return command.Errorf("Can't execute '%s': only (P|S)SUBSCRIBE / (P|S)UNSUBSCRIBE / PING / QUIT / RESET "+
		"are allowed in this context", spec.FullName)
}

// InSubscribedMode reports whether the client could not tell a reply from a message.
func (s *Session) InSubscribedMode() bool { return s.subscribed && !s.Out.RESP3 }

// Subscribe subscribes a client to each name, and confirms it. A confirmation is
// a push, so CLIENT REPLY does not mute it.
func (c *Call) Subscribe(kind pubsub.Kind, names [][]byte) {
	if c.link != nil {
		c.link.transcript.NoteSubscribe(kind, names)
	}
	c.Engine.Hub.Subscribe(c.subscriber, kind, names, &c.conn.Reply)
	c.subscriptionsChanged()
}

// Unsubscribe is the opposite of Subscribe. No names stand for all of the kind.
func (c *Call) Unsubscribe(kind pubsub.Kind, names [][]byte) {
	if c.link != nil {
		c.link.transcript.NoteUnsubscribe(c.subscriber, kind, names)
	}
	c.Engine.Hub.Unsubscribe(c.subscriber, kind, names, &c.conn.Reply, c.drainPushes)
	c.subscriptionsChanged()
}

// drainPushes puts the pushes so far ahead of the reply, unless that would be
// inside another. The handler must not fail afterwards.
func (c *Call) drainPushes() {
	if !c.nested {
		c.conn.TakePushes()
	}
}

// SetProtocol switches replies and pushes together. The handler must not fail afterwards.
func (c *Call) SetProtocol(resp3 bool) {
	c.Reply.RESP3 = resp3
	if c.conn != nil {
		c.conn.Reply.RESP3 = resp3
		c.subscriber.SetRESP3(resp3)
		c.drainPushes()
	}
}

func (s *Session) unsubscribeAll() {
	if !s.subscribed {
		return
	}
	if s.link != nil {
		for _, kind := range pubsub.Kinds {
			s.link.transcript.NoteUnsubscribe(s.subscriber, kind, nil)
		}
	}
	s.Engine.Hub.Forget(s.subscriber)
	s.subscriptionsChanged()
}

// subscriptionsChanged moves the session into or out of the pubsub class.
func (s *Session) subscriptionsChanged() {
	if subscribed := s.isSubscriber(); subscribed != s.subscribed {
		s.subscribed = subscribed
		// Otherwise a CONFIG SET could overwrite these limits with the old class's.
		s.Server.configuring.Lock()
		defer s.Server.configuring.Unlock()
		s.applyLimits(s.Engine.Config())
	}
}

// isSubscriber reports whether the session has a subscription. Any goroutine may call it.
func (s *Session) isSubscriber() bool { return s.subscriber != nil && s.subscriber.Counts().Any() }

// outputLimit returns the limit of the session's class. Any goroutine may call it.
func (s *Session) outputLimit(cfg *config.Config) config.OutputLimit {
	if s.isSubscriber() {
		return cfg.OutputLimits.PubSub
	}
	return cfg.OutputLimits.Normal
}
