package command

// Administers reports whether a command acts on the server, not on its data.
func (e *Engine) Administers(args [][]byte) bool {
	spec := e.table.find(args)
	return spec != nil && spec.is(admin)
}
