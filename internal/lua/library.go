package lua

import (
	"maps"
	"slices"
)

// Natives are Go functions by their names in Lua.
type Natives map[string]Native

// NewLibrary returns a table of functions.
func (t *Thread) NewLibrary(natives Natives) *Table {
	library := t.NewTable(0, len(natives))
	t.Register(library, natives)
	return library
}

// Register adds functions to a table, in order of name.
func (t *Thread) Register(table *Table, natives Natives) {
	for _, name := range slices.Sorted(maps.Keys(natives)) {
		t.SetField(table, name, t.NewFunction(natives[name]))
	}
}

// SetField is Set for a key that is a Literal.
func (t *Thread) SetField(table *Table, name string, value Value) { t.Set(table, Literal(name), value) }
