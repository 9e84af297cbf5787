package report

import (
	"fmt"
	"strconv"
	"strings"
	"time"
)

func writeLatencies(t *text, r *Report) {
	for _, c := range r.Commands {
		var parts []string
		for _, p := range r.Server.Percentiles {
			usec := float64(c.Durations.percentile(p)) / float64(time.Microsecond)
			parts = append(parts, fmt.Sprintf("p%s=%.3f", strconv.FormatFloat(p, 'f', -1, 64), usec))
		}
		if len(parts) > 0 && c.Calls > 0 {
			t.field("latency_percentiles_usec_"+c.Name, strings.Join(parts, ","))
		}
	}
}

// percentile takes the durations in a bucket to be spread evenly over it.
func (h Histogram) percentile(p float64) time.Duration {
	rank, below := max(p/100*float64(h.Count), 1), Bucket{}
	for _, b := range h.Buckets {
		if float64(b.Count) >= rank {
			share := (rank - float64(below.Count)) / float64(b.Count-below.Count)
			return below.Bound + time.Duration(share*float64(b.Bound-below.Bound))
		}
		below = b
	}
	return below.Bound
}
