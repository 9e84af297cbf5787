package node

import (
	"fmt"
	"net"
	"slices"
	"strings"

	"ebb/internal/stream"
	"ebb/internal/vfs"
	"ebb/keyspace"
	"ebb/keyspace/value"
	"ebb/node/internal/clock"
	"ebb/node/internal/expirer"
	"ebb/replication"
)

// LoadingGrace is how long a starting node keeps clients waiting.
const LoadingGrace = loadingGrace

// WithClock returns options for a node that runs on c, and whose expirer works
// only when the test steps it.
func (o Options) WithClock(c clock.Clock) Options {
	o.clock, o.manualExpiry = c, true
	return o
}

// WithFiles returns options for a node that keeps its data in files.
func (o Options) WithFiles(files vfs.FS) Options {
	o.files = files
	return o
}

// Expirer returns the node's active expiry.
func (n *Node) Expirer() *expirer.Expirer { return n.engine.Expirer() }

// Position returns how far the node has come, and in which stream.
func (n *Node) Position() replication.Position { return n.replicator.Position() }

// Contents describes each key by "database/name", due keys included.
func (n *Node) Contents() map[string]string {
	contents := map[string]string{}
	n.exclusive(func(tx *keyspace.Tx) {
		tx.Due = keyspace.IgnoreDue
		for db := range n.keyspace.Databases() {
			for key, entry := range tx.DB(db).All() {
				text := fmt.Sprintf("%v with deadline %d", entry.Type, entry.Deadline)
				if entry.Type == value.TypeString {
					text += ": " + string(entry.Packed)
				}
				if entry.Type == value.TypeHash && entry.Hash().HasDeadlines() {
					text += ", and fields" + fieldDeadlines(entry.Hash())
				}
				if entry.Type == value.TypeStream {
					text += describeStream(stream.Of(entry.Value), tx.Now)
				}
				contents[fmt.Sprintf("%d/%s", db, key)] = text
			}
		}
	})
	return contents
}

func fieldDeadlines(h *value.Hash) string {
	var all []string
	for field := range h.Fields() {
		all = append(all, fmt.Sprintf(" %s until %d", field.Name, field.Deadline))
	}
	slices.Sort(all)
	return strings.Join(all, "")
}

// describeStream gives what a digest leaves out, but for times: a Redis replica bounds those by its clock.
func describeStream(s *stream.Stream, now int64) string {
	text := fmt.Appendln(nil, "", s.LastID(), s.MaxDeletedID, s.EntriesAdded)
	for g := range s.Groups() {
		text = fmt.Appendf(text, "group %s %s %d\n", g.Name, g.LastID, g.EntriesRead)
		for c := range g.Consumers() {
			text = fmt.Appendf(text, "consumer %s", c.Name)
			for p := range g.PendingFrom(stream.ID{}, c) {
				text = fmt.Append(text, " ", p.ID, p.Deliveries)
			}
		}
	}
	for p := range s.Idempotence().Producers() {
		for key, id := range p.Receipts() {
			if !s.Idempotence().Lapsed(id, now) {
				text = fmt.Appendf(text, "receipt %s %q %s\n", p.Name, key, id)
			}
		}
	}
	return string(text)
}

// Serve runs one client's commands, as if it had connected.
func (n *Node) Serve(socket net.Conn) { n.sessions.Serve(socket) }

// Snapshot captures the keys. The caller must Close it.
func (n *Node) Snapshot() (snapshot *keyspace.Snapshot, err error) {
	n.exclusive(func(tx *keyspace.Tx) { snapshot, err = tx.Snapshot() })
	return snapshot, err
}
