// Package history is what a group's member knows of the past of its replication
// stream, so that others can resume from it and need no full sync.
//
// It joins packages replication and aof, and the node that owns both. Start with
// keeper.go.
package history

// Keeper is what the replication.Host of a group's member does besides. A
// Replicator finds it by a type assertion.
type Keeper interface {
	// DataBytes returns the size of the data in memory. It takes no lock.
	DataBytes() int64
}
