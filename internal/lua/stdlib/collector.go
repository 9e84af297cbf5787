package stdlib

import "ebb/internal/lua"

// collector gives scripts the controls of an incremental collector, although a
// census is taken all at once. pause and stepMultiplier change nothing.
type collector struct {
	pause, stepMultiplier int
	// stepped is how many bytes the steps since the last full cycle stand for.
	stepped int
}

func newCollector() *collector { return &collector{pause: 200, stepMultiplier: 200} }

// step takes a census once the steps add up to the memory in use, and reports whether it did.
func (c *collector) step(s *lua.State, kilobytes int) bool {
	if c.stepped += (max(kilobytes, 0) + 1) << 10; c.stepped < s.Used() {
		return false
	}
	c.stepped = 0
	s.Collect()
	return true
}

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
		return t.Return(lua.Bool(c.step(t.State(), value)))
	case "stop":
		t.State().DelayCensus()
	case "restart":
		t.State().HastenCensus()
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
