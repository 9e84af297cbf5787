package logging

import (
	"testing"

	"go.uber.org/zap/zapcore"

	"ebb/node/internal/config"
)

func TestAMessageIsOneLine(t *testing.T) {
	var plain config.LogFormat
	line, err := newEncoder(plain).Clone().EncodeEntry(zapcore.Entry{Message: "a\r\nb"}, nil)
	if want := "a\\r\\nb\n"; err != nil || line.String()[line.Len()-len(want):] != want {
		t.Errorf("the line is %q, and the error %v", line, err)
	}
}
