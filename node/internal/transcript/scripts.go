package transcript

import (
	"slices"

	"ebb/internal/relay"
)

// The gateway keeps the scripts that a connection has used last, up to these bounds.
const maxScripts, maxScriptBytes = 256, 4 << 20

// scripts are those that the gateway has, the one used longest ago first.
type scripts struct {
	all   []script
	bytes int
}

type script struct {
	sha    string
	bytes  int
	pinned bool
}

// NoteScript has the gateway bring a script to the next master. pinned means that
// SCRIPT LOAD gave it. Otherwise it comes as an EVAL or EVAL_RO, if mayRun allows either.
func (t *Transcript) NoteScript(sha, source string, pinned bool, mayRun func(words ...string) bool) {
	s := &t.scripts
	if i := slices.IndexFunc(s.all, func(other script) bool { return other.sha == sha }); i >= 0 {
		known := s.all[i]
		if s.all = slices.Delete(s.all, i, i+1); known.pinned || !pinned {
			s.all = append(s.all, known)
			return
		}
		s.bytes -= known.bytes
	}
	switch {
	case !pinned && mayRun("EVAL", "", "0"):
		t.note(relay.KeyScript+sha, "EVAL", source, "0")
	case !pinned && mayRun("EVAL_RO", "", "0"):
		t.note(relay.KeyScript+sha, "EVAL_RO", source, "0")
	default:
		t.note(relay.KeyScript+sha, "SCRIPT", "LOAD", source)
	}
	s.all, s.bytes = append(s.all, script{sha, len(source), pinned}), s.bytes+len(source)
	for len(s.all) > maxScripts || s.bytes > maxScriptBytes {
		t.note(relay.KeyScript + s.all[0].sha)
		s.all, s.bytes = s.all[1:], s.bytes-s.all[0].bytes
	}
}
