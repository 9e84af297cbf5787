package command

import (
	"ebb/keyspace"
	"ebb/node/internal/config"
	"ebb/node/internal/pubsub"
)

const (
	subscribing = messaging | noScript | anytime | whileSubscribed
	publishing  = messaging | anytime | fast | mayReplicate
)

var pubsubCommands = []spec{
	{name: "subscribe", arity: -2, flags: subscribing, run: subscribeTo(pubsub.Channel)},
	{name: "psubscribe", arity: -2, flags: subscribing, run: subscribeTo(pubsub.Pattern)},
	{name: "ssubscribe", arity: -2, flags: subscribing, keys: everyArg, run: subscribeTo(pubsub.Shard)},
	{name: "unsubscribe", arity: -1, flags: subscribing, demand: unsubscribeDemand, run: unsubscribeFrom(pubsub.Channel)},
	{name: "punsubscribe", arity: -1, flags: subscribing, demand: unsubscribeDemand, run: unsubscribeFrom(pubsub.Pattern)},
	{name: "sunsubscribe", arity: -1, flags: subscribing, keys: everyArg, demand: unsubscribeDemand, run: unsubscribeFrom(pubsub.Shard)},
	{name: "publish", arity: 3, flags: publishing, demand: publishDemand, run: publishOn(pubsub.Channel, "PUBLISH")},
	{name: "spublish", arity: 3, flags: publishing, keys: firstArg, demand: publishDemand, run: publishOn(pubsub.Shard, "SPUBLISH")},
	{name: "pubsub", arity: -2, subcommands: []spec{
		{name: "channels", arity: -2, flags: messaging | anytime, run: pubsubNames(pubsub.Channel)},
		{name: "shardchannels", arity: -2, flags: messaging | anytime, run: pubsubNames(pubsub.Shard)},
		{name: "numsub", arity: -2, flags: messaging | anytime, run: pubsubNumSub(pubsub.Channel)},
		{name: "shardnumsub", arity: -2, flags: messaging | anytime, run: pubsubNumSub(pubsub.Shard)},
		{name: "numpat", arity: 2, flags: messaging | anytime, run: pubsubNumPat},
		helpSubcommand("PUBSUB",
			usage{"CHANNELS [<pattern>]", "List the channels that have subscribers."},
			usage{"SHARDCHANNELS [<pattern>]", "List the shard channels that have subscribers."},
			usage{"NUMSUB [<channel> ...]", "Count each channel's subscribers, leaving out patterns."},
			usage{"SHARDNUMSUB [<channel> ...]", "Count each shard channel's subscribers."},
			usage{"NUMPAT", "Count the patterns that have subscribers."},
		),
	}},
}

const errOnlyClientsSubscribe replyError = "ERR only a client can have subscriptions"

func errWhileSubscribed(spec *spec) error {
	return errorf("Can't execute '%s': only (P|S)SUBSCRIBE / (P|S)UNSUBSCRIBE / PING / QUIT / RESET "+
		"are allowed in this context", spec.fullName)
}

// inSubscribedMode reports whether the client could not tell a reply from a message.
func (s *Session) inSubscribedMode() bool { return s.subscribed && !s.out.RESP3 }

// SUBSCRIBE channel [channel ...], and likewise PSUBSCRIBE and SSUBSCRIBE
func subscribeTo(kind pubsub.Kind) func(*call) error {
	return func(c *call) error {
		switch {
		case c.conn == nil:
			return errOnlyClientsSubscribe
		case c.nested && kind == pubsub.Shard:
			return errorf("SSUBSCRIBE isn't allowed for a DENY BLOCKING client")
		}
		// A confirmation is a push, so CLIENT REPLY does not mute it.
		c.engine.hub.Subscribe(c.subscriber, kind, c.args[1:], &c.conn.Reply)
		c.subscriptionsChanged()
		return nil
	}
}

// UNSUBSCRIBE [channel ...], and likewise PUNSUBSCRIBE and SUNSUBSCRIBE
func unsubscribeFrom(kind pubsub.Kind) func(*call) error {
	return func(c *call) error {
		if c.conn == nil {
			return errOnlyClientsSubscribe
		}
		c.engine.hub.Unsubscribe(c.subscriber, kind, c.args[1:], &c.conn.Reply, c.drainPushes)
		c.subscriptionsChanged()
		return nil
	}
}

// unsubscribeDemand keeps publishers out for the length of an EXEC, whose reply
// has no room for a message ahead of the confirmation.
func unsubscribeDemand(s *Session, _ [][]byte, d *demand) {
	if s.transaction.open {
		d.shards = keyspace.AllShards
	}
}

// drainPushes puts the pushes so far ahead of the reply, unless that would be
// inside another. The handler must not fail afterwards.
func (c *call) drainPushes() {
	if !c.nested {
		c.conn.TakePushes()
	}
}

// setProtocol switches replies and pushes together. The handler must not fail afterwards.
func (c *call) setProtocol(resp3 bool) {
	c.reply.RESP3 = resp3
	if c.conn != nil {
		c.conn.Reply.RESP3 = resp3
		c.subscriber.SetRESP3(resp3)
		c.drainPushes()
	}
}

func (s *Session) unsubscribeAll() {
	if s.subscribed {
		s.engine.hub.Forget(s.subscriber)
		s.subscriptionsChanged()
	}
}

// subscriptionsChanged moves the session into or out of the pubsub class.
func (s *Session) subscriptionsChanged() {
	if subscribed := s.isSubscriber(); subscribed != s.subscribed {
		s.subscribed = subscribed
		// Otherwise a CONFIG SET could overwrite these limits with the old class's.
		s.engine.configuring.Lock()
		defer s.engine.configuring.Unlock()
		s.applyLimits(s.engine.Config())
	}
}

// isSubscriber may be called from any goroutine.
func (s *Session) isSubscriber() bool { return s.subscriber != nil && s.subscriber.Counts().Any() }

// outputLimit may be called from any goroutine.
func (s *Session) outputLimit(cfg *config.Config) config.OutputLimit {
	if s.isSubscriber() {
		return cfg.OutputLimits.PubSub
	}
	return cfg.OutputLimits.Normal
}

// publishDemand has every publisher hold the same shard. Holding any keeps the
// role from changing before the effect is on the stream. Holding the same one
// gives replicas the messages in the order that this node's subscribers saw.
func publishDemand(_ *Session, _ [][]byte, d *demand) {
	const firstShard keyspace.Shards = 1
	d.shards = firstShard
}

// PUBLISH channel message, and likewise SPUBLISH
func publishOn(kind pubsub.Kind, name string) func(*call) error {
	return func(c *call) error {
		channel, message := c.args[1], c.args[2]
		if !c.engine.replica.Load() {
			c.effects.begin(noDB, name).Bytes(channel, message)
		}
		return c.count(c.engine.hub.Publish(kind, channel, message))
	}
}

// PUBSUB CHANNELS [pattern], and likewise SHARDCHANNELS
func pubsubNames(kind pubsub.Kind) func(*call) error {
	return func(c *call) error {
		var pattern []byte
		if len(c.args) > 3 {
			return errorf("unknown subcommand or wrong number of arguments for '%.128s'. Try PUBSUB HELP.", c.args[1])
		}
		if len(c.args) == 3 {
			pattern = append([]byte{}, c.args[2]...) // not nil, even if empty
		}
		names := c.engine.hub.Names(kind, pattern)
		c.reply.Array(len(names))
		c.bulks(names...)
		return nil
	}
}

// PUBSUB NUMSUB [channel ...], and likewise SHARDNUMSUB
func pubsubNumSub(kind pubsub.Kind) func(*call) error {
	return func(c *call) error {
		channels := c.args[2:]
		c.reply.Array(2 * len(channels))
		for _, channel := range channels {
			c.reply.Bulk(channel)
			c.reply.Int(int64(c.engine.hub.Subscribers(kind, channel)))
		}
		return nil
	}
}

// PUBSUB NUMPAT
func pubsubNumPat(c *call) error { return c.count(c.engine.hub.Counts()[pubsub.Pattern]) }
