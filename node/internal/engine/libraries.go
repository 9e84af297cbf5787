package engine

import (
	"go.uber.org/zap"
	"go.uber.org/zap/zapcore"

	"ebb/node/internal/report"
	"ebb/node/internal/script"
)

// Libraries returns the function libraries in force.
func (e *Engine) Libraries() *script.Libraries { return e.libraries.Load() }

// CompileLibraries loads the libraries of a snapshot, without putting them in force.
func (e *Engine) CompileLibraries(codes [][]byte) (*script.Libraries, error) {
	libraries := e.NoLibraries()
	return libraries, libraries.LoadAll(codes, false, script.Accepted)
}

// InstallLibraries replaces the libraries in force. The caller must hold every shard.
func (e *Engine) InstallLibraries(libraries *script.Libraries) { e.libraries.Store(libraries) }

// NoLibraries returns an empty set of libraries.
func (e *Engine) NoLibraries() *script.Libraries { return script.NewLibraries(e.ScriptOptions()) }

var scriptLogLevels = [...]zapcore.Level{
	script.LogDebug: zap.DebugLevel, script.LogVerbose: zap.DebugLevel, script.LogNotice: zap.InfoLevel, script.LogWarning: zap.WarnLevel,
}

// ScriptOptions returns what Lua needs of the node.
func (e *Engine) ScriptOptions() script.Options {
	return script.Options{
		RedisVersion: report.RedisVersion,
		AppendOnly:   func() bool { return e.Config().AppendOnly },
		Broken: func(library string, cause error) {
			e.Log.Error("A stored function library does not load, so its functions cannot be called; "+
				"FUNCTION LIST WITHCODE shows it, and FUNCTION LOAD REPLACE mends it", zap.String("library", library), zap.Error(cause))
		},
		Log: func(level script.LogLevel, message string) {
			e.Log.Log(scriptLogLevels[level], "Script says", zap.String("text", message))
		},
	}
}
