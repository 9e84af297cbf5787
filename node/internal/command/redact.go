package command

import (
	"slices"

	"ebb/node/internal/config"
)

var redacted = []byte("(redacted)")

// shownArgs returns the command as SLOWLOG and MONITOR may show it: without
// credentials, whether or not the command succeeded.
func (c *call) shownArgs() [][]byte {
	shown := slices.Clone(c.args)
	hide := func(from, to int) {
		for i := from; i < min(to, len(shown)); i++ {
			shown[i] = redacted
		}
	}
	switch c.spec.fullName {
	case "auth":
		hide(1, len(shown))
	case "acl|setuser":
		hide(2, len(shown))
	case "acl|dryrun":
		hide(4, len(shown))
	case "config|set":
		for i, arg := range c.args {
			if config.IsSecret(string(arg)) {
				hide(i+1, i+2)
			}
		}
	case "hello":
		for i, arg := range c.args {
			if is(arg, "auth") {
				hide(i+1, i+3)
			}
		}
	}
	return shown
}
