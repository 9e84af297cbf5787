package replication

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"maps"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
)

type key struct {
	db   int
	name string
}

// mapHost is a Host whose data is a map of strings. It knows SET, APPEND,
// SELECT, MULTI and EXEC, and enough of RDB to talk to Redis.
type mapHost struct {
	mu    sync.Mutex
	data  map[key]string
	roles []bool

	snapshots, openSnapshots atomic.Int64
	// writeGate, loadGate and applyGate stall the Host while a test holds them.
	writeGate, loadGate, applyGate sync.RWMutex
}

func pass(gate *sync.RWMutex) {
	gate.RLock()
	defer gate.RUnlock()
}

func (h *mapHost) Exclusive(fn func()) {
	h.mu.Lock()
	defer h.mu.Unlock()
	fn()
}

func (h *mapHost) RoleChanged(master bool) { h.roles = append(h.roles, master) }

func (h *mapHost) copy() (data map[key]string) {
	h.Exclusive(func() { data = maps.Clone(h.data) })
	return data
}

func (h *mapHost) Apply(db int, commands [][][]byte) (applied, endDB int, err error) {
	pass(&h.applyGate)
	h.mu.Lock()
	defer h.mu.Unlock()
	open := false
	for i, c := range commands {
		switch name := strings.ToUpper(string(c[0])); name {
		case "SET":
			h.data[key{db, string(c[1])}] = string(c[2])
		case "APPEND":
			h.data[key{db, string(c[1])}] += string(c[2])
		case "SELECT":
			db, _ = strconv.Atoi(string(c[1]))
		case "MULTI", "EXEC":
			open = name == "MULTI"
		default:
			return i, db, fmt.Errorf("unknown command %s", name)
		}
	}
	if open {
		panic("Apply was given half a transaction")
	}
	return len(commands), db, nil
}

// image is both a Snapshot and a Loaded.
type image struct {
	host *mapHost
	data map[key]string
	db   int
}

func (h *mapHost) Snapshot(mark func() Position) (Snapshot, error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.snapshots.Add(1)
	h.openSnapshots.Add(1)
	return &image{host: h, data: maps.Clone(h.data), db: mark().DB}, nil
}

func (m *image) Close()             { m.host.openSnapshots.Add(-1) }
func (m *image) Position() Position { return Position{DB: m.db} }

func (m *image) Install(switched func()) {
	m.host.Exclusive(func() {
		m.host.data = m.data
		switched()
	})
}

const (
	rdbString, rdbAux, rdbResize, rdbSelect, rdbEnd = 0, 0xfa, 0xfb, 0xfe, 0xff
	rdbLength32, rdbInteger                         = 0x80, 0xc0
)

func (m *image) WriteTo(w io.Writer) (int64, error) {
	pass(&m.host.writeGate)
	return bytes.NewReader(m.encode()).WriteTo(w)
}

func (m *image) encode() []byte {
	out := []byte("REDIS0010")
	pair := func(op byte, a, b string) {
		out = append(out, op)
		for _, s := range []string{a, b} {
			out = append(binary.BigEndian.AppendUint32(append(out, rdbLength32), uint32(len(s))), s...)
		}
	}
	pair(rdbAux, "repl-stream-db", strconv.Itoa(m.db))
	for k, v := range m.data {
		out = append(out, rdbSelect, byte(k.db))
		pair(rdbString, k.name, v)
	}
	return append(out, rdbEnd, 0, 0, 0, 0, 0, 0, 0, 0) // A zero checksum is not checked.
}

func (h *mapHost) Load(r *bufio.Reader) (Loaded, error) {
	pass(&h.loadGate)
	m, in, db := &image{host: h, data: map[key]string{}}, rdbReader{r: r}, 0
	if magic := in.bytes(9); in.err == nil && !bytes.HasPrefix(magic, []byte("REDIS")) {
		return nil, errors.New("not an RDB")
	}
	for in.err == nil {
		switch op := in.bytes(1)[0]; op {
		case rdbString:
			name := in.text()
			m.data[key{db, name}] = in.text()
		case rdbAux:
			if name, value := in.text(), in.text(); name == "repl-stream-db" {
				m.db, _ = strconv.Atoi(value)
			}
		case rdbResize:
			in.length()
			in.length()
		case rdbSelect:
			db, _ = in.length()
		case rdbEnd:
			in.bytes(8)
			return m, in.err
		default:
			return nil, fmt.Errorf("unknown RDB type %d", op)
		}
	}
	return nil, in.err
}

// rdbReader reads zeros after its first error.
type rdbReader struct {
	r   *bufio.Reader
	err error
}

func (in *rdbReader) bytes(n int) []byte {
	b := make([]byte, n)
	if in.err == nil {
		_, in.err = io.ReadFull(in.r, b)
	}
	return b
}

func (in *rdbReader) length() (n int, isInteger bool) {
	switch first := int(in.bytes(1)[0]); {
	case first >= rdbInteger:
		return int(binary.LittleEndian.Uint32(append(in.bytes(1<<(first&3)), 0, 0, 0))), true
	case first == rdbLength32:
		return int(binary.BigEndian.Uint32(in.bytes(4))), false
	case first >= 0x40:
		return (first&0x3f)<<8 | int(in.bytes(1)[0]), false
	default:
		return first, false
	}
}

func (in *rdbReader) text() string {
	n, isInteger := in.length()
	if isInteger {
		return strconv.Itoa(n)
	}
	return string(in.bytes(n))
}
