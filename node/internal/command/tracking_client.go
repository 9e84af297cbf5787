package command

import (
	"strings"

	"ebb/node/internal/tracking"
)

// CLIENT TRACKING <ON | OFF> [REDIRECT id] [PREFIX prefix ...] [BCAST] [OPTIN] [OPTOUT] [NOLOOP]
func clientTracking(c *call) error {
	if c.conn == nil {
		return errorf("only a client can track keys")
	}
	o, err := c.parseTrackingOptions(c.args[3:])
	switch {
	case err != nil:
		return err
	case is(c.args[2], "off"):
		c.stopTracking()
		return c.ok()
	case !is(c.args[2], "on"):
		return errSyntax
	}
	if err := checkTrackingOptions(o, c.cache.Options()); err != nil {
		return err
	}
	if o.Broadcast && len(o.Prefixes) == 0 {
		o.Prefixes = []string{""}
	}
	if c.cache == nil {
		c.cache = tracking.NewClient(c.id)
		c.profile.update(func(v *profileView) { v.cache = c.cache })
	}
	c.engine.tracking.Start(c.cache, o)
	return c.ok()
}

func (c *call) parseTrackingOptions(args [][]byte) (tracking.Options, error) {
	o := tracking.Options{Self: (*trackingPeer)(c.Session)}
	for ; len(args) > 0; args = args[1:] {
		switch option := args[0]; {
		case is(option, "bcast"):
			o.Broadcast = true
		case is(option, "optin"):
			o.OptIn = true
		case is(option, "optout"):
			o.OptOut = true
		case is(option, "noloop"):
			o.NoLoop = true
		case is(option, "prefix") && len(args) > 1:
			args = args[1:]
			o.Prefixes = append(o.Prefixes, string(args[0]))
		case is(option, "redirect") && len(args) > 1:
			args = args[1:]
			if err := c.parseRedirect(&o, args[0]); err != nil {
				return o, err
			}
		default:
			return o, errSyntax
		}
	}
	return o, nil
}

func (c *call) parseRedirect(o *tracking.Options, arg []byte) error {
	if o.Redirect != nil {
		return errorf("A client can only redirect to a single other client")
	}
	id, err := parseInt(arg)
	if err != nil {
		return err
	}
	target := c.engine.sessions.find(id)
	if target == nil {
		return errorf("The client ID you want redirect to does not exist")
	}
	o.Redirect, o.RedirectID = (*trackingPeer)(target), id
	return nil
}

// checkTrackingOptions takes nil for old if tracking is off.
func checkTrackingOptions(o tracking.Options, old *tracking.Options) error {
	const turnOffFirst = "before disabling tracking for this client, and then re-enabling it with a different mode."
	switch {
	case !o.Broadcast && len(o.Prefixes) > 0:
		return errorf("PREFIX option requires BCAST mode to be enabled")
	case old != nil && old.Broadcast != o.Broadcast:
		return errorf("You can't switch BCAST mode on/off %s", turnOffFirst)
	case o.Broadcast && (o.OptIn || o.OptOut):
		return errorf("OPTIN and OPTOUT are not compatible with BCAST")
	case o.OptIn && o.OptOut:
		return errorf("You can't specify both OPTIN mode and OPTOUT mode")
	case old == nil:
		return checkTrackingPrefixes(o.Prefixes, nil)
	case o.OptIn && old.OptOut || o.OptOut && old.OptIn:
		return errorf("You can't switch OPTIN/OPTOUT mode %s", turnOffFirst)
	}
	return checkTrackingPrefixes(o.Prefixes, old.Prefixes)
}

func checkTrackingPrefixes(added, existing []string) error {
	check := func(prefix, which string, others []string) error {
		for _, other := range others {
			if strings.HasPrefix(prefix, other) || strings.HasPrefix(other, prefix) {
				return errorf("Prefix '%s' overlaps with %s prefix '%s'. Prefixes for a single client must not overlap.",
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
func clientCaching(c *call) error {
	switch o, yes := c.cache.Options(), is(c.args[2], "yes"); {
	case o == nil:
		return errorf("CLIENT CACHING can be called only when the client is in tracking mode with OPTIN or OPTOUT mode enabled")
	case !yes && !is(c.args[2], "no"):
		return errSyntax
	case yes && !o.OptIn:
		return errorf("CLIENT CACHING YES is only valid when tracking is enabled in OPTIN mode.")
	case !yes && !o.OptOut:
		return errorf("CLIENT CACHING NO is only valid when tracking is enabled in OPTOUT mode.")
	}
	c.cachingAsked = true
	return c.ok()
}

// CLIENT GETREDIR
func clientGetRedir(c *call) error { return c.integer(redirectID(c.cache)) }

// redirectID returns -1 if tracking is off, and 0 if it is not redirected.
func redirectID(cache *tracking.Client) int64 {
	if o := cache.Options(); o != nil {
		return o.RedirectID
	}
	return -1
}

// CLIENT TRACKINGINFO
func clientTrackingInfo(c *call) error {
	flags, prefixes := []string{"off"}, []string(nil)
	if o := c.cache.Options(); o != nil {
		prefixes = o.Prefixes
		flags = labelsThatHold(
			label{"on", true}, label{"bcast", o.Broadcast},
			label{"optin", o.OptIn}, label{"caching-yes", o.OptIn && c.cachingAsked},
			label{"optout", o.OptOut}, label{"caching-no", o.OptOut && c.cachingAsked},
			label{"noloop", o.NoLoop}, label{"broken_redirect", c.cache.Broken()},
		)
	}
	c.reply.Map(3)
	c.bulks("flags")
	c.reply.Set(len(flags))
	c.bulks(flags...)
	c.bulks("redirect")
	c.reply.Int(redirectID(c.cache))
	c.bulks("prefixes")
	c.reply.Array(len(prefixes))
	c.bulks(prefixes...)
	return nil
}
