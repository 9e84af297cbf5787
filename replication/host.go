package replication

import (
	"bufio"
	"io"
)

// Host is the data set that a Replicator copies and keeps up to date.
//
// The Replicator may hold its own apply lock when it calls a Host. A Host
// that holds its data locked therefore calls only those Replicator methods
// that say they allow it.
type Host interface {
	// Exclusive calls fn while no command runs.
	Exclusive(fn func())
	// Snapshot captures the data. It calls mark at the captured instant, while
	// no command runs, to learn the stream position to store with it.
	Snapshot(mark func() Position) (Snapshot, error)
	// Load reads one RDB from r, and no byte past its end, without touching
	// the data being served.
	Load(r *bufio.Reader) (Loaded, error)
	// Apply runs commands from the master, starting in database db, and
	// returns the database selected at the end. The commands never end inside
	// a transaction, and are valid only during the call. After an error, only
	// the first applied commands have taken effect, and endDB is as of those.
	Apply(db int, commands [][][]byte) (applied, endDB int, err error)
	// RoleChanged is called inside Exclusive when the node becomes a master
	// or a replica.
	RoleChanged(master bool)
}

// Snapshot is the data at one stream position.
type Snapshot interface {
	// WriteTo writes it as an RDB, once.
	io.WriterTo
	// Close releases it, written or not.
	Close()
}

// Loaded is a whole data set that is not being served yet.
type Loaded interface {
	// Position returns what the snapshot says of its place in the stream. The ID
	// and offset that the master announced take precedence.
	Position() Position
	// Install replaces the data being served. It calls switched at that
	// instant, while no command runs.
	Install(switched func())
}

// Position is a place in one history of the stream.
type Position struct {
	// ID is the replication ID, 40 hexadecimal digits.
	ID string
	// Offset counts the stream's bytes up to this place.
	Offset int64
	// DB is the database that the stream has selected here.
	DB int
	// Epoch is that of the last group master whose first entry is at or before
	// this place. Outside a group it is zero.
	Epoch int64
}

// Valid reports whether p names a place. The zero Position does not.
func (p Position) Valid() bool { return isID(p.ID) && p.Offset >= 0 && p.DB >= 0 }
