package bench

import (
	"context"
	"errors"
	"time"
)

// collectionScale multiplies Options.Keys.
const collectionScale = 3

// snapshotWorkloads each make one huge collection, and write to it during a BGSAVE.
func snapshotWorkloads() []Workload {
	row := func(kind string, c collection) Workload {
		return Workload{
			Name: "snapshot-" + kind, Summary: "the longest write to one " + kind + " of 3 times the keys during a BGSAVE", Slow: true,
			targets: targets{writeStall: {Limit: 10}}, run: c.writeDuringSave,
		}
	}
	return []Workload{
		row("hash", collection{head: []string{"HSET", hashKey}, element: []string{randomElement, "1"}}),
		row("set", collection{head: []string{"SADD", "myset"}, element: []string{randomElement}}),
		row("zset", collection{head: []string{"ZADD", "myzset"}, element: []string{"1", randomElement}}),
		row("list", collection{head: []string{"RPUSH", listKey}, element: []string{randomElement}}),
		row("stream", collection{head: []string{"XADD", streamKey, "*"}, element: []string{"field", randomElement}, singly: true}),
	}
}

func (c collection) writeDuringSave(_ context.Context, t *trial) ([]reading, error) {
	size := t.options.Keys * collectionScale
	if err := c.fill(t, size); err != nil {
		return nil, err
	}
	p, err := t.dialPipe()
	if err != nil {
		return nil, err
	}
	defer p.close()
	// The writes start once BGSAVE has replied, so a fork is not in the figure.
	if _, err := t.do("BGSAVE"); err != nil {
		return nil, err
	}
	saved := make(chan error, 1)
	go func() { saved <- awaitSave(t, func() {}) }()
	var worst time.Duration
	for add := c.adder(); ; size++ {
		p.out = add(p.out, size, 1)
		sent := time.Now()
		if err := p.exchange(1); err != nil {
			return nil, errors.Join(err, <-saved)
		}
		worst = max(worst, time.Since(sent))
		select {
		case err := <-saved:
			return []reading{{writeStall, exactly(millis(worst))}}, err
		case <-time.After(probePause):
		}
	}
}
