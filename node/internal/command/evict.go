package command

const errOOM replyError = "OOM command not allowed when used memory > 'maxmemory'."

// overMemory reports whether the data is larger than maxmemory allows. It is
// never so on a replica, which holds whatever its master does.
func (e *Engine) overMemory() bool {
	limit := e.Config().MaxMemory
	return limit > 0 && !e.replica.Load() && e.keyspace.Used() > limit
}
