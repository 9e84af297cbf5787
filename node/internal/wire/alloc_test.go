//go:build unix && !race

// The race detector makes sync.Pool drop buffers at random.

package wire

import (
	"bytes"
	"io"
	"testing"

	"ebb/internal/resp"
)

func TestBatchDoesNotAllocate(t *testing.T) {
	p := overTCP(t)
	go p.echo()
	value := pattern(32)
	requests := bytes.Repeat(resp.AppendCommand(nil, "SET", "key", string(value)), 32)
	replies := bytes.Repeat(resp.AppendBulk(nil, value), 32)
	if n := testing.AllocsPerRun(500, func() {
		_, err := p.peer.Write(requests)
		must(t, err)
		_, err = io.ReadFull(p.peer, replies)
		must(t, err)
	}); n != 0 {
		t.Errorf("%v allocations a batch", n)
	}
}
