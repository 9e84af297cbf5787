package connection

import (
	"ebb/keyspace"
	"ebb/node/internal/command"
	"ebb/node/internal/pubsub"
	"ebb/node/internal/session"
)

const (
	subscribing = command.Messaging | command.NoScript | command.Anytime | command.WhileSubscribed
	publishing  = command.Messaging | command.Anytime | command.Fast | command.MayReplicate
)

var pubsubCommands = []command.Spec{
	{Name: "subscribe", Arity: -2, Flags: subscribing, Channels: command.EveryChannel, Run: session.Handler(subscribeTo(pubsub.Channel))},
	{Name: "psubscribe", Arity: -2, Flags: subscribing, Channels: command.EveryPattern, Run: session.Handler(subscribeTo(pubsub.Pattern))},
	{
		Name: "ssubscribe", Arity: -2, Flags: subscribing, Keys: command.EveryArg,
		Use: command.NamesChannel, Channels: command.EveryChannel, Run: session.Handler(subscribeTo(pubsub.Shard)),
	},
	{Name: "unsubscribe", Arity: -1, Flags: subscribing, Demand: unsubscribeDemand, Run: session.Handler(unsubscribeFrom(pubsub.Channel))},
	{Name: "punsubscribe", Arity: -1, Flags: subscribing, Demand: unsubscribeDemand, Run: session.Handler(unsubscribeFrom(pubsub.Pattern))},
	{
		Name: "sunsubscribe", Arity: -1, Flags: subscribing, Keys: command.EveryArg,
		Use: command.NamesChannel, Demand: unsubscribeDemand, Run: session.Handler(unsubscribeFrom(pubsub.Shard)),
	},
	{
		Name: "publish", Arity: 3, Flags: publishing,
		Channels: command.FirstChannel, Demand: publishDemand, Run: session.Handler(publishOn(pubsub.Channel, "PUBLISH")),
	},
	{
		Name: "spublish", Arity: 3, Flags: publishing, Keys: command.FirstArg,
		Use: command.NamesChannel, Channels: command.FirstChannel, Demand: publishDemand, Run: session.Handler(publishOn(pubsub.Shard, "SPUBLISH")),
	},
	{Name: "pubsub", Arity: -2, Subcommands: []command.Spec{
		{Name: "channels", Arity: -2, Flags: command.Messaging | command.Anytime, Run: session.Handler(pubsubNames(pubsub.Channel))},
		{Name: "shardchannels", Arity: -2, Flags: command.Messaging | command.Anytime, Run: session.Handler(pubsubNames(pubsub.Shard))},
		{Name: "numsub", Arity: -2, Flags: command.Messaging | command.Anytime, Run: session.Handler(pubsubNumSub(pubsub.Channel))},
		{Name: "shardnumsub", Arity: -2, Flags: command.Messaging | command.Anytime, Run: session.Handler(pubsubNumSub(pubsub.Shard))},
		{Name: "numpat", Arity: 2, Flags: command.Messaging | command.Anytime, Run: session.Handler(pubsubNumPat)},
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

// SUBSCRIBE channel [channel ...], and likewise PSUBSCRIBE and SSUBSCRIBE
func subscribeTo(kind pubsub.Kind) func(*session.Call) error {
	return func(c *session.Call) error {
		switch {
		case !c.IsClient():
			return errOnlyClientsSubscribe
		case c.Nested() && kind == pubsub.Shard:
			return command.Errorf("SSUBSCRIBE isn't allowed for a DENY BLOCKING client")
		}
		c.Subscribe(kind, c.Args[1:])
		return nil
	}
}

// UNSUBSCRIBE [channel ...], and likewise PUNSUBSCRIBE and SUNSUBSCRIBE
func unsubscribeFrom(kind pubsub.Kind) func(*session.Call) error {
	return func(c *session.Call) error {
		if !c.IsClient() {
			return errOnlyClientsSubscribe
		}
		c.Unsubscribe(kind, c.Args[1:])
		return nil
	}
}

// unsubscribeDemand keeps publishers out for the length of an EXEC, whose reply
// has no room for a message ahead of the confirmation.
func unsubscribeDemand(from command.Caller, _ [][]byte, d *command.Demand) {
	if from.(*session.Call).InTransaction() {
		d.Shards = keyspace.AllShards
	}
}

// publishDemand has every publisher hold the same shard. Holding any keeps the
// role from changing before the effect is on the stream. Holding the same one
// gives replicas the messages in the order that this node's subscribers saw.
func publishDemand(_ command.Caller, _ [][]byte, d *command.Demand) {
	const firstShard keyspace.Shards = 1
	d.Shards = firstShard
}

// PUBLISH channel message, and likewise SPUBLISH
func publishOn(kind pubsub.Kind, name string) func(*session.Call) error {
	return func(c *session.Call) error {
		channel, message := c.Args[1], c.Args[2]
		if !c.Engine.IsReplica() {
			c.Effects.Begin(command.NoDB, name).Bytes(channel, message)
		}
		return c.Count(c.Engine.Hub.Publish(kind, channel, message))
	}
}

// PUBSUB CHANNELS [pattern], and likewise SHARDCHANNELS
func pubsubNames(kind pubsub.Kind) func(*session.Call) error {
	return func(c *session.Call) error {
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
func pubsubNumSub(kind pubsub.Kind) func(*session.Call) error {
	return func(c *session.Call) error {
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
func pubsubNumPat(c *session.Call) error { return c.Count(c.Engine.Hub.Counts()[pubsub.Pattern]) }
