package script

import "ebb/internal/lua"

// Lua holds a reply that it has no type for as a table with one of these fields.
var (
	okField        = lua.Literal("ok")
	errField       = lua.Literal("err")
	doubleField    = lua.Literal("double")
	bigNumberField = lua.Literal("big_number")
	mapField       = lua.Literal("map")
	setField       = lua.Literal("set")
	// verbatimField holds a table of the two after it.
	verbatimField = lua.Literal("verbatim_string")
	formatField   = lua.Literal("format")
	stringField   = lua.Literal("string")
)

// tagged returns a table of one field.
func tagged(t *lua.Thread, tag, value lua.Value) lua.Value {
	t.Push(value)
	table := t.NewTable(0, 1)
	t.Set(table, tag, t.Pop())
	return table.Value()
}

func errorTable(t *lua.Thread, text string) lua.Value { return tagged(t, errField, t.String(text)) }

// field returns nil unless value is a table. It calls no metamethod.
func field(value, name lua.Value) lua.Value {
	if table := value.AsTable(); table != nil {
		return table.Get(name)
	}
	return lua.Nil()
}

// textField returns a field of a table, if it is a string.
func textField(value, name lua.Value) (string, bool) { return field(value, name).AsString() }
