package report

import (
	"fmt"
	"os"
	"runtime/metrics"
	"sync"
)

// SystemBytes returns the machine's memory, or 0 without /proc.
var SystemBytes = sync.OnceValue(func() (kib int64) {
	meminfo, _ := os.ReadFile("/proc/meminfo") // either failure leaves 0
	_, _ = fmt.Sscanf(string(meminfo), "MemTotal: %d kB", &kib)
	return kib << 10
})

// ResidentBytes returns the memory that the process occupies. Without /proc,
// that is what the Go runtime has taken and not given back.
func ResidentBytes() int64 {
	if statm, err := os.ReadFile("/proc/self/statm"); err == nil {
		var mapped, resident int64
		if _, err := fmt.Sscan(string(statm), &mapped, &resident); err == nil {
			return resident * int64(os.Getpagesize())
		}
	}
	samples := []metrics.Sample{{Name: "/memory/classes/total:bytes"}, {Name: "/memory/classes/heap/released:bytes"}}
	metrics.Read(samples)
	return int64(samples[0].Value.Uint64() - samples[1].Value.Uint64())
}
