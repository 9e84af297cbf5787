package syntax

import (
	"fmt"
	"slices"
)

// The limits of one function, which are Lua 5.1's.
const maxLocals, maxUpvalues = 200, 60

// scope is what the parser knows of a function that it is inside.
type scope struct {
	outer    *scope
	function *Function
	// visible are the variables in scope, the innermost last.
	visible []*Local
	// loops counts the loops around the current statement.
	loops      int
	usesVararg bool
}

func (p *parser) failLimit(s *scope, limit int, what string) {
	function := "main function"
	if s.outer != nil {
		function = fmt.Sprintf("function at line %d", s.function.Line)
	}
	panic(&Error{p.line, fmt.Sprintf("%s has more than %d %s", function, limit, what)})
}

// addLocal appends a variable to a list that is not in scope yet.
func (p *parser) addLocal(pending []*Local, name string) []*Local {
	slot := len(p.scope.visible) + len(pending)
	if slot >= maxLocals {
		p.failLimit(p.scope, maxLocals, "local variables")
	}
	return append(pending, &Local{Name: name, Slot: slot})
}

// reveal brings variables into scope.
func (s *scope) reveal(locals []*Local) { s.visible = append(s.visible, locals...) }

// hideFrom ends the scope of all but the first n variables.
func (s *scope) hideFrom(n int) { s.visible = s.visible[:n] }

// resolve returns what a name means in a function: a *Local, an Upvalue or a Global.
func (p *parser) resolve(s *scope, name string) Expr {
	if s == nil {
		return Global{name, p.lastLine}
	}
	for _, local := range slices.Backward(s.visible) {
		if local.Name == name {
			local.used = true
			return local
		}
	}
	outer := p.resolve(s.outer, name)
	switch outer := outer.(type) {
	case Global:
		return outer
	case *Local:
		outer.Captured = true
	}
	index := slices.Index(s.function.Captures, outer)
	if index < 0 {
		if index = len(s.function.Captures); index == maxUpvalues {
			p.failLimit(s, maxUpvalues, "upvalues")
		}
		s.function.Captures = append(s.function.Captures, outer)
	}
	return Upvalue{name, index}
}
