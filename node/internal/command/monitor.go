package command

import (
	"fmt"
	"slices"
	"sync"
	"sync/atomic"

	"ebb/internal/resp"
)

var monitorCommands = []spec{
	{name: "monitor", arity: 1, flags: operator, run: monitor},
}

// monitors are the sessions that are shown every command.
type monitors struct {
	// count spares commands the lock while nobody is looking.
	count atomic.Int32
	mu    sync.Mutex
	all   []*Session
}

// MONITOR
func monitor(c *call) error {
	if !c.mayWait() {
		return errorf("MONITOR isn't allowed for DENY BLOCKING client")
	}
	if c.monitoring {
		return nil
	}
	c.setMonitoring(true)
	return c.ok()
}

func (s *Session) setMonitoring(on bool) {
	if s.monitoring == on {
		return
	}
	s.monitoring = on
	s.profile.update(func(v *profileView) { v.monitor = on })
	m := &s.engine.monitors
	m.mu.Lock()
	defer m.mu.Unlock()
	if on {
		m.all = append(m.all, s)
	} else {
		m.all = slices.DeleteFunc(m.all, func(other *Session) bool { return other == s })
	}
	m.count.Store(int32(len(m.all)))
}

// showToMonitors leaves out administration, whose arguments may be secret.
func (c *call) showToMonitors() {
	if c.spec.is(admin) || c.retrying {
		return
	}
	source := c.address()
	if c.inScript {
		source = "lua"
	}
	now := c.engine.clock.Now()
	line := fmt.Appendf(nil, "+%d.%06d [%d %s]", now.Unix(), now.Nanosecond()/1000, c.selected, source)
	for _, arg := range c.shownArgs() {
		line = resp.AppendQuoted(append(line, ' '), arg)
	}
	line = append(line, "\r\n"...)

	m := &c.engine.monitors
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, s := range m.all {
		s.conn.Push(line)
	}
}

// address says where the session's commands come from.
func (s *Session) address() string {
	if s.socket == nil {
		return s.engine.Config().ReplicaOf.Address()
	}
	return s.socket.RemoteAddr().String()
}
