package memory

import (
	"runtime/debug"
	"runtime/metrics"
)

// heap is the runtime's account of itself, in bytes.
type heap struct {
	// live is what the last collection kept, and traced the part with pointers.
	live, traced int64
	// overhead is what no collection can free: stacks, the runtime's tables, and
	// the gaps between live objects. A limit that left out the gaps could not be
	// met after values change size.
	overhead int64
	// collections counts those that have ended.
	collections int64
}

func readHeap() heap {
	samples := []metrics.Sample{
		{Name: "/gc/heap/live:bytes"},
		{Name: "/gc/scan/total:bytes"},
		{Name: "/memory/classes/total:bytes"},
		{Name: "/memory/classes/heap/objects:bytes"},
		{Name: "/memory/classes/heap/free:bytes"},
		{Name: "/memory/classes/heap/released:bytes"},
		{Name: "/gc/cycles/total:gc-cycles"},
	}
	metrics.Read(samples)
	read := func(i int) int64 { return int64(samples[i].Value.Uint64()) }
	return heap{live: read(0), traced: read(1), overhead: read(2) - read(3) - read(4) - read(5), collections: read(6)}
}

// gcPercent sizes the garbage allowed between collections by what a
// collection costs. Go's default lets the heap double, but pages need no
// tracing, so only the rest of the heap has to earn that. What the data has
// grown by is no garbage, and a collection would find nothing in it.
func (h heap) gcPercent(grown int64) int {
	live := max(h.live, minHeadroom)
	headroom := max(minHeadroom, h.traced/2+live/16)
	return int(100 * (headroom + grown) / live)
}

// growth follows the size of the data from one period to the next.
type growth struct {
	collections int64
	// collected is the size when the last collection was noticed.
	collected, latest int64
}

// since returns how much the data will have grown since the last collection, if it
// goes on for another period as it did in the last.
func (g *growth) since(collections, data int64) int64 {
	if collections != g.collections {
		g.collections, g.collected = collections, data
	}
	next := data + max(data-g.latest, 0)
	g.latest = data
	return max(next-g.collected, 0)
}

// softLimit is the memory that the runtime should stay within: an eighth over
// maxMemory. It gives way when that cannot be met, as on a replica or with a
// tiny limit, because the collector would run without pause and free nothing.
func (h heap) softLimit(maxMemory, data int64) int64 {
	needed := max(h.live, data)
	// The runtime itself aims 3% below the limit, so half of the sixteenth is its.
	floor := h.overhead + needed + max(2*minHeadroom, needed/16+h.traced/8)
	return max(floor, maxMemory+min(maxMemory/8, noLimit-maxMemory))
}

// tuneCollector never raises the limit above the one that the process began with.
func (k *Keeper) tuneCollector(initialLimit int64) {
	h, data, limit := readHeap(), k.Keyspace.Used(), initialLimit
	if maxMemory := k.MaxMemory(); maxMemory > 0 {
		limit = min(limit, h.softLimit(maxMemory, data))
	}
	// Each of these stops the world, so they are called only for a change.
	if percent := h.gcPercent(k.growth.since(h.collections, data)); percent != k.percent {
		k.percent = percent
		debug.SetGCPercent(percent)
	}
	if limit != k.limit {
		k.limit = limit
		debug.SetMemoryLimit(limit)
	}
}
