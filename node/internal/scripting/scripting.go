// Package scripting has the commands for scripts and functions, and joins the Lua
// of package script to a session: a script's commands run nested in its own.
//
// Start with script_run.go.
package scripting

import (
	"ebb/internal/grouptime"
	"ebb/node/internal/command"
	"ebb/node/internal/engine"
	"ebb/node/internal/report"
)

// New returns the Lua state of the node that e belongs to.
func New(e *engine.Engine) *Scripts { return &Scripts{engine: e} }

// Commands returns the package's Specs.
func (s *Scripts) Commands() []command.Family {
	return []command.Family{
		{Name: "scripting", Category: command.InScripting, Specs: s.evalCommands()},
		{Name: "scripting", Category: command.InScripting, Specs: s.functionCommands()},
	}
}

// Started returns when the running script began. Only its own commands may ask.
func (s *Scripts) Started() grouptime.Unix { return s.running.Load().instant }

// ReportMemory fills in the figures of scripts and functions.
func (s *Scripts) ReportMemory(m *report.Memory) {
	m.Scripts.Count, m.Scripts.Bytes = s.cache.Size()
	m.Functions.Libraries, m.Functions.Count, m.Functions.Bytes = s.engine.Libraries().Size()
	m.Scripts.VM, m.Functions.VM = s.vm.Load().Memory(), s.engine.Libraries().Memory()
}
