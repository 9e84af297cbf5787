package relay

import (
	"bytes"

	"ebb/internal/resp"
)

// On the replication stream a message for ledgers is the argument of a PING inside
// the transaction of its effects. Redis and earlier releases pass over it.
const prefix = "ebb-receipt:"

// The byte after the prefix says what a message is.
const (
	kindBlank    = 0
	kindReceipt  = 'r'
	kindRollCall = 'c'
)

// MaxKept bounds the frames that receipts hold of one round.
const MaxKept = 1 << 20

// Receipt says that a client's commands up to Done have run, and the last has written.
type Receipt struct {
	Client Identity
	// Round is the number of the command before the round's first.
	Round, Done int64
	// Frames follow those of the round's earlier receipts. They may be missing.
	Frames []byte
}

// IsMessage reports whether a command in the replication stream is meant for ledgers.
func IsMessage(command [][]byte) bool {
	return len(command) == 2 && bytes.HasPrefix(command[1], []byte(prefix)) && resp.IsKeyword(command[0], "ping")
}

// Blank overwrites with zeros the messages in stream, which is whole commands. An AOF
// must count the stream's bytes, but has no business with what clients were told.
func Blank(stream []byte) {
	for len(stream) > 0 && stream[0] == '*' {
		var first [2][]byte
		var words int
		words, stream = cutHeader(stream)
		for i := range words {
			var length int
			if length, stream = cutHeader(stream); length+len("\r\n") > len(stream) {
				return
			}
			if i < len(first) {
				first[i] = stream[:length]
			}
			stream = stream[length+len("\r\n"):]
		}
		if words == len(first) && IsMessage(first[:]) {
			clear(first[1][len(prefix):])
		}
	}
}

// cutHeader takes a line such as "$5" off the front of b.
func cutHeader(b []byte) (n int, rest []byte) {
	at := 1
	for ; at < len(b) && b[at] != '\r'; at++ {
		n = 10*n + int(b[at]-'0')
	}
	return n, b[min(at+len("\r\n"), len(b)):]
}
