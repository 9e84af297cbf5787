package lua

import (
	"fmt"
	"strings"

	"ebb/internal/lua/bytecode"
	"ebb/internal/lua/compiler"
	"ebb/internal/lua/syntax"
)

// Program is a compiled chunk that belongs to no State.
type Program struct{ main *prototype }

// Compile compiles a chunk, using at most limit bytes to do so. A chunk name
// that starts with @ or = stands in messages as it is; any other is quoted.
func Compile(source, chunkName string, limit int) (program *Program, err error) {
	left := limit
	code, err := compile(source, chunkName, func(bytes int) {
		if left -= bytes; left < 0 {
			panic(&syntax.Error{Line: 1, Message: outOfMemory(limit).Error()})
		}
	})
	if err != nil {
		return nil, err
	}
	return &Program{link(code, Literal(chunkName), nil)}, nil
}

// Instantiate returns a function that runs the program.
func (t *Thread) Instantiate(p *Program) Value { return t.newClosure(p.main, nil, nil) }

// Load compiles a chunk into a function, and charges the State for it. It
// returns a fault in the source as an error, and raises any other.
func (t *Thread) Load(source, chunkName string) (Value, error) {
	held := t.state.held
	code, err := compile(source, chunkName, t.Hold)
	var function Value
	if err == nil {
		function = t.newClosure(link(code, t.String(chunkName), t), nil, nil)
	}
	t.Release(t.state.held - held)
	return function, err
}

func compile(source, chunkName string, meter syntax.Meter) (*bytecode.Function, error) {
	code, err := compiler.Compile(source, meter)
	if err != nil {
		return nil, fmt.Errorf("%s:%w", shortName(chunkName, syntaxNameLength), err)
	}
	return code, nil
}

// link makes code ready to run. owner, unless it is nil, is charged for it.
func link(code *bytecode.Function, chunkName Value, owner *Thread) *prototype {
	p := &prototype{
		code: code.Code, params: code.Params, registers: code.Registers, isVararg: code.IsVararg,
		captures: code.Captures, lines: code.Lines, operands: code.Operands, chunkName: chunkName,
		constants: make([]Value, len(code.Constants)),
	}
	if owner != nil {
		const instructionBytes, operandBytes = 8 + 4, 12
		p.bytes = prototypeBytes + cap(p.code)*instructionBytes + cap(p.operands)*operandBytes +
			len(p.constants)*valueBytes + len(code.Children)*pointerBytes
		owner.state.charge(p.bytes)
	}
	for i, k := range code.Constants {
		switch {
		case !k.IsText:
			p.constants[i] = Number(k.Number)
		case owner == nil:
			p.constants[i] = Literal(k.Text)
		default:
			p.constants[i] = owner.String(k.Text).hashed()
		}
	}
	for _, child := range code.Children {
		p.children = append(p.children, link(child, chunkName, owner))
	}
	return p
}

// The longest that a chunk's name gets in the message of a syntax error, and in any other.
const syntaxNameLength, runtimeNameLength = 79, 59

// shortName returns a chunk's name as messages give it.
func shortName(name string, length int) string {
	name, _, _ = strings.Cut(name, "\x00")
	if literal, ok := strings.CutPrefix(name, "="); ok {
		return literal[:min(len(literal), length)]
	}
	if file, ok := strings.CutPrefix(name, "@"); ok {
		if kept := length - 7; len(file) > kept {
			return "..." + file[len(file)-kept:]
		}
		return file
	}
	end := strings.IndexAny(name, "\r\n")
	if end < 0 {
		end = len(name)
	}
	if end = min(end, length-16); end < len(name) {
		name = name[:end] + "..."
	}
	return `[string "` + name + `"]`
}
