package judge

import (
	"cmp"
	"slices"
	"sort"
	"time"

	"ebb/internal/tools/lab/history"
	"ebb/internal/tools/percentile"
)

// Staleness is about reads of registers on replicas. A read's age is how long
// before it was sent a write newer than its value had been acknowledged; it is
// stale if that is more than zero. A write that was later lost counts too, as
// its client had been told otherwise. The quantiles are over all reads.
type Staleness struct {
	Reads  int           `json:"reads"`
	Stale  int           `json:"stale"`
	Median time.Duration `json:"median_ns"`
	P99    time.Duration `json:"p99_ns"`
	Max    time.Duration `json:"max_ns"`
}

func measureStaleness(run *history.Run) Staleness {
	var s Staleness
	logs := writeLogs(run)
	var ages []time.Duration
	for _, op := range run.Ops {
		if op.Kind != history.ReplicaRead || op.Outcome != history.OK {
			continue
		}
		age := logs[op.Key].age(op)
		ages = append(ages, age)
		if age > 0 {
			s.Stale++
		}
	}
	slices.Sort(ages)
	s.Reads, s.Median, s.P99, s.Max = len(ages), percentile.Of(ages, 50), percentile.Of(ages, 99), percentile.Of(ages, 100)
	return s
}

// writeLog indexes the writes of one register.
type writeLog struct {
	returned map[string]time.Duration // by value, whatever the outcome
	// acknowledged is in order of call. Each done is lowered to the earliest
	// among that write and those after it.
	acknowledged []access
}

func writeLogs(run *history.Run) map[string]writeLog {
	logs := map[string]writeLog{}
	for _, op := range run.Ops {
		if op.Kind != history.Write {
			continue
		}
		log := logs[op.Key]
		if log.returned == nil {
			log.returned = map[string]time.Duration{"": -1} // every write is newer than no value
		}
		log.returned[op.Value] = op.Return
		if op.Outcome == history.OK {
			log.acknowledged = append(log.acknowledged, access{call: op.Call, done: op.Return})
		}
		logs[op.Key] = log
	}
	for _, log := range logs {
		writes := log.acknowledged
		slices.SortFunc(writes, func(a, b access) int { return cmp.Compare(a.call, b.call) })
		for i := len(writes) - 2; i >= 0; i-- {
			writes[i].done = min(writes[i].done, writes[i+1].done)
		}
	}
	return logs
}

// age is a lower bound: a write counts as newer only if it began after the
// write that was read had returned.
func (l writeLog) age(read history.Op) time.Duration {
	written := l.returned[read.Value]
	newer := sort.Search(len(l.acknowledged), func(i int) bool { return l.acknowledged[i].call > written })
	if newer == len(l.acknowledged) {
		return 0
	}
	return max(0, read.Call-l.acknowledged[newer].done)
}
