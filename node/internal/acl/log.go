package acl

import (
	"slices"
	"sync"
	"time"
)

const (
	// Like denials this close together share an entry.
	groupWithin = time.Minute
	// maxLoggedText bounds each text that a client chooses.
	maxLoggedText = 1024
)

// Denial is a refused command or login.
type Denial struct {
	Reason Reason
	// Context is "toplevel", "multi" or "lua".
	Context, Object, User string
}

// Entry is a Denial, and how often it has happened.
type Entry struct {
	Denial
	ID, Count        int64
	Created, Updated time.Time
	// Client describes the latest connection to cause it.
	Client string
}

// Log keeps the latest denials. It is safe for concurrent use, and its zero value is empty.
type Log struct {
	mu       sync.Mutex
	entries  []Entry // newest first
	nextID   int64
	byReason [ForChannel + 1]int64
}

// Add records a denial, and keeps at most limit entries.
func (l *Log) Add(d Denial, client string, now time.Time, limit int) {
	d.Object, d.User = string([]byte(d.Object[:min(len(d.Object), maxLoggedText)])), string([]byte(d.User[:min(len(d.User), maxLoggedText)]))
	l.mu.Lock()
	defer l.mu.Unlock()
	l.byReason[d.Reason]++
	entry := Entry{Denial: d, ID: l.nextID, Created: now}
	if i := slices.IndexFunc(l.entries, func(e Entry) bool { return e.Denial == d && now.Sub(e.Updated) <= groupWithin }); i >= 0 {
		entry = l.entries[i]
		l.entries = slices.Delete(l.entries, i, i+1)
	} else {
		l.nextID++
	}
	entry.Count, entry.Updated, entry.Client = entry.Count+1, now, client
	l.entries = slices.Insert(l.entries, 0, entry)
	l.entries = l.entries[:min(len(l.entries), limit)]
}

// Latest returns up to n entries, newest first.
func (l *Log) Latest(n int) []Entry {
	l.mu.Lock()
	defer l.mu.Unlock()
	return slices.Clone(l.entries[:min(len(l.entries), n)])
}

// Count returns how many denials have had a reason. Reset leaves it alone.
func (l *Log) Count(reason Reason) int64 {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.byReason[reason]
}

// Reset removes every entry.
func (l *Log) Reset() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.entries = nil
}
