package script

import (
	"strings"
	"testing"
)

func TestAScriptThatHoardsMemoryIsStopped(t *testing.T) {
	v := NewVM(testOptions)
	v.heapLimit = 8 << 20
	const hoard = `local t = {}
		for i = 1, 1e7 do pcall(function() t[i] = string.rep('x', 100) end) end`
	if got := eval(t, v, hoard); !strings.Contains(got, "memory grew by more than 8 MB") {
		t.Errorf("got %.200s, want the script stopped", got)
	}
	if got := eval(t, v, "return 'alive'"); !strings.Contains(got, "alive") {
		t.Errorf("the next script gave %s", got)
	}
}
