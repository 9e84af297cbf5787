package bench

import (
	"context"
	"errors"
	"strconv"
	"time"

	"ebb/internal/resp"
	"ebb/internal/tools/bench/results"
)

// These multiply Options.Keys, for the elements of a collection and the bytes of a string.
const (
	collectionScale = 3
	stringScale     = 500
	// longestString is the servers' default limit.
	longestString = 512 << 20
)

// snapshotWorkloads each make one huge value, and write to it during a BGSAVE.
func snapshotWorkloads() []Workload {
	row := func(kind string, c collection) Workload {
		return Workload{
			Name: "snapshot-" + kind, Summary: "the longest write to one " + kind + " of 3 times the keys during a BGSAVE", Slow: true,
			targets: results.Targets{writeStall: {Limit: 10}}, run: c.writeDuringSave,
		}
	}
	return []Workload{
		row("hash", collection{head: []string{"HSET", hashKey}, element: []string{randomElement, "1"}}),
		row("set", collection{head: []string{"SADD", "myset"}, element: []string{randomElement}}),
		row("zset", collection{head: []string{"ZADD", "myzset"}, element: []string{"1", randomElement}}),
		row("list", collection{head: []string{"RPUSH", listKey}, element: []string{randomElement}}),
		row("stream", collection{head: []string{"XADD", streamKey, "*"}, element: []string{"field", randomElement}, singly: true}),
		{
			Name: "snapshot-string", Summary: "the longest write to one string of 500 bytes for each key during a BGSAVE", Slow: true,
			targets: results.Targets{writeStall: {Limit: 10}}, run: patchDuringSave,
		},
	}
}

func (c collection) writeDuringSave(_ context.Context, t *trial) ([]reading, error) {
	size := t.options.Keys * collectionScale
	if err := c.fill(t, size); err != nil {
		return nil, err
	}
	add := c.adder()
	return longestWriteDuringSave(t, func(dst []byte, i int) []byte { return add(dst, size+i, 1) })
}

func patchDuringSave(_ context.Context, t *trial) ([]reading, error) {
	// A prime stride spreads the writes over the string.
	const stride = 7_368_787
	length := min(t.options.Keys*stringScale, longestString)
	setrange := func(dst []byte, offset int, patch string) []byte {
		dst = resp.AppendArray(dst, 4)
		for _, word := range []string{"SETRANGE", "mystring", strconv.Itoa(offset), patch} {
			dst = resp.AppendBulkString(dst, word)
		}
		return dst
	}
	// The last byte goes first. The others make every page of memory a real one.
	const pageSize = 4096
	err := t.fill(0, (length+pageSize-1)/pageSize, fillBatch, func(dst []byte, i int) []byte {
		return setrange(dst, length-1-i*pageSize, "a")
	})
	if err != nil {
		return nil, err
	}
	return longestWriteDuringSave(t, func(dst []byte, i int) []byte { return setrange(dst, i*stride%length, "b") })
}

// longestWriteDuringSave sends one write after another. write appends the i-th.
func longestWriteDuringSave(t *trial, write func(dst []byte, i int) []byte) ([]reading, error) {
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
	for i := 0; ; i++ {
		p.out = write(p.out, i)
		sent := time.Now()
		if err := p.exchange(1); err != nil {
			return nil, errors.Join(err, <-saved)
		}
		worst = max(worst, time.Since(sent))
		select {
		case err := <-saved:
			return []reading{{writeStall, results.Exactly(millis(worst))}}, err
		case <-time.After(probePause):
		}
	}
}
