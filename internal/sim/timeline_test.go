package sim

import (
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
	"sync"
	"time"

	"go.uber.org/zap/zapcore"
)

// timeline is what was done to the machines, and what the nodes logged.
type timeline struct {
	began time.Time
	mu    sync.Mutex
	lines []line
}

type line struct {
	at        time.Duration
	who, text string
}

func (t *timeline) now() time.Duration { return time.Since(t.began) }

func (t *timeline) add(who, text string) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.lines = append(t.lines, line{t.now(), who, text})
}

func (t *timeline) notef(format string, args ...any) { t.add("==", fmt.Sprintf(format, args...)) }

// find returns the lines that match a pattern.
func (t *timeline) find(pattern string) []line {
	t.mu.Lock()
	defer t.mu.Unlock()
	wanted := regexp.MustCompile(pattern)
	return slices.DeleteFunc(slices.Clone(t.lines), func(l line) bool { return !wanted.MatchString(l.text) })
}

func (t *timeline) String() string {
	t.mu.Lock()
	defer t.mu.Unlock()
	var out strings.Builder
	for _, l := range t.lines {
		fmt.Fprintf(&out, "%8.3f %-2s %s\n", l.at.Seconds(), l.who, l.text)
	}
	return out.String()
}

// processLog is a zapcore.Core that writes a node's log into the timeline.
type processLog struct {
	*process
	fields []zapcore.Field
}

func (processLog) Enabled(zapcore.Level) bool { return true }
func (processLog) Sync() error                { return nil }

func (l processLog) With(fields []zapcore.Field) zapcore.Core {
	return processLog{l.process, slices.Concat(l.fields, fields)}
}

func (l processLog) Check(entry zapcore.Entry, checked *zapcore.CheckedEntry) *zapcore.CheckedEntry {
	switch {
	case l.ended.Load():
		return checked
	case strings.Contains(entry.Message, "entering leader state"):
		l.ledRaftAt.Store(int64(l.host.world.now()))
	case entry.Level == zapcore.DebugLevel && !*debugFlag:
		return checked
	}
	return checked.AddCore(entry, l)
}

// longScript counts its runs in KEYS[1], and takes as long as ARGV[1] says. Work
// takes no virtual time, so it is the log that holds it up.
const longScript = `local runs = redis.call('INCR', KEYS[1]); redis.log(redis.LOG_WARNING, 'busy for ' .. ARGV[1]); return runs`

func (l processLog) Write(entry zapcore.Entry, fields []zapcore.Field) error {
	values := zapcore.NewMapObjectEncoder()
	for _, field := range slices.Concat(l.fields, fields) {
		field.AddTo(values)
	}
	text := entry.Message
	for _, name := range slices.Sorted(maps.Keys(values.Fields)) {
		text += fmt.Sprintf(" %s=%v", name, values.Fields[name])
	}
	l.host.world.add(l.host.name, text)
	if _, length, found := strings.Cut(text, "=busy for "); found {
		d, err := time.ParseDuration(length)
		time.Sleep(d)
		return err
	}
	return nil
}
