// Package commandtest runs handlers against a keyspace, with no server: no
// socket, no user, no replica, and a clock that moves only when told to.
package commandtest

import (
	"bufio"
	"bytes"
	"errors"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"ebb/internal/resp"
	"ebb/internal/stream"
	"ebb/keyspace"
	"ebb/keyspace/value"
	"ebb/node/internal/command"
	"ebb/node/internal/config"
)

// Start is a new Harness's time, in Unix milliseconds.
const Start = 1_000_000

// Harness is a master's keyspace and some commands. It belongs to one goroutine.
type Harness struct {
	// Config may be changed between commands, and so may Now, in Unix milliseconds.
	Config *config.Config
	Now    int64

	t     testing.TB
	table *command.Table
	env   command.Env
}

// Result is all that a command did.
type Result struct {
	// Reply is as redis-cli shows it, on one line. It is empty if the command blocked.
	Reply string
	// Effects are the commands for replicas, with spaces between their words.
	Effects []string
	// Events are the keyspace events of its changes, each as "name key".
	Events []string
	// Blocked is its request to wait, if it made one.
	Blocked *command.Blocked
}

// New returns a Harness with an empty keyspace and the default settings.
func New(t testing.TB, families ...command.Family) *Harness {
	h := &Harness{Config: config.Default(), Now: Start, t: t, table: command.NewTable(families...)}
	h.env = command.Env{Databases: h.Config.Databases, Random: rand.New(rand.NewPCG(1, 2))}
	node := &node{Harness: h}
	h.env.Host, h.env.Tx = node, keyspace.New(h.env.Databases).NewTx(node, h.env.Random)
	h.env.Effects.Recording = true
	return h
}

// Replay makes the commands from now on those of a master, as a replica gets them.
func (h *Harness) Replay() { h.env.Replaying = true }

// Do runs a command, whose words are separated by spaces, in database 0. It
// holds only the shards that the Spec asks for, so a key that the Spec leaves out panics.
func (h *Harness) Do(line string) (result Result) {
	h.t.Helper()
	args := bytes.Fields([]byte(line))
	spec := h.table.Find(args)
	if spec == nil || !spec.Accepts(len(args)) {
		h.t.Fatalf("%s: no command has that name and number of arguments", line)
	}
	tx, node := h.env.Tx, h.env.Host.(*node)
	tx.Lock(spec.DemandOf(nil, args).Shards)
	defer tx.Unlock()
	tx.Now, node.events = h.Now, nil

	var reply resp.Writer
	err := h.env.Execute(&command.Call{Spec: spec, Args: args, DB: tx.DB(0), Reply: &reply, MayWait: true})
	if result.Blocked, _ = errors.AsType[*command.Blocked](err); err != nil && result.Blocked == nil {
		reply.Error(err.Error())
	}
	result.Events = node.events
	for _, r := range h.decode(reply.Buf) {
		result.Reply += strings.Join(strings.Fields(r.String()), " ")
	}
	effects, _, _, _ := h.env.Effects.Collected()
	for _, effect := range h.decode(effects) {
		var words []string
		for _, word := range effect.Elems {
			words = append(words, word.Text)
		}
		result.Effects = append(result.Effects, strings.Join(words, " "))
	}
	h.env.Effects.Reset()
	return result
}

// Expect runs a command, and checks its reply and all of its effects.
func (h *Harness) Expect(line, reply string, effects ...string) Result {
	h.t.Helper()
	got := h.Do(line)
	if got.Reply != reply || !slices.Equal(got.Effects, effects) {
		h.t.Errorf("%s\n got: %s, with effects %q\nwant: %s, with effects %q", line, got.Reply, got.Effects, reply, effects)
	}
	return got
}

// Snapshot starts a snapshot, which is closed when the test ends.
func (h *Harness) Snapshot() *keyspace.Snapshot {
	h.t.Helper()
	h.env.Tx.Lock(keyspace.AllShards)
	defer h.env.Tx.Unlock()
	snapshot, err := h.env.Tx.Snapshot()
	if err != nil {
		h.t.Fatal(err)
	}
	h.t.Cleanup(snapshot.Close)
	return snapshot
}

func (h *Harness) decode(encoded []byte) (values []resp.Reply) {
	h.t.Helper()
	for in := bufio.NewReader(bytes.NewReader(encoded)); ; {
		if _, err := in.Peek(1); err != nil {
			return values
		}
		v, err := resp.ReadReply(in)
		if err != nil {
			h.t.Fatalf("decode %q: %v", encoded, err)
		}
		values = append(values, v)
	}
}

// node stands in for the engine, as a command.Host and a keyspace.Observer. It
// has no files, watches or subscribers to tell.
type node struct {
	*Harness
	events []string
}

func (n *node) Config() *config.Config { return n.Harness.Config }

func (n *node) Changed(_ int, key []byte, event keyspace.Event) {
	if event.Class&command.Unasked == 0 {
		n.env.Changes++
	}
	if event.Name != "" {
		n.events = append(n.events, event.Name+" "+string(key))
	}
}

func (n *node) Expired(db int, key []byte, _ int64, _ keyspace.Cause) {
	n.env.Effects.Expire(db, command.DeleteCommand(n.Config().LazyfreeLazyExpire), key)
}

func (n *node) FieldsExpiring(db int, key []byte, fields []value.Field, _ keyspace.Cause) {
	n.env.Effects.ExpireFields(db, key, fields)
}

func (*node) CountKeylessChange()                 {}
func (*node) FailWatches(int, []byte)             {}
func (*node) FlushedAll()                         {}
func (*node) StreamRead(int, []byte, stream.ID)   {}
func (*node) Noticed(int, []byte, keyspace.Event) {}
func (*node) Replacing(keyspace.DB, *keyspace.DB) {}
