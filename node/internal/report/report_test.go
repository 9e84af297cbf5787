package report

import (
	"strings"
	"testing"
	"time"

	"ebb/replication"
)

func TestMeterForgetsOldSamples(t *testing.T) {
	var (
		m      Meter
		totals Totals
		now    time.Time
	)
	run := func(samples int, commandsEach int64) float64 {
		for range samples {
			now, totals.Commands = now.Add(time.Second/4), totals.Commands+commandsEach
			m.Sample(now, totals)
		}
		return m.Rates().Commands
	}
	for _, step := range []struct {
		samples    int
		each, want int64
	}{{0, 0, 0}, {1, 5, 0}, {3, 5, 20}, {window, 100, 400}, {window, 0, 0}} {
		if got := run(step.samples, step.each); got != float64(step.want) {
			t.Errorf("after %+v the rate is %v", step, got)
		}
	}
	m.Reset()
	totals = Totals{}
	if got := run(2, 1); got != 4 {
		t.Errorf("after a reset the rate is %v, want 4", got)
	}
}

func TestHumanSize(t *testing.T) {
	for bytes, want := range map[int64]string{0: "0B", 1023: "1023B", 1024: "1.00K", 3 << 19: "1.50M", 1 << 30: "1.00G", 1 << 62: "4096.00P"} {
		if got := HumanSize(bytes); got != want {
			t.Errorf("HumanSize(%d) = %s, want %s", bytes, got, want)
		}
	}
}

func TestInfoDuringASync(t *testing.T) {
	r := Report{Time: time.Unix(100, 0)}
	r.Replication.Link = replication.LinkStatus{
		State: replication.LinkSync, SyncTotalBytes: 200, SyncReadBytes: 50,
		LastIO: time.Unix(98, 0), DownSince: time.Unix(90, 0), LastError: "two\r\nlines:1",
	}
	info := r.Info(Select("all"))
	for _, want := range []string{
		"async_loading:1", "master_link_status:down", "master_last_io_seconds_ago:-1", "master_sync_in_progress:1",
		"master_sync_left_bytes:150", "master_sync_perc:25.00", "master_sync_last_io_seconds_ago:2",
		"master_link_down_since_seconds:10", "master_link_last_error:two  lines:1",
	} {
		if !strings.Contains(info, "\n"+want+"\r") {
			t.Errorf("no line %q in:\n%s", want, info)
		}
	}
}
