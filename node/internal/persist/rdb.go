package persist

import (
	"bufio"
	"cmp"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"strconv"
	"sync/atomic"

	"ebb/internal/importing"
	"ebb/keyspace"
	"ebb/keyspace/rdb"
	"ebb/keyspace/value"
	"ebb/node/internal/yield"
	"ebb/replication"
)

// redisVersion is what an RDB says wrote it.
const redisVersion = "7.4.0"

// importAux is the auxiliary field that holds Snapshot.Import.
const importAux = "ebb-import"

// Snapshot is a keyspace at one stream position, ready to be written as an RDB.
type Snapshot struct {
	Keys     *keyspace.Snapshot
	Position replication.Position
	// Functions holds the source of each function library.
	Functions [][]byte
	// Import is the state of the latest import.
	Import importing.State
	// TakenMs is the Unix time of the capture.
	TakenMs int64
	// KeyCount is how many keys it has.
	KeyCount int64
	// Changes is what Data.Changes returned then.
	Changes int64

	Compress, Checksum, ForAOF bool
	// Tally, if set, follows the writing.
	Tally *Tally
}

// Tally is how much of an RDB has been read or written. Any goroutine may read it.
type Tally struct{ Keys, Bytes atomic.Int64 }

// tallied counts bytes as they go out, and gives way to clients between writes,
// since one key can be most of the data.
type tallied struct {
	io.Writer
	tally   *Tally
	yielder *yield.Yielder
}

func (w tallied) Write(p []byte) (int, error) {
	n, err := w.Writer.Write(p)
	w.tally.Bytes.Add(int64(n))
	w.yielder.Pace()
	return n, err
}

// WriteTo writes the snapshot, giving way to clients as it goes.
func (s *Snapshot) WriteTo(w io.Writer) (int64, error) {
	const keysPerPace = 256
	yielder, err := yield.New()
	if err != nil {
		return 0, err
	}
	defer yielder.Close()

	tally := cmp.Or(s.Tally, new(Tally))
	tally.Keys.Store(0)
	out := rdb.NewWriterFor(tallied{w, tally, yielder}, rdb.WriterOptions{Compress: s.Compress, Checksum: s.Checksum}, s.Keys.Traits())
	out.Aux("redis-ver", redisVersion)
	out.Aux("redis-bits", strconv.Itoa(strconv.IntSize))
	out.Aux("ctime", strconv.FormatInt(s.TakenMs/1000, 10))
	if s.Position.Valid() {
		out.Aux("repl-stream-db", strconv.Itoa(s.Position.DB))
		out.Aux("repl-id", s.Position.ID)
		out.Aux("repl-offset", strconv.FormatInt(s.Position.Offset, 10))
	}
	if s.Position.Epoch != 0 {
		out.Aux("ebb-epoch", strconv.FormatInt(s.Position.Epoch, 10))
	}
	if s.Import.Phase != "" {
		out.Aux(importAux, s.Import.String())
	}
	if s.ForAOF {
		out.Aux("aof-base", "1")
	}
	for _, code := range s.Functions {
		out.Function(code)
	}
	entry := func(item keyspace.Item) rdb.Entry {
		if tally.Keys.Add(1)%keysPerPace == 0 {
			yielder.Pace()
		}
		return rdb.Entry{DB: item.DB, Key: item.Key, Value: item.Value, Deadline: item.Deadline}
	}
	err = s.Keys.EachInPieces(
		func(item keyspace.Item) error { return out.Write(entry(item)) },
		func(item keyspace.Item, length int, contents io.Reader) error {
			return out.WriteStringFrom(entry(item), length, contents)
		})
	if err == nil {
		err = out.Close()
	}
	return out.Written(), err
}

// Close releases the snapshot. The caller must hold no shard.
func (s *Snapshot) Close() { s.Keys.Close() }

// Loaded is the contents of an RDB, in a keyspace of their own.
type Loaded struct {
	Keys *keyspace.Keyspace
	// Functions holds the source of each function library.
	Functions [][]byte
	Import    importing.State
	// Position is as much of one as the RDB gives.
	Position replication.Position
}

// ReadRDB reads one RDB, and keeps every key, due or not. It counts them in keys.
func ReadRDB(r *bufio.Reader, databases int, limits *value.Limits, nowMs int64, keys *atomic.Int64) (*Loaded, error) {
	keys.Store(0)
	loaded := &Loaded{Keys: keyspace.New(databases)}
	tx := loaded.Keys.NewTx(nil, rand.New(rand.NewPCG(0, 0)))
	tx.Now, tx.Due = nowMs, keyspace.IgnoreDue
	tx.Lock(keyspace.AllShards)
	defer tx.Unlock()

	in := rdb.NewReader(r, limits)
	for {
		entry, err := in.Next()
		switch {
		case errors.Is(err, io.EOF):
			loaded.Position, loaded.Functions = positionIn(in), in.Functions()
			if state, ok := in.Aux(importAux); ok {
				if loaded.Import, err = importing.Parse([]byte(state)); err != nil {
					return nil, err
				}
			}
			return loaded, nil
		case err != nil:
			return nil, err
		case entry.DB >= databases:
			return nil, fmt.Errorf("the RDB uses database %d, and this node has %d; raise the databases directive", entry.DB, databases)
		}
		tx.DB(entry.DB).Set(entry.Key, entry.Value, entry.Deadline, eventLoaded)
		keys.Add(1)
	}
}

var eventLoaded = keyspace.Event{Class: keyspace.ClassGeneric, Name: "loaded"}

// positionIn leaves out the ID unless the offset is there too.
func positionIn(in *rdb.Reader) (pos replication.Position) {
	db, _ := in.Aux("repl-stream-db")
	pos.DB, _ = strconv.Atoi(db)
	epoch, _ := in.Aux("ebb-epoch")
	pos.Epoch, _ = strconv.ParseInt(epoch, 10, 64)
	offset, _ := in.Aux("repl-offset")
	if n, err := strconv.ParseInt(offset, 10, 64); err == nil {
		pos.Offset = n
		pos.ID, _ = in.Aux("repl-id")
	}
	return pos
}
