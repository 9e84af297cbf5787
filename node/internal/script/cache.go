package script

import (
	"container/list"
	"crypto/sha1"
	"encoding/hex"
	"sync"
	"sync/atomic"

	"ebb/internal/lua"
)

// A script is charged its source and scriptOverhead.
const (
	scriptOverhead = 1 << 10
	// maxPassingBytes bounds the scripts that only EVAL has seen. The least
	// recently used make room.
	maxPassingBytes = 8 << 20
	// maxPinnedBytes bounds those from SCRIPT LOAD, which stay until a flush.
	maxPinnedBytes = 128 << 20
)

// Script is a compiled script. Any VM can run it.
type Script struct {
	// SHA is the SHA-1 of the source, in lower-case hexadecimal.
	SHA   string
	Flags Flags
	// Source is for a gateway, which brings it to the next master.
	Source string

	program *lua.Program
	bytes   int
	// place is in Cache.passing, and nil once the script is pinned.
	place *list.Element
}

type digest [2 * sha1.Size]byte

func digestOf(source []byte) (d digest) {
	sum := sha1.Sum(source)
	hex.Encode(d[:], sum[:])
	return d
}

// Cache holds compiled scripts by their SHA-1. It is safe for concurrent use,
// and its zero value is empty.
type Cache struct {
	// latest is the script that was used last, which can be found without the lock. It changes under mu.
	latest atomic.Pointer[Script]

	mu    sync.Mutex
	bySHA map[string]*Script
	// passing lists the scripts that may be dropped, the latest used first.
	passing                   list.List
	passingBytes, pinnedBytes int
}

// Find returns the script with this SHA-1, in any letter case, or nil.
func (c *Cache) Find(sha []byte) *Script {
	if s := c.latest.Load(); s != nil && s.SHA == string(sha) {
		return s
	}
	var lower digest
	if len(sha) != len(lower) {
		return nil
	}
	for i, b := range sha {
		if 'A' <= b && b <= 'F' {
			b += 'a' - 'A'
		}
		lower[i] = b
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.use(lower)
}

func (c *Cache) use(sha digest) *Script {
	s := c.bySHA[string(sha[:])]
	if s != nil && s.place != nil {
		c.passing.MoveToFront(s.place)
	}
	c.latest.Store(s)
	return s
}

// Compile returns the script with this source, and keeps it while there is room.
func (c *Cache) Compile(source []byte) (*Script, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.compile(source)
}

// Pin is Compile for a script that must stay until Flush.
func (c *Cache) Pin(source []byte) (*Script, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	s, err := c.compile(source)
	if err != nil || s.place == nil {
		return s, err
	}
	if c.pinnedBytes+s.bytes > maxPinnedBytes {
		return nil, errorf("loaded scripts would take more than %d bytes; SCRIPT FLUSH makes room", maxPinnedBytes)
	}
	c.unlist(s)
	c.pinnedBytes += s.bytes
	return s, nil
}

func (c *Cache) compile(source []byte) (*Script, error) {
	sha := digestOf(source)
	if s := c.use(sha); s != nil {
		return s, nil
	}
	flags, err := FlagsOf(source)
	if err != nil {
		return nil, err
	}
	program, err := lua.Compile(withoutShebang(source), "@user_script", maxMemory)
	if err != nil {
		return nil, errorf("Error compiling script (new function): %s", err)
	}
	s := &Script{SHA: string(sha[:]), Flags: flags, Source: string(source), program: program, bytes: len(source) + scriptOverhead}
	c.add(s)
	return s, nil
}

func (c *Cache) add(s *Script) {
	for c.passing.Len() > 0 && c.passingBytes+s.bytes > maxPassingBytes {
		oldest := c.passing.Back().Value.(*Script)
		c.unlist(oldest)
		delete(c.bySHA, oldest.SHA)
	}
	if c.bySHA == nil {
		c.bySHA = map[string]*Script{}
	}
	c.bySHA[s.SHA], s.place = s, c.passing.PushFront(s)
	c.passingBytes += s.bytes
	c.latest.Store(s)
}

func (c *Cache) unlist(s *Script) {
	c.passing.Remove(s.place)
	s.place = nil
	c.passingBytes -= s.bytes
}

// Flush forgets every script.
func (c *Cache) Flush() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.bySHA, c.passingBytes, c.pinnedBytes = nil, 0, 0
	c.passing.Init()
	c.latest.Store(nil)
}

// Size returns the number of scripts, and the bytes that they are charged.
func (c *Cache) Size() (scripts, bytes int) {
	c.mu.Lock()
	defer c.mu.Unlock()
	return len(c.bySHA), c.passingBytes + c.pinnedBytes
}
