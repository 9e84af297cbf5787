package report

import (
	"testing"
	"time"
)

func TestTimelineAgesTheOldestMissingByte(t *testing.T) {
	at := func(second int64) time.Time { return time.Unix(second, 0) }
	var line Timeline
	for second, offset := range []int64{0, 10, 10, 30, 90, 50} {
		line.Sample(at(int64(second)), offset)
	}
	for offset, seconds := range map[int64]int{0: 9, 9: 9, 10: 7, 30: 5, 50: 0} {
		want := time.Duration(seconds) * time.Second
		if got := line.Delay(offset, at(10)); got != want {
			t.Errorf("offset %d is %v behind, want %v", offset, got, want)
		}
	}
	for n := range int64(2 * maxMarks) {
		line.Sample(at(n), 100+n)
	}
	if got := line.Delay(0, at(2*maxMarks)); got != maxMarks*time.Second {
		t.Errorf("a forgotten offset is %v behind, want the age of the oldest mark kept", got)
	}
}
