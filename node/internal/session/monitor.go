package session

import (
	"fmt"
	"slices"
	"sync"
	"sync/atomic"

	"ebb/internal/resp"
	"ebb/node/internal/command"
)

var monitorCommands = []command.Spec{
	{Name: "monitor", Arity: 1, Flags: command.Operator, Run: Handler(monitor)},
}

// monitors are the sessions that are shown every command.
type monitors struct {
	// count spares commands the lock while nobody is looking.
	count atomic.Int32
	mu    sync.Mutex
	all   []*Session
}

// MONITOR
func monitor(c *Call) error {
	if !c.MayWait {
		return command.Errorf("MONITOR isn't allowed for DENY BLOCKING client")
	}
	if c.monitoring {
		return nil
	}
	c.setMonitoring(true)
	return c.OK()
}

func (s *Session) setMonitoring(on bool) {
	if s.monitoring == on {
		return
	}
	s.monitoring = on
	s.profile.update(func(v *profileView) { v.monitor = on })
	m := &s.Server.monitors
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
func (s *Session) showToMonitors(c *command.Call) {
	if c.Spec.Is(command.Admin) {
		return
	}
	source := s.address()
	if s.inScript {
		source = "lua"
	}
	now := s.Engine.Clock.Now()
	line := fmt.Appendf(nil, "+%d.%06d [%d %s]", now.Unix(), now.Nanosecond()/1000, s.selected, source)
	for _, arg := range c.Spec.Redact(c.Args) {
		line = resp.AppendQuoted(append(line, ' '), arg)
	}
	line = append(line, "\r\n"...)

	m := &s.Server.monitors
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, watcher := range m.all {
		watcher.conn.Push(line)
	}
}

// address says where the session's commands come from.
func (s *Session) address() string {
	if s.socket == nil {
		return s.Engine.Config().ReplicaOf.Address()
	}
	if s.link != nil {
		return s.link.addr.String()
	}
	return s.socket.RemoteAddr().String()
}
