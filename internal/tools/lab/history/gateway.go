package history

import "time"

// Gateway is what the plain clients saw, which know only a gateway's address and
// never send a command again. Their operations on registers are in Run.Ops as well.
type Gateway struct {
	// Absent is true of a system that has no gateway, in a comparison with one that has.
	Absent bool
	// Hold is how long the gateway lets a command wait for a master.
	Hold time.Duration

	Commands     int
	LongestPause time.Duration
	Increments   []Increment
	// Errors are error replies, replies that cannot be the command's, and failures to connect.
	Errors []Mishap
	// Closures are connections that ended, or stayed silent for much longer than Hold.
	Closures []Mishap
}

// Increment is an INCRBY of a key that no other command writes, so that the key's
// value is Amount times the number of times that it ran.
type Increment struct {
	Key    string
	Amount int64
	// Reply is 0 unless the command was acknowledged.
	Reply  int64
	Return time.Duration
}

// Mishap is something that a plain client met in place of a reply.
type Mishap struct {
	Call   time.Duration `json:"call_ns"`
	Return time.Duration `json:"return_ns"`
	Text   string        `json:"text"`
}
