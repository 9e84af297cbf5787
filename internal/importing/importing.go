// Package importing is what a group and "ebb migrate" agree on: the State of an
// import, which the command advances and the group keeps with its data.
//
// A State travels on the replication stream in the same transaction as the writes
// that it accounts for, and is stored in every snapshot. So whichever member is
// master, after whatever restart, holds the State of exactly the data that it has.
package importing

import (
	"bytes"
	"encoding/json"
	"fmt"
)

// Phase is how far an import has come.
type Phase string

// The phases. In all but Done, the group refuses its clients' writes.
const (
	// Copying means that the group has only part of the source's snapshot.
	Copying Phase = "copying"
	// Following means that the group has the source's data as of Offset.
	Following Phase = "following"
	// Switching is Following with the source about to become the group's replica.
	// If it does so at Offset, the group opens without being told.
	Switching Phase = "switching"
	Done      Phase = "done"
)

// State is an import, as of one place in the group's stream. It holds no password.
type State struct {
	// Step rises by one with each change. So a step that is sent twice is taken
	// once, and one from a command that has been superseded is not taken.
	Step  int64 `json:"step"`
	Phase Phase `json:"phase"`
	// Owner is the run of the command that took the step, and Connection is the
	// one on which it may change the source's role.
	Owner      string `json:"owner"`
	Connection string `json:"connection"`

	// Source is the source's host:port. Port is the port that it names as a replica.
	Source string `json:"source"`
	Port   int    `json:"port"`
	// RunID is the source's run_id.
	RunID string `json:"run_id"`
	// Loads are the value.Traits that the source can load from Ebb's snapshots.
	Loads uint8 `json:"loads"`

	// ID, Offset and DB are the place in the source's replication stream.
	ID     string `json:"id"`
	Offset int64  `json:"offset"`
	DB     int    `json:"db"`
	// Failure says why the last step was applied only in part, if it was.
	Failure string `json:"failure,omitempty"`
}

// Active reports whether the group takes writes only from the source. The zero
// State is that of a group which has never imported.
func (s State) Active() bool { return s.Phase != "" && s.Phase != Done }

// Next returns the State one step on, in the given phase.
func (s State) Next(phase Phase) State {
	s.Step, s.Phase, s.Failure = s.Step+1, phase, ""
	return s
}

// pingBytes is the length of a PING in a replication stream. Every write is longer.
const pingBytes = int64(len("*1\r\n$4\r\nPING\r\n"))

// Covers reports whether the group has every write of a source whose stream ends
// at this place. A master pings its replicas even while it is paused.
func (s State) Covers(id string, offset int64) bool {
	return s.Phase != Copying && id == s.ID && (offset == s.Offset || offset == s.Offset+pingBytes)
}

// String returns the State as JSON.
func (s State) String() string {
	text, _ := json.Marshal(s) // it has only strings and integers
	return string(text)
}

// maxBytes bounds a State's JSON.
const maxBytes = 8 << 10

// Parse reads what String wrote.
func Parse(text []byte) (s State, err error) {
	if len(text) > maxBytes {
		return s, fmt.Errorf("the state of an import is longer than %d bytes", maxBytes)
	}
	if err := json.Unmarshal(text, &s); err != nil {
		return State{}, fmt.Errorf("read the state of an import: %w", err)
	}
	switch s.Phase {
	case Copying, Following, Switching, Done:
		return s, nil
	}
	return State{}, fmt.Errorf("the state of an import has the unknown phase %.32q", s.Phase)
}

// markPrefix begins the argument of the ECHO that carries a State on the stream.
// Redis, and an Ebb that knows no imports, run that command to no effect.
const markPrefix = "ebb-import "

// Mark returns the argument of that ECHO.
func (s State) Mark() string { return markPrefix + s.String() }

// CutMark returns the JSON in an ECHO's argument, and whether that is a Mark.
func CutMark(message []byte) ([]byte, bool) { return bytes.CutPrefix(message, []byte(markPrefix)) }
