package stdlib

import "ebb/internal/lua"

// collector remembers the settings of collectgarbage. They change nothing: a
// State takes its censuses when its limit needs them.
type collector struct{ pause, stepMultiplier int }

func newCollector() *collector { return &collector{200, 200} }

// collectgarbage([option [, value]])
func (c *collector) control(t *lua.Thread) int {
	option := "collect"
	if !t.Arg(1).IsNil() {
		option = t.OptionArg(1, "stop", "restart", "collect", "count", "step", "setpause", "setstepmul")
	}
	value, previous := t.Int32ArgOr(2, 0), 0
	switch option {
	case "count":
		return t.Return(lua.Number(float64(t.State().Used()) / 1024))
	case "step":
		t.State().Collect()
		return t.Return(lua.Bool(true))
	case "collect":
		t.State().Collect()
	case "setpause":
		previous, c.pause = c.pause, value
	case "setstepmul":
		previous, c.stepMultiplier = c.stepMultiplier, value
	}
	return t.Return(lua.Int(previous))
}

// gcinfo()
func gcinfo(t *lua.Thread) int { return t.Return(lua.Int(t.State().Used() / 1024)) }
