package connection

import (
	"strings"

	"ebb/node/internal/command"
	"ebb/node/internal/session"
	"ebb/node/internal/tracking"
)

// CLIENT TRACKING <ON | OFF> [REDIRECT id] [PREFIX prefix ...] [BCAST] [OPTIN] [OPTOUT] [NOLOOP]
func clientTracking(c *session.Call) error {
	if !c.IsClient() {
		return command.Errorf("only a client can track keys")
	}
	o, err := parseTrackingOptions(c, c.Args[3:])
	switch {
	case err != nil:
		return err
	case command.Is(c.Args[2], "off"):
		c.StopTracking()
		return c.OK()
	case !command.Is(c.Args[2], "on"):
		return command.ErrSyntax
	}
	if err := checkTrackingOptions(o, c.Cache.Options()); err != nil {
		return err
	}
	if o.Broadcast && len(o.Prefixes) == 0 {
		o.Prefixes = []string{""}
	}
	c.StartTracking(o)
	return c.OK()
}

func parseTrackingOptions(c *session.Call, args [][]byte) (tracking.Options, error) {
	o := tracking.Options{Self: c.TrackingPeer()}
	for ; len(args) > 0; args = args[1:] {
		switch option := args[0]; {
		case command.Is(option, "bcast"):
			o.Broadcast = true
		case command.Is(option, "optin"):
			o.OptIn = true
		case command.Is(option, "optout"):
			o.OptOut = true
		case command.Is(option, "noloop"):
			o.NoLoop = true
		case command.Is(option, "prefix") && len(args) > 1:
			args = args[1:]
			o.Prefixes = append(o.Prefixes, string(args[0]))
		case command.Is(option, "redirect") && len(args) > 1:
			args = args[1:]
			if err := parseRedirect(c, &o, args[0]); err != nil {
				return o, err
			}
		default:
			return o, command.ErrSyntax
		}
	}
	return o, nil
}

func parseRedirect(c *session.Call, o *tracking.Options, arg []byte) error {
	if o.Redirect != nil {
		return command.Errorf("A client can only redirect to a single other client")
	}
	id, err := command.ParseInt(arg)
	if err != nil {
		return err
	}
	target := c.Server.Find(id)
	if target == nil {
		return session.ErrNoRedirect
	}
	o.Redirect, o.RedirectID = target.TrackingPeer(), id
	return nil
}

// checkTrackingOptions takes nil for old if tracking is off.
func checkTrackingOptions(o tracking.Options, old *tracking.Options) error {
	const turnOffFirst = "before disabling tracking for this client, and then re-enabling it with a different mode."
	switch {
	case !o.Broadcast && len(o.Prefixes) > 0:
		return command.Errorf("PREFIX option requires BCAST mode to be enabled")
	case old != nil && old.Broadcast != o.Broadcast:
		return command.Errorf("You can't switch BCAST mode on/off %s", turnOffFirst)
	case o.Broadcast && (o.OptIn || o.OptOut):
		return command.Errorf("OPTIN and OPTOUT are not compatible with BCAST")
	case o.OptIn && o.OptOut:
		return command.Errorf("You can't specify both OPTIN mode and OPTOUT mode")
	case old == nil:
		return checkTrackingPrefixes(o.Prefixes, nil)
	case o.OptIn && old.OptOut || o.OptOut && old.OptIn:
		return command.Errorf("You can't switch OPTIN/OPTOUT mode %s", turnOffFirst)
	}
	return checkTrackingPrefixes(o.Prefixes, old.Prefixes)
}

func checkTrackingPrefixes(added, existing []string) error {
	check := func(prefix, which string, others []string) error {
		for _, other := range others {
			if strings.HasPrefix(prefix, other) || strings.HasPrefix(other, prefix) {
				return command.Errorf("Prefix '%s' overlaps with %s prefix '%s'. Prefixes for a single client must not overlap.",
					prefix, which, other)
			}
		}
		return nil
	}
	for i, prefix := range added {
		if err := check(prefix, "an existing", existing); err != nil {
			return err
		}
		if err := check(prefix, "another provided", added[i+1:]); err != nil {
			return err
		}
	}
	return nil
}

// CLIENT CACHING <YES | NO>
func clientCaching(c *session.Call) error {
	switch o, yes := c.Cache.Options(), command.Is(c.Args[2], "yes"); {
	case o == nil:
		return command.Errorf("CLIENT CACHING can be called only when the client is in tracking mode with OPTIN or OPTOUT mode enabled")
	case !yes && !command.Is(c.Args[2], "no"):
		return command.ErrSyntax
	case yes && !o.OptIn:
		return command.Errorf("CLIENT CACHING YES is only valid when tracking is enabled in OPTIN mode.")
	case !yes && !o.OptOut:
		return command.Errorf("CLIENT CACHING NO is only valid when tracking is enabled in OPTOUT mode.")
	}
	c.AskCaching()
	return c.OK()
}

// CLIENT GETREDIR
func clientGetRedir(c *session.Call) error { return c.Int(session.RedirectID(c.Cache)) }

// CLIENT TRACKINGINFO
func clientTrackingInfo(c *session.Call) error {
	flags, prefixes := c.TrackingFlags(), []string(nil)
	if o := c.Cache.Options(); o != nil {
		prefixes = o.Prefixes
	}
	c.Reply.Map(3)
	c.Bulks("flags")
	c.Reply.Set(len(flags))
	c.Bulks(flags...)
	c.Bulks("redirect")
	c.Reply.Int(session.RedirectID(c.Cache))
	c.Bulks("prefixes")
	c.Reply.Array(len(prefixes))
	c.Bulks(prefixes...)
	return nil
}
