package lua

// RunNative runs f on the running Native's arguments but the first, without the check for an interruption that a call makes.
func RunNative(t *Thread, f *Function) int {
	t.base, t.args = t.base+1, t.args-1
	return f.native(t)
}
