// Package logging builds a node's zap logger from its configuration.
//
// Redis's levels map onto zap's: Debug is verbose, Info is notice and Warn is
// warning. Redis's debug, the most talkative, is Trace. A Logger is safe for
// concurrent use.
package logging

import (
	"fmt"
	"os"
	"strings"

	"go.uber.org/zap"
	"go.uber.org/zap/buffer"
	"go.uber.org/zap/zapcore"

	"ebb/node/internal/config"
)

// Trace is the level of messages that only "loglevel debug" shows.
const Trace = zapcore.DebugLevel - 1

var zapLevels = [...]zapcore.Level{
	config.LogDebug:   Trace,
	config.LogVerbose: zapcore.DebugLevel,
	config.LogNotice:  zapcore.InfoLevel,
	config.LogWarning: zapcore.WarnLevel,
	config.LogNothing: zapcore.FatalLevel + 1,
}

// Logger is a zap logger whose level can change while it runs.
type Logger struct {
	*zap.Logger
	level zap.AtomicLevel
	file  *logFile // nil when the log goes to standard output
}

// New returns a logger that follows loglevel, logfile and log-format.
func New(cfg *config.Config) (*Logger, error) {
	l := &Logger{level: zap.NewAtomicLevelAt(zapLevels[cfg.LogLevel])}
	out := zapcore.Lock(os.Stdout)
	if cfg.LogFile != "" {
		file, err := openLogFile(cfg.Path(cfg.LogFile))
		if err != nil {
			return nil, fmt.Errorf("logfile: %w", err)
		}
		out, l.file = zapcore.AddSync(file), file
	}
	l.Logger = zap.New(zapcore.NewCore(newEncoder(cfg.LogFormat), out, l.level))
	return l, nil
}

// SetLevel changes the level of l and of every logger derived from it.
func (l *Logger) SetLevel(level config.LogLevel) { l.level.SetLevel(zapLevels[level]) }

// Close silences the logger and closes its file. Lines are not buffered, so
// there is nothing to flush.
func (l *Logger) Close() error {
	l.SetLevel(config.LogNothing)
	if l.file == nil {
		return nil
	}
	return l.file.Close()
}

func newEncoder(format config.LogFormat) zapcore.Encoder {
	layout := zapcore.EncoderConfig{
		TimeKey:          "time",
		LevelKey:         "level",
		NameKey:          "logger",
		MessageKey:       "msg",
		EncodeTime:       zapcore.TimeEncoderOfLayout("2006-01-02T15:04:05.000Z07:00"),
		EncodeLevel:      encodeLevel,
		EncodeDuration:   zapcore.StringDurationEncoder,
		ConsoleSeparator: " ",
	}
	if format == config.LogJSON {
		return zapcore.NewJSONEncoder(layout)
	}
	return oneLineEncoder{zapcore.NewConsoleEncoder(layout)}
}

// oneLineEncoder keeps a message from passing for several lines of the log. A
// script can log any text, and zap's console format escapes only the fields.
type oneLineEncoder struct{ zapcore.Encoder }

var lineBreaks = strings.NewReplacer("\r", `\r`, "\n", `\n`)

func (e oneLineEncoder) Clone() zapcore.Encoder { return oneLineEncoder{e.Encoder.Clone()} }

func (e oneLineEncoder) EncodeEntry(entry zapcore.Entry, fields []zapcore.Field) (*buffer.Buffer, error) {
	entry.Message = lineBreaks.Replace(entry.Message)
	return e.Encoder.EncodeEntry(entry, fields)
}

// encodeLevel writes Redis's name for a level. Those above warning keep zap's.
func encodeLevel(level zapcore.Level, enc zapcore.PrimitiveArrayEncoder) {
	for redisLevel := range config.LogNothing {
		if zapLevels[redisLevel] == level {
			enc.AppendString(redisLevel.String())
			return
		}
	}
	enc.AppendString(level.String())
}
