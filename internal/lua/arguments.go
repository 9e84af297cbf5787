package lua

import (
	"fmt"
	"strings"

	"ebb/internal/lua/bytecode"
	"ebb/internal/lua/number"
)

// Args returns how many arguments the running Native has.
func (t *Thread) Args() int { return t.args }

// Arg returns argument n, counting from 1, or nil if there are fewer.
func (t *Thread) Arg(n int) Value {
	if n > t.args {
		return Nil()
	}
	return t.stack[t.base+n-1]
}

// ArgError raises an error that blames argument n.
func (t *Thread) ArgError(n int, reason string) {
	name := "?"
	if len(t.frames) > 1 {
		caller := &t.frames[len(t.frames)-2]
		register, _ := caller.calling()
		if origin, known := caller.nameOf(register); origin != 0 {
			if name = known; origin == bytecode.FromMethod {
				if n--; n == 0 {
					t.Errorf("calling '%s' on bad self (%s)", name, reason)
				}
			}
		}
	}
	t.Errorf("bad argument #%d to '%s' (%s)", n, name, reason)
}

// TypeError raises an error that argument n is not of the wanted kind.
func (t *Thread) TypeError(n int, want Kind) {
	got := "no value"
	if n <= t.args {
		got = t.Arg(n).Kind().String()
	}
	t.ArgError(n, fmt.Sprintf("%s expected, got %s", want, got))
}

// AnyArg returns an argument that may be nil but not missing.
func (t *Thread) AnyArg(n int) Value {
	if n > t.args {
		t.ArgError(n, "value expected")
	}
	return t.Arg(n)
}

// NumberArg returns an argument that is a number, or a string that spells one.
func (t *Thread) NumberArg(n int) float64 {
	x, ok := t.Arg(n).ToNumber()
	if !ok {
		t.TypeError(n, KindNumber)
	}
	return x
}

// IntArg is NumberArg without the fraction.
func (t *Thread) IntArg(n int) int { return int(number.Truncate(t.NumberArg(n))) }

// Int32Arg is IntArg cut to 32 bits, for the arguments that Lua 5.1 takes as C's int.
func (t *Thread) Int32Arg(n int) int { return int(int32(t.IntArg(n))) }

// IntArgOr is IntArg for an argument that may be nil or missing.
func (t *Thread) IntArgOr(n, otherwise int) int {
	if t.Arg(n).IsNil() {
		return otherwise
	}
	return t.IntArg(n)
}

// Int32ArgOr is Int32Arg for an argument that may be nil or missing.
func (t *Thread) Int32ArgOr(n, otherwise int) int { return int(int32(t.IntArgOr(n, otherwise))) }

// StringArg returns an argument that is a string or a number, as a string.
func (t *Thread) StringArg(n int) string {
	s, ok := t.Arg(n).ToString()
	if !ok {
		t.TypeError(n, KindString)
	}
	return s
}

// StringArgOr is StringArg for an argument that may be nil or missing.
func (t *Thread) StringArgOr(n int, otherwise string) string {
	if t.Arg(n).IsNil() {
		return otherwise
	}
	return t.StringArg(n)
}

// OptionArg returns an argument that must be one of the options.
func (t *Thread) OptionArg(n int, options ...string) string {
	given := CString(t.StringArg(n))
	for _, option := range options {
		if option == given {
			return option
		}
	}
	t.ArgError(n, fmt.Sprintf("invalid option '%.1024s'", given))
	return ""
}

// TableArg returns an argument that is a table.
func (t *Thread) TableArg(n int) *Table {
	table := t.Arg(n).AsTable()
	if table == nil {
		t.TypeError(n, KindTable)
	}
	return table
}

// FunctionArg returns an argument that is a function.
func (t *Thread) FunctionArg(n int) Value {
	if t.Arg(n).AsFunction() == nil {
		t.TypeError(n, KindFunction)
	}
	return t.Arg(n)
}

// CString returns s up to its first zero byte, for the places where Lua 5.1 sees no further.
func CString(s string) string {
	s, _, _ = strings.Cut(s, "\x00")
	return s
}
