//go:build !unix

package report

import (
	"runtime/metrics"
	"time"
)

// ProcessCPU returns the Go runtime's estimate of the processor time that the
// process has used. It cannot tell system time apart.
func ProcessCPU() CPU {
	samples := []metrics.Sample{{Name: "/cpu/classes/total:cpu-seconds"}, {Name: "/cpu/classes/idle:cpu-seconds"}}
	metrics.Read(samples)
	busy := samples[0].Value.Float64() - samples[1].Value.Float64()
	return CPU{User: time.Duration(busy * float64(time.Second))}
}
