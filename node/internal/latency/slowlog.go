package latency

import (
	"fmt"
	"slices"
	"sync"
	"time"
)

// A logged command is cut to these sizes, as in Redis.
const (
	keptWords     = 32
	keptWordBytes = 128
)

// SlowCommand is one entry of a SlowLog.
type SlowCommand struct {
	ID           int64
	At           time.Time
	Took         time.Duration
	Words        []string
	Client, Name string
}

// SlowLog keeps the latest slow commands.
type SlowLog struct {
	mu      sync.Mutex
	entries []SlowCommand // oldest first
	nextID  int64
}

// Add logs a command, giving it its ID and a short copy of args, and keeps at
// most limit entries.
func (l *SlowLog) Add(entry SlowCommand, args [][]byte, limit int) {
	entry.Words = abridge(args)
	l.mu.Lock()
	defer l.mu.Unlock()
	entry.ID = l.nextID
	l.nextID++
	l.entries = append(l.entries, entry)
	l.entries = l.entries[max(len(l.entries)-limit, 0):]
}

func abridge(args [][]byte) (words []string) {
	for i, arg := range args {
		switch {
		case i == keptWords-1 && len(args) > keptWords:
			return append(words, fmt.Sprintf("... (%d more arguments)", len(args)-i))
		case len(arg) > keptWordBytes:
			words = append(words, fmt.Sprintf("%s... (%d more bytes)", arg[:keptWordBytes], len(arg)-keptWordBytes))
		default:
			words = append(words, string(arg))
		}
	}
	return words
}

// Latest returns up to n entries, newest first.
func (l *SlowLog) Latest(n int) []SlowCommand {
	l.mu.Lock()
	defer l.mu.Unlock()
	latest := slices.Clone(l.entries[max(len(l.entries)-n, 0):])
	slices.Reverse(latest)
	return latest
}

// Len returns the number of entries.
func (l *SlowLog) Len() int {
	l.mu.Lock()
	defer l.mu.Unlock()
	return len(l.entries)
}

// Reset removes every entry. IDs go on counting.
func (l *SlowLog) Reset() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.entries = nil
}
