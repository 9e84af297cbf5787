package resp

import (
	"maps"
	"testing"
)

func TestParseInfo(t *testing.T) {
	info := ParseInfo("# Server\r\nport:6379\r\n\r\nmaster:[::1]:7\r\nempty:\r\nmodel name\t: a b\nport:1")
	if want := (Info{"port": "6379", "master": "[::1]:7", "empty": "", "model name": "a b"}); !maps.Equal(info, want) {
		t.Errorf("got %q, want %q", info, want)
	}
	for name, want := range map[string]int64{"port": 6379, "master": 0, "missing": 0} {
		if got := info.Int(name); got != want {
			t.Errorf("%s: got %d, want %d", name, got, want)
		}
	}
}
