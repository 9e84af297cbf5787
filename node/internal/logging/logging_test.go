package logging

import (
	"errors"
	"io/fs"
	"os"
	"regexp"
	"testing"

	"go.uber.org/zap"

	"ebb/node/internal/config"
)

var timestamp = regexp.MustCompile(`\d{4}-\d\d-\d\dT[\d:.]+(Z|[+-][\d:]+)`)

// logged returns what write adds to the log file, with each time as TIME.
func logged(t *testing.T, cfg *config.Config, write func(*Logger)) string {
	t.Helper()
	l, err := New(cfg)
	if err != nil {
		t.Fatal(err)
	}
	write(l)
	if err := l.Close(); err != nil {
		t.Fatal(err)
	}
	data, err := os.ReadFile(cfg.Path(cfg.LogFile))
	if err != nil {
		t.Fatal(err)
	}
	return timestamp.ReplaceAllString(string(data), "TIME")
}

func fileConfig(t *testing.T) *config.Config {
	cfg := config.Default()
	cfg.Dir, cfg.LogFile = t.TempDir(), "ebb.log"
	return cfg
}

func TestLevelsFollowRedis(t *testing.T) {
	got := logged(t, fileConfig(t), func(l *Logger) {
		derived := l.Named("link")
		derived.Debug("hidden")
		derived.Info("a")
		l.SetLevel(config.LogDebug)
		derived.Log(Trace, "b")
		derived.Debug("c")
		l.SetLevel(config.LogWarning)
		derived.Info("hidden")
		derived.Warn("d")
		derived.Error("e")
		l.SetLevel(config.LogNothing)
		derived.Error("hidden")
	})
	const want = "TIME notice link a\nTIME debug link b\nTIME verbose link c\nTIME warning link d\nTIME error link e\n"
	if got != want {
		t.Errorf("got\n%swant\n%s", got, want)
	}
}

func TestJSONIsAppendedAcrossRestarts(t *testing.T) {
	cfg := fileConfig(t)
	cfg.LogFormat = config.LogJSON
	write := func(l *Logger) { l.Info("ready", zap.Int("port", 1)) }
	logged(t, cfg, write)
	const line = `{"level":"notice","time":"TIME","msg":"ready","port":1}` + "\n"
	if got := logged(t, cfg, write); got != line+line {
		t.Errorf("got\n%s", got)
	}
}

func TestUnwritableFileIsAnError(t *testing.T) {
	cfg := fileConfig(t)
	cfg.LogFile = "absent/ebb.log"
	if _, err := New(cfg); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("got %v", err)
	}
}

func TestLogFollowsItsNameThroughRotation(t *testing.T) {
	cfg := fileConfig(t)
	path := cfg.Path(cfg.LogFile)
	for name, rotate := range map[string]func() error{
		"renamed":  func() error { return os.Rename(path, path+".1") },
		"replaced": func() error { return errors.Join(os.Rename(path, path+".1"), os.WriteFile(path, nil, 0o600)) },
		"removed":  func() error { return os.Remove(path) },
		"cut":      func() error { return os.Truncate(path, 0) },
	} {
		got := logged(t, cfg, func(l *Logger) {
			l.Info("before")
			if err := rotate(); err != nil {
				t.Fatal(err)
			}
			l.Info("after")
		})
		if got != "TIME notice after\n" {
			t.Errorf("once %s, the log holds %q", name, got)
		}
	}
}
