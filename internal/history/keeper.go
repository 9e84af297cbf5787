// Package history is what a group's member knows of the past of its replication
// stream, so that others can resume from it and need no full sync.
//
// It joins packages replication and aof, and the node that owns both. Its values
// are not changed once they are shared, unless a method says so. Start with
// keeper.go, then lineage.go.
package history

import "io"

// Keeper is what the replication.Host of a group's member does besides. A
// Replicator finds it by a type assertion.
type Keeper interface {
	// DataBytes returns the size of the data in memory. It takes no lock.
	DataBytes() int64
	// Async reports whether the group replies to clients before its members acknowledge.
	Async() bool
	// Record is given each addition to the stream, in order, with the stream
	// locked. It must not wait for I/O. The entry is valid only during the call.
	Record(*Entry)
	// Diverged says that the data has changes that no entry accounts for. It is
	// called while no command runs.
	Diverged()
	// Reread returns the bytes of a stream from one offset up to another, as far
	// as they were recorded. stream names it, its present ID included. The reader
	// fails rather than return a wrong byte.
	Reread(stream Lineage, from int64) (r io.ReadCloser, to int64, err error)
	// Keep is given the stream's past when replication has ended, and Recall
	// returns what is known of the past of a place, after a restart.
	Keep(Past)
	Recall(Place) Past
}

// Reader is a Keeper that also reads the messages for ledgers in a master's stream.
type Reader interface {
	// Read takes one that has been applied, and ends at or before offset.
	Read(message []byte, offset int64)
	// Missed says that some before offset may not have been read.
	Missed(offset int64)
}

// Place is a replication.Position, which this package cannot import.
type Place struct {
	ID     string
	Offset int64
	DB     int
	Epoch  int64
}

// Entry is one addition to a stream.
type Entry struct {
	// From and To have the same ID. From is not where the last entry ended if the
	// stream has since changed its ID, gone back or started over.
	From, To Place
	// Lineage is the stream's earlier IDs.
	Lineage Lineage
	// Parts, joined, are whole commands and transactions.
	Parts [3][]byte
	// ForLink marks one command that has nothing to do with the data: a ping, the
	// start of an epoch, or a request for acknowledgement.
	ForLink bool
	// MayHoldReceipts is set by a Keeper that has seen any, for its AOF.
	MayHoldReceipts bool
}
