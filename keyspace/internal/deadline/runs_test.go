package deadline

import (
	"math"
	"math/rand/v2"
	"testing"

	"ebb/keyspace/internal/pages"
)

// fullPage is the most slots that a page has.
const fullPage = 1024

func TestRunsBringUpEveryDueRecord(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 0))
	var x Runs
	deadlines, now := map[pages.Ref]int64{}, int64(1_000_000)
	for range 300 {
		for range random.IntN(200) {
			ref := pages.Ref(fullPage + random.IntN(3*fullPage))
			if _, filed := deadlines[ref]; filed {
				x.Remove(ref)
				delete(deadlines, ref)
				continue
			}
			deadlines[ref] = now + random.Int64N(1<<random.IntN(22))
			if review := x.Add(ref, fullPage, deadlines[ref], now); review > deadlines[ref]+1 {
				t.Fatalf("deadline %d is to be reviewed at %d", deadlines[ref], review)
			}
		}
		now += random.Int64N(1 << random.IntN(24))
		for run, _ := x.Pending(now); !run.Empty(); run, _ = x.Pending(now) {
			earliest := int64(Never)
			for ref := range run.Refs() {
				if at := deadlines[ref]; at >= now {
					earliest = min(earliest, at)
				} else {
					x.Remove(ref)
					delete(deadlines, ref)
				}
			}
			x.Refile(run, earliest, now)
		}
		for ref, at := range deadlines {
			if at < now || x.Earliest(ref) > at || x.NextReview() > at+1 {
				t.Fatalf("at %d, deadline %d is filed by %d, with a review at %d", now, at, x.Earliest(ref), x.NextReview())
			}
		}
		if x.Len() != len(deadlines) || x.listed.len() != x.index.Len() {
			t.Fatalf("%d records, want %d; %d runs listed and %d filed", x.Len(), len(deadlines), x.listed.len(), x.index.Len())
		}
	}
}

func TestRandomIsFairToRecordsInFullRuns(t *testing.T) {
	const each, records = 100, 2 * runSlots
	random := rand.New(rand.NewPCG(1, 0))
	var x Runs
	for n := range pages.Ref(runSlots) {
		x.Add(fullPage+n, fullPage, 1, 0)
		x.Add(2*fullPage+n*runSlots, fullPage, 1, 0)
	}
	picks := map[pages.Ref]float64{}
	for range each * records {
		picks[x.Random(random)]++
	}
	for ref, n := range picks {
		if len(picks) != records || math.Abs(n-each) > 5*math.Sqrt(each) {
			t.Errorf("record %d of %d was picked %.0f times, want about %d", ref, len(picks), n, each)
		}
	}
}
