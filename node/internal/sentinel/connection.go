package sentinel

import (
	"strings"

	"ebb/internal/resp"
	"ebb/node/internal/pubsub"
	"ebb/node/internal/report"
)

// maxSubscriptions bounds one connection's channels and patterns together.
const maxSubscriptions = 128

// SUBSCRIBE channel [channel ...], and likewise PSUBSCRIBE
func subscribeTo(kind pubsub.Kind) func(*session, []string) error {
	return func(c *session, names []string) error {
		if counts := c.subscriber.Counts(); counts[pubsub.Channel]+counts[pubsub.Pattern]+len(names) > maxSubscriptions {
			return errorf("a Sentinel port allows a client at most %d subscriptions", maxSubscriptions)
		}
		c.server.hub.Subscribe(c.subscriber, kind, asBytes(names), c.reply)
		return nil
	}
}

// UNSUBSCRIBE [channel ...], and likewise PUNSUBSCRIBE
func unsubscribeFrom(kind pubsub.Kind) func(*session, []string) error {
	return func(c *session, names []string) error {
		c.server.hub.Unsubscribe(c.subscriber, kind, asBytes(names), c.reply, c.conn.TakePushes)
		return nil
	}
}

func asBytes(texts []string) (all [][]byte) {
	for _, text := range texts {
		all = append(all, []byte(text))
	}
	return all
}

// PING [message]
func ping(c *session, args []string) error {
	switch {
	case len(args) > 1:
		return errArity("ping")
	case c.inSubscribedMode():
		c.reply.Array(2)
		c.bulks("pong", strings.Join(args, ""))
	case len(args) == 1:
		c.bulks(args[0])
	default:
		c.reply.Simple("PONG")
	}
	return nil
}

// QUIT
func quit(c *session, _ []string) error {
	c.ended = true
	c.reply.OK()
	return nil
}

// HELLO [protover [AUTH username password] [SETNAME clientname]]
func hello(c *session, args []string) error {
	if len(args) > 0 {
		version, ok := resp.ParseInt([]byte(args[0]))
		if !ok {
			return errorf("Protocol version is not an integer or out of range")
		}
		if version != 2 && version != 3 {
			return replyError("NOPROTO unsupported protocol version")
		}
		if err := c.applyHelloOptions(args[1:]); err != nil {
			return err
		}
		c.reply.RESP3 = version == 3
		c.subscriber.SetRESP3(version == 3)
		c.conn.TakePushes()
	}
	if c.isShutOut() {
		return errHelloNoAuth
	}
	c.reply.Map(6)
	c.bulks("server", "redis", "version", report.RedisVersion, "proto")
	c.reply.Int(resp.Version(c.reply.RESP3))
	c.bulks("id")
	c.reply.Int(c.id)
	c.bulks("mode", "sentinel", "modules")
	c.reply.Array(0)
	return nil
}

func (c *session) applyHelloOptions(args []string) error {
	name := c.name
	for len(args) > 0 {
		switch {
		case strings.EqualFold(args[0], "auth") && len(args) >= 3:
			if err := c.logIn(args[1], args[2]); err != nil {
				return err
			}
			args = args[3:]
		case strings.EqualFold(args[0], "setname") && len(args) >= 2:
			name, args = args[1], args[2:]
		default:
			return errorf("Syntax error in HELLO option '%s'", args[0])
		}
	}
	if c.isShutOut() {
		return errHelloNoAuth
	}
	return c.setName(name)
}

// CLIENT ID
func clientID(c *session, _ []string) error {
	c.reply.Int(c.id)
	return nil
}

// CLIENT GETNAME
func clientGetName(c *session, _ []string) error {
	if c.name == "" {
		c.reply.Null()
	} else {
		c.bulks(c.name)
	}
	return nil
}

// CLIENT SETNAME name
func clientSetName(c *session, args []string) error {
	if err := c.setName(args[0]); err != nil {
		return err
	}
	c.reply.OK()
	return nil
}

func (c *session) setName(name string) error {
	if strings.ContainsFunc(name, func(r rune) bool { return r < '!' || r > '~' }) {
		return errorf("Client names cannot contain spaces, newlines or special characters.")
	}
	c.name = name
	return nil
}

func agree(c *session, _ []string) error {
	c.reply.OK()
	return nil
}
