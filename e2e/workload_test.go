package e2e

import (
	"fmt"
	"math/rand/v2"
	"strconv"
	"strings"
	"time"
)

const (
	workloadDatabases = 3
	workloadKeys      = 300 // in each database

	// A TTL is either short enough to run out during the test, or far too long to.
	maxShortTTL = 60 * time.Millisecond
	minLongTTL  = time.Hour
)

// workload makes random writes over a small set of keys.
type workload struct{ *rand.Rand }

func keyName(i int) string { return "key:" + strconv.Itoa(i) }

func (w workload) key() string { return keyName(w.IntN(workloadKeys)) }
func (w workload) db() string  { return strconv.Itoa(w.IntN(workloadDatabases)) }

// value covers each of RDB's string encodings: integer, compressed and raw.
func (w workload) value() string {
	switch w.IntN(4) {
	case 0:
		return strconv.FormatInt(w.Int64()>>w.IntN(64)-100, 10)
	case 1:
		return strings.Repeat("ebb\r\n", w.IntN(400))
	}
	raw := make([]byte, w.IntN(80))
	for i := range raw {
		raw[i] = byte(w.Uint32())
	}
	return string(raw)
}

// ttl is in milliseconds.
func (w workload) ttl() string {
	if w.IntN(2) == 0 {
		return strconv.FormatInt(1+w.Int64N(maxShortTTL.Milliseconds()), 10)
	}
	return strconv.FormatInt(minLongTTL.Milliseconds()+w.Int64N(1e9), 10)
}

// next returns a command. Some fail, such as INCR of text, which is part of the test.
func (w workload) next() []string {
	key := w.key()
	commands := [][]string{
		{"SET", key, w.value()},
		{"SET", key, w.value(), "PX", w.ttl()},
		{"SET", key, w.value(), "KEEPTTL"},
		{"SET", key, w.value(), "NX", "GET", "PX", w.ttl()},
		{"PSETEX", key, w.ttl(), w.value()},
		{"SETEX", key, "7200", w.value()},
		{"MSET", key, w.value(), w.key(), w.value()},
		{"APPEND", key, "+"},
		{"SETRANGE", key, strconv.Itoa(w.IntN(50)), "patch"},
		{"INCR", key},
		{"INCRBYFLOAT", key, "0.1"},
		{"GETEX", key, "PX", w.ttl()},
		{"GETDEL", key},
		{"PEXPIRE", key, w.ttl()},
		{"PEXPIRE", key, w.ttl(), "GT"},
		{"EXPIRE", key, "-1"},
		{"PERSIST", key},
		{"RENAME", key, w.key()},
		{"COPY", key, w.key(), "DB", w.db(), "REPLACE"},
		{"MOVE", key, w.db()},
		{"UNLINK", key, w.key()},
		{"SELECT", w.db()},
	}
	return commands[w.IntN(len(commands))]
}

// send queues n writes.
func (w workload) send(c client, n int) {
	for range n {
		c.Send(w.next()...)
	}
}

// contents is all that a node holds of a workload.
type contents struct {
	// lines has each key's value and deadline, and each database's size, which
	// also counts the due keys that a replica hides.
	lines []string
	// settled means that no key has a short TTL left to run out.
	settled bool
}

func readContents(c client) contents {
	all := contents{settled: true}
	soon := time.Now().Add(minLongTTL / 2).UnixMilli()
	for db := range workloadDatabases {
		c.do("SELECT", strconv.Itoa(db))
		for i := range workloadKeys {
			c.Send("PEXPIRETIME", keyName(i))
			c.Send("GET", keyName(i))
		}
		replies := c.receive(2 * workloadKeys)
		for i := range workloadKeys {
			deadline, value := replies[2*i], replies[2*i+1]
			all.lines = append(all.lines, fmt.Sprintf("db %d, %s: deadline %s, value %s", db, keyName(i), deadline, value))
			if 0 < deadline.Int && deadline.Int < soon {
				all.settled = false
			}
		}
		all.lines = append(all.lines, fmt.Sprintf("db %d: size %s", db, c.do("DBSIZE")))
	}
	return all
}
