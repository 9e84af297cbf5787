package engine

import (
	"go.uber.org/zap"

	"ebb/internal/importing"
)

// Import returns the state of the latest import, or the zero State.
func (e *Engine) Import() importing.State {
	if state := e.imported.Load(); state != nil {
		return *state
	}
	return importing.State{}
}

// Importing reports whether the data is a copy of another server's, which alone
// may change it. Meanwhile nothing expires and nothing is evicted.
func (e *Engine) Importing() bool { return e.importing.Load() }

// SetImport replaces what Import returns. The caller must hold every shard.
func (e *Engine) SetImport(state importing.State) {
	e.imported.Store(&state)
	if e.importing.Swap(state.Active()) == state.Active() {
		return
	}
	e.tolerateExcess()
	e.Keyspace.ReviewAll()
	switch {
	case e.Loading():
	case state.Active():
		e.Log.Info("An import has begun; clients' writes are refused until it ends", zap.String("source", state.Source))
	default:
		e.Log.Info("The import has ended", zap.String("source", state.Source))
	}
}
