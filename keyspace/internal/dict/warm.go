package dict

import (
	"slices"

	"ebb/keyspace/internal/table"
)

// warmAbove is the size up to which a Dict that is in use stays in the cache.
const warmAbove = 1024

// Warm pulls the entries of keys into the CPU's cache. Looked up one by one, each
// would wait for four misses in turn.
func (d *Dict) Warm(keys [][]byte) {
	if d.count <= warmAbove {
		return
	}
	var room [32]table.Probe
	for keys := range slices.Chunk(keys, len(room)) {
		probes := room[:len(keys)]
		for i, key := range keys {
			probes[i] = table.Probe{Table: &d.index, Hash: hashOf(key)}
		}
		table.Warm(probes)
		d.warmRecords(slices.DeleteFunc(probes, func(p table.Probe) bool { return p.Ref == 0 }))
	}
}

// warmRecords follows each pointer for all the probes before the next, as
// table.Warm does. The result is there only to keep the reads.
//
//go:noinline
func (d *Dict) warmRecords(probes []table.Probe) (sum int) {
	for i := range probes {
		b, _ := d.locate(positionOf(probes[i].Ref))
		sum += len(b.entries) + b.longBytes
	}
	for i := range probes {
		b, at := d.locate(positionOf(probes[i].Ref))
		sum += int(b.entries[at].length)
	}
	for i := range probes {
		b, at := d.locate(positionOf(probes[i].Ref))
		record := b.record(at)
		sum += int(record[0] + record[len(record)-1])
	}
	return sum
}
