// Package binlib has three Lua libraries for binary data: bit, cmsgpack and struct.
//
// Their results and error texts are those that scripts get in Redis on a
// little-endian 64-bit machine, whatever this one is.
package binlib

import "ebb/internal/lua"

// Open sets the globals bit, cmsgpack and struct.
func Open(t *lua.Thread) {
	globals := t.State().Globals
	t.SetField(globals, "bit", t.NewLibrary(bitFunctions).Value())
	t.SetField(globals, "cmsgpack", newMsgpack(t).Value())
	t.SetField(globals, "struct", t.NewLibrary(structFunctions).Value())
}
