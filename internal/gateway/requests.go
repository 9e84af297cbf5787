package gateway

import (
	"sync"

	"ebb/internal/resp"
)

// A round ends at the first batch of commands that passes one of these.
const roundCommands, roundBytes = 1024, 256 << 10

// splitter is what it takes to split requests into commands. Idle clients share them.
type splitter struct {
	parser resp.Parser
	// ends has where each command of the round ends in the buffer.
	ends []int
}

var splitters = sync.Pool{New: func() any { return new(splitter) }}

// requests are the commands that a client has sent and that have no answer yet.
// The first of them may be a round, which stays in the buffer until it has ended.
type requests struct {
	buffer
	// splitter is nil while the buffer is empty.
	*splitter
	// starved means that no whole command follows the round, and err why none ever will.
	starved bool
	err     error
}

// count returns the length of the round, or 0 if there is none.
func (r *requests) count() int {
	if r.splitter == nil {
		return 0
	}
	return len(r.ends)
}

// waiting reports whether there is a round, or there may be commands for one.
func (r *requests) waiting() bool { return r.count() > 0 || r.len() > 0 && !r.starved }

// between returns the round's commands after the first from, up to the first to.
func (r *requests) between(from, to int) []byte { return r.bytes()[r.endOf(from):r.endOf(to)] }

func (r *requests) endOf(commands int) int {
	if commands == 0 {
		return 0
	}
	return r.ends[commands-1]
}

// beginRound makes a round of the first whole commands, and shows each to see, which
// reports whether the round may go on after it. It returns how many there are.
func (r *requests) beginRound(see func(name []byte) bool) int {
	if r.splitter == nil {
		r.splitter = splitters.Get().(*splitter)
	}
	for at := 0; len(r.ends) < roundCommands && at < roundBytes && at < r.len(); {
		commands, consumed, err := r.parser.Parse(r.bytes()[at:])
		for i, end := range r.parser.Ends() {
			if r.ends = append(r.ends, at+end); !see(commands[i][0]) {
				r.parser.Reset()
				return len(r.ends)
			}
		}
		if len(r.ends) == 0 { // there were only empty requests, if any
			r.drop(consumed)
		} else {
			at += consumed
			r.ends[len(r.ends)-1] = at
		}
		if consumed == 0 {
			if r.starved = true; len(r.ends) == 0 {
				r.err = err
			} else if err != nil {
				r.starved = false // the next round finds the error again
			}
			break
		}
	}
	n := len(r.ends)
	r.tidy()
	return n
}

// endRound forgets the round's first commands, which are answered. The rest wait for another.
func (r *requests) endRound(answered int) {
	if answered < len(r.ends) {
		r.parser.Reset()
		r.starved = false
	}
	r.drop(r.endOf(answered))
	r.ends = r.ends[:0]
	r.tidy()
}

func (r *requests) tidy() {
	if r.len() == 0 && r.splitter != nil {
		r.parser.Reset()
		_, _, _ = r.parser.Parse(nil) // so that it lets go of the buffer
		splitters.Put(r.splitter)
		r.splitter = nil
	}
}
