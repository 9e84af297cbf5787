package node_test

import (
	"errors"
	"fmt"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"testing"

	"go.uber.org/zap"

	"ebb/internal/resp"
	"ebb/internal/testenv"
	"ebb/internal/vfs/vfstest"
	"ebb/node"
	"ebb/node/internal/nodetest"
)

// promises bounds what a restart may find. Writes are numbered from 1.
type promises struct {
	// sent is the last write that may have happened.
	sent int
	// logged and saved are the last that the AOF and the RDB must hold.
	logged, saved int
	// aofFirst means that the last save came after the AOF was begun.
	aofFirst bool
}

// diskRun is a node on a disk in memory, and what its client has been promised.
type diskRun struct {
	t          *testing.T
	dir, story string
	disk       *vfstest.Disk

	node       *node.Node
	client     *nodetest.Client
	appendOnly bool

	// mu guards promises while the node runs.
	mu sync.Mutex
	promises
}

func newDiskRun(t *testing.T) *diskRun {
	dir := t.TempDir()
	return &diskRun{t: t, dir: dir, story: "the start", disk: vfstest.New(dir)}
}

// on returns a run with the same promises on another disk, which event led to.
func (r *diskRun) on(disk *vfstest.Disk, event string) *diskRun {
	return &diskRun{t: r.t, dir: r.dir, story: r.story + ", " + event, disk: disk, promises: r.promised()}
}

func (r *diskRun) promised() promises {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.promises
}

func (r *diskRun) promise(change func(*promises)) {
	r.mu.Lock()
	defer r.mu.Unlock()
	change(&r.promises)
}

func (r *diskRun) fatalf(format string, args ...any) {
	r.t.Helper()
	r.t.Fatalf("after %s: %s", r.story, fmt.Sprintf(format, args...))
}

func (r *diskRun) firstIncrement() string {
	return filepath.Join(r.dir, "appendonlydir", "appendonly.aof.1.incr.aof")
}

func (r *diskRun) start(appendOnly bool) (err error) {
	args := []string{"--dir", r.dir, "--appendfsync", "always", "--databases", "1", "--save", "3600 1"}
	if r.appendOnly = appendOnly; appendOnly {
		args = append(args, "--appendonly", "yes", "--save", "")
	}
	r.node, err = node.Start(node.Options{Args: args, Logger: zap.NewNop(), Listener: nodetest.Listen(r.t)}.WithFiles(r.disk))
	if err == nil {
		r.dial()
	}
	return err
}

func (r *diskRun) dial() { r.client = nodetest.Dial(r.t, r.node.Addr().String()) }

func (r *diskRun) mustStart(appendOnly bool) {
	if err := r.start(appendOnly); err != nil {
		r.fatalf("start-up failed: %v", err)
	}
}

// abandon cuts the power, and goes on with the disk that this leaves.
func (r *diskRun) abandon() {
	r.disk = r.disk.AfterPowerCut(nil)
	r.client.Post("SHUTDOWN", "NOSAVE", "NOW", "FORCE")
	<-r.node.Done()
	r.client.Hangup()
	r.node = nil
}

// shutDown may be refused while the disk fails, and must work once it has healed.
func (r *diskRun) shutDown() {
	if err := r.node.Close(); err != nil {
		r.disk.Heal()
		// A node that has stopped repeats its error.
		if again := r.node.Close(); !errors.Is(err, vfstest.ErrFault) || again != nil && !errors.Is(again, err) {
			r.fatalf("shutdown failed with %v, and then with %v", err, again)
		}
	}
	r.client.Hangup()
	if !r.appendOnly {
		r.promise(func(p *promises) { p.saved = p.sent })
	}
}

func (r *diskRun) play(steps string) {
	for step := range strings.FieldsSeq(steps) {
		switch step {
		case "write":
			if !r.write() && !r.disk.Failed() {
				r.fatalf("a write failed on a healthy disk")
			}
		case "save":
			if reply := r.client.Do("SAVE"); reply.Err() == nil {
				r.promise(func(p *promises) { p.saved, p.aofFirst = p.sent, r.appendOnly })
			} else if !r.disk.Failed() {
				r.fatalf("SAVE failed on a healthy disk: %v", reply)
			}
		case "rewrite":
			r.client.Do("BGREWRITEAOF") // one may be running already
			r.awaitRewrite()
		case "appendonly":
			r.appendOnly = r.client.Do("CONFIG", "SET", "appendonly", "yes").Err() == nil
			r.awaitRewrite()
		}
	}
}

func (r *diskRun) awaitRewrite() {
	testenv.Eventually(r.t, "the rewrite to end", func() bool {
		return strings.Contains(r.client.Do("INFO", "persistence").Text, "aof_rewrite_in_progress:0")
	})
}

// numberedWrite leaves a trace of its own, and shows if only half of it ran.
func numberedWrite(n int) [][]string {
	return [][]string{{"MULTI"}, {"RPUSH", "all", strconv.Itoa(n)}, {"SET", "last", strconv.Itoa(n)}, {"EXEC"}}
}

// write makes the next write, and reports whether it was acknowledged.
func (r *diskRun) write() bool {
	r.promise(func(p *promises) { p.sent++ })
	commands := numberedWrite(r.sent)
	for _, command := range commands {
		r.client.Send(command...)
	}
	var reply resp.Reply
	var replies string
	err := r.client.Flush()
	for i := 0; err == nil && i < len(commands); i++ {
		reply, err = r.client.Receive()
		replies += reply.Text
	}
	switch {
	case err != nil: // it happened, but could not be synced
		r.client.Hangup()
		r.dial()
	case reply.Err() == nil:
		if r.appendOnly {
			r.promise(func(p *promises) { p.logged = p.sent })
		}
		return true
	case strings.Contains(replies, "MISCONF"):
		r.promise(func(p *promises) { p.sent-- })
	default:
		r.fatalf("a write got %q", replies)
	}
	r.expectPrefix(r.sent) // reads go on
	return false
}

// expectPrefix checks that the node holds writes 1 to n, whole, for some n from least to sent.
func (r *diskRun) expectPrefix(least int) (n int) {
	all, last := r.client.Do("LRANGE", "all", "0", "-1"), r.client.Do("GET", "last")
	n, _ = strconv.Atoi(last.Text) // no key is no writes
	whole := all.Err() == nil && len(all.Elems) == n
	for i, elem := range all.Elems {
		whole = whole && elem.Text == strconv.Itoa(i+1)
	}
	if !whole || n < least || n > r.sent {
		r.fatalf("the node has %v and %v, want the first %d to %d writes", all, last, least, r.sent)
	}
	return n
}

// expectRecovery restarts from the RDB if one was promised, and with appendonly on.
func (r *diskRun) expectRecovery() {
	if r.saved > 0 {
		fromRDB := r.on(r.disk.AfterKill(), "a start from the RDB")
		fromRDB.mustStart(false)
		fromRDB.expectPrefix(r.saved)
		fromRDB.abandon()
	}
	r.mustStart(true)
	r.expectPrefix(r.leastWithAOF())
	r.abandon()
}

// expectLastingRecovery also checks that a later write survives the next power cut.
func (r *diskRun) expectLastingRecovery() {
	r.mustStart(true)
	r.sent, r.saved = r.expectPrefix(r.leastWithAOF()), 0
	r.play("write")
	r.abandon()
	r.expectRecovery()
}

// leastWithAOF is the last write that a start with appendonly on must find. A
// save can hold an unacknowledged write that the AOF failed to take.
func (r *diskRun) leastWithAOF() int {
	if r.aofFirst {
		return r.logged
	}
	return max(r.logged, r.saved)
}
