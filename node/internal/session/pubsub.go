package session

import (
	"ebb/keyspace"
	"ebb/node/internal/command"
	"ebb/node/internal/config"
	"ebb/node/internal/pubsub"
)

const (
	subscribing = command.Messaging | command.NoScript | command.Anytime | command.WhileSubscribed
	publishing  = command.Messaging | command.Anytime | command.Fast | command.MayReplicate
)

var pubsubCommands = []command.Spec{
	{Name: "subscribe", Arity: -2, Flags: subscribing, Channels: command.EveryChannel, Run: Handler(subscribeTo(pubsub.Channel))},
	{Name: "psubscribe", Arity: -2, Flags: subscribing, Channels: command.EveryPattern, Run: Handler(subscribeTo(pubsub.Pattern))},
	{
		Name: "ssubscribe", Arity: -2, Flags: subscribing, Keys: command.EveryArg,
		Use: command.NamesChannel, Channels: command.EveryChannel, Run: Handler(subscribeTo(pubsub.Shard)),
	},
	{Name: "unsubscribe", Arity: -1, Flags: subscribing, Demand: unsubscribeDemand, Run: Handler(unsubscribeFrom(pubsub.Channel))},
	{Name: "punsubscribe", Arity: -1, Flags: subscribing, Demand: unsubscribeDemand, Run: Handler(unsubscribeFrom(pubsub.Pattern))},
	{
		Name: "sunsubscribe", Arity: -1, Flags: subscribing, Keys: command.EveryArg,
		Use: command.NamesChannel, Demand: unsubscribeDemand, Run: Handler(unsubscribeFrom(pubsub.Shard)),
	},
	{
		Name: "publish", Arity: 3, Flags: publishing,
		Channels: command.FirstChannel, Demand: publishDemand, Run: Handler(publishOn(pubsub.Channel, "PUBLISH")),
	},
	{
		Name: "spublish", Arity: 3, Flags: publishing, Keys: command.FirstArg,
		Use: command.NamesChannel, Channels: command.FirstChannel, Demand: publishDemand, Run: Handler(publishOn(pubsub.Shard, "SPUBLISH")),
	},
	{Name: "pubsub", Arity: -2, Subcommands: []command.Spec{
		{Name: "channels", Arity: -2, Flags: command.Messaging | command.Anytime, Run: Handler(pubsubNames(pubsub.Channel))},
		{Name: "shardchannels", Arity: -2, Flags: command.Messaging | command.Anytime, Run: Handler(pubsubNames(pubsub.Shard))},
		{Name: "numsub", Arity: -2, Flags: command.Messaging | command.Anytime, Run: Handler(pubsubNumSub(pubsub.Channel))},
		{Name: "shardnumsub", Arity: -2, Flags: command.Messaging | command.Anytime, Run: Handler(pubsubNumSub(pubsub.Shard))},
		{Name: "numpat", Arity: 2, Flags: command.Messaging | command.Anytime, Run: Handler(pubsubNumPat)},
		command.Help("PUBSUB",
			command.Usage{"CHANNELS [<pattern>]", "List the channels that have subscribers."},
			command.Usage{"SHARDCHANNELS [<pattern>]", "List the shard channels that have subscribers."},
			command.Usage{"NUMSUB [<channel> ...]", "Count each channel's subscribers, leaving out patterns."},
			command.Usage{"SHARDNUMSUB [<channel> ...]", "Count each shard channel's subscribers."},
			command.Usage{"NUMPAT", "Count the patterns that have subscribers."},
		),
	}},
}

const errOnlyClientsSubscribe command.Error = "ERR only a client can have subscriptions"

func errWhileSubscribed(spec *command.Spec) error {
	return command.Errorf("Can't execute '%s': only (P|S)SUBSCRIBE / (P|S)UNSUBSCRIBE / PING / QUIT / RESET "+
		"are allowed in this context", spec.FullName)
}

// inSubscribedMode reports whether the client could not tell a reply from a message.
func (s *Session) inSubscribedMode() bool { return s.subscribed && !s.Out.RESP3 }

// SUBSCRIBE channel [channel ...], and likewise PSUBSCRIBE and SSUBSCRIBE
func subscribeTo(kind pubsub.Kind) func(*Call) error {
	return func(c *Call) error {
		switch {
		case c.conn == nil:
			return errOnlyClientsSubscribe
		case c.nested && kind == pubsub.Shard:
			return command.Errorf("SSUBSCRIBE isn't allowed for a DENY BLOCKING client")
		}
		if c.link != nil {
			c.link.noteSubscribe(kind, c.Args[1:])
		}
		// A confirmation is a push, so CLIENT REPLY does not mute it.
		c.Engine.Hub.Subscribe(c.subscriber, kind, c.Args[1:], &c.conn.Reply)
		c.subscriptionsChanged()
		return nil
	}
}

// UNSUBSCRIBE [channel ...], and likewise PUNSUBSCRIBE and SUNSUBSCRIBE
func unsubscribeFrom(kind pubsub.Kind) func(*Call) error {
	return func(c *Call) error {
		if c.conn == nil {
			return errOnlyClientsSubscribe
		}
		if c.link != nil {
			c.link.noteUnsubscribe(kind, c.Args[1:])
		}
		c.Engine.Hub.Unsubscribe(c.subscriber, kind, c.Args[1:], &c.conn.Reply, c.drainPushes)
		c.subscriptionsChanged()
		return nil
	}
}

// unsubscribeDemand keeps publishers out for the length of an EXEC, whose reply
// has no room for a message ahead of the confirmation.
func unsubscribeDemand(from command.Caller, _ [][]byte, d *command.Demand) {
	if from.(*Call).transaction.open {
		d.Shards = keyspace.AllShards
	}
}

// drainPushes puts the pushes so far ahead of the reply, unless that would be
// inside another. The handler must not fail afterwards.
func (c *Call) drainPushes() {
	if !c.nested {
		c.conn.TakePushes()
	}
}

// setProtocol switches replies and pushes together. The handler must not fail afterwards.
func (c *Call) setProtocol(resp3 bool) {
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
		for kind := range subscribeVerbs {
			s.link.noteUnsubscribe(pubsub.Kind(kind), nil)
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

// publishDemand has every publisher hold the same shard. Holding any keeps the
// role from changing before the effect is on the stream. Holding the same one
// gives replicas the messages in the order that this node's subscribers saw.
func publishDemand(_ command.Caller, _ [][]byte, d *command.Demand) {
	const firstShard keyspace.Shards = 1
	d.Shards = firstShard
}

// PUBLISH channel message, and likewise SPUBLISH
func publishOn(kind pubsub.Kind, name string) func(*Call) error {
	return func(c *Call) error {
		channel, message := c.Args[1], c.Args[2]
		if !c.Engine.IsReplica() {
			c.Effects.Begin(command.NoDB, name).Bytes(channel, message)
		}
		return c.Count(c.Engine.Hub.Publish(kind, channel, message))
	}
}

// PUBSUB CHANNELS [pattern], and likewise SHARDCHANNELS
func pubsubNames(kind pubsub.Kind) func(*Call) error {
	return func(c *Call) error {
		var pattern []byte
		if len(c.Args) > 3 {
			return command.Errorf("unknown subcommand or wrong number of arguments for '%.128s'. Try PUBSUB HELP.", c.Args[1])
		}
		if len(c.Args) == 3 {
			pattern = append([]byte{}, c.Args[2]...) // not nil, even if empty
		}
		names := c.Engine.Hub.Names(kind, pattern)
		c.Reply.Array(len(names))
		c.Bulks(names...)
		return nil
	}
}

// PUBSUB NUMSUB [channel ...], and likewise SHARDNUMSUB
func pubsubNumSub(kind pubsub.Kind) func(*Call) error {
	return func(c *Call) error {
		channels := c.Args[2:]
		c.Reply.Array(2 * len(channels))
		for _, channel := range channels {
			c.Reply.Bulk(channel)
			c.Reply.Int(int64(c.Engine.Hub.Subscribers(kind, channel)))
		}
		return nil
	}
}

// PUBSUB NUMPAT
func pubsubNumPat(c *Call) error { return c.Count(c.Engine.Hub.Counts()[pubsub.Pattern]) }
