package bench

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"time"

	"ebb/internal/resp"
	"ebb/internal/tools/bench/results"
)

var entriesArrived = results.Figure{Name: "entries arrived", Unit: "%", Better: results.Higher}

// The ways to read an expiry stream.
const byXread, byGroup = "XREAD", "XREADGROUP"

// expiryStream is steadyExpiry in a majority group, timed at a consumer that blocks on an expiry stream.
func expiryStream(ctx context.Context, t *trial) (all []reading, err error) {
	master, err := t.threeNodes(ctx, "majority")
	if err != nil {
		return nil, err
	}
	for _, node := range master.nodes() {
		if err := node.reconnect(); err != nil {
			return nil, err
		}
		if _, err := node.do("CONFIG", "SET", "expiry-stream", "expired MATCH "+steadyPrefix+"* VALUES"); err != nil {
			return nil, err
		}
	}
	for _, how := range []string{byXread, byGroup} {
		readings, err := consumeSteadily(master, how)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", how, err)
		}
		for _, got := range readings {
			if got.figure == deletesArrived {
				got.figure = entriesArrived
			}
			all = append(all, reading{got.figure.Under(how), got.value})
		}
	}
	return all, nil
}

func consumeSteadily(t *trial, how string) ([]reading, error) {
	for _, command := range [][]string{{"FLUSHALL"}, {"XGROUP", "CREATE", "expired", "bench", "0", "MKSTREAM"}} {
		if _, err := t.do(command...); err != nil {
			return nil, err
		}
	}
	p, err := t.dialPipe()
	if err != nil {
		return nil, err
	}
	defer p.close()
	s, late, end := t.planSteady()
	if err := p.conn.SetDeadline(end); err != nil {
		return nil, err
	}
	c, followed := consumer{pipe: p, schedule: s, late: late, grouped: how == byGroup}, make(chan error, 1)
	go func() { followed <- c.follow() }()
	if err := errors.Join(s.write(t), <-followed); err != nil {
		return nil, err
	}
	return latenessReadings(late), nil
}

// A consumer reads an expiry stream, and puts each key's lateness in late.
type consumer struct {
	*pipe
	schedule schedule
	late     []results.Estimate
	grouped  bool
	// ids are those of the last reply, as bulk strings. The last of them starts at lastID.
	ids           []byte
	count, lastID int
}

// follow returns when every key has come, or the connection's deadline has.
func (c *consumer) follow() error {
	for pending := c.schedule.keys; pending > 0; pending -= c.count {
		if err := c.read(); errors.Is(err, os.ErrDeadlineExceeded) {
			return nil
		} else if err != nil {
			return fmt.Errorf("read the expiry stream: %w", err)
		}
	}
	return nil
}

// read asks for the next entries, and in a group acknowledges the last in the same write.
func (c *consumer) read() error {
	words := func(count int, words ...string) {
		c.out = resp.AppendArray(c.out, len(words)+count)
		for _, word := range words {
			c.out = resp.AppendBulkString(c.out, word)
		}
	}
	acks := 0
	switch {
	case c.grouped:
		if c.count > 0 {
			words(c.count, "XACK", "expired", "bench")
			c.out, acks = append(c.out, c.ids...), 1
		}
		words(0, byGroup, "GROUP", "bench", "one", "BLOCK", "0", "STREAMS", "expired", ">")
	case c.count == 0:
		words(0, byXread, "BLOCK", "0", "STREAMS", "expired", "0")
	default:
		words(1, byXread, "BLOCK", "0", "STREAMS", "expired")
		c.out = append(c.out, c.ids[c.lastID:]...)
	}
	_, err := c.conn.Write(c.out)
	if c.out = c.out[:0]; err == nil {
		err = c.receive(acks)
	}
	if err != nil {
		return err
	}
	return c.receiveEntries()
}

// receiveEntries goes by lines, as schedule.follow does, and for the same reason.
func (c *consumer) receiveEntries() error {
	// The lines of a reply up to the number of entries, and those of an entry with four fields.
	const headLines, entryLines, idLine, keyLine = 5, 20, 2, 7
	c.ids, c.count = c.ids[:0], 0
	for n := -headLines; n < c.count*entryLines; n++ {
		line, err := c.in.ReadSlice('\n')
		if err != nil {
			return err
		}
		switch word := bytes.TrimSpace(line); {
		case n == -headLines && string(word) != "*1":
			return fmt.Errorf("the server replied %.200q", word)
		case n == -1:
			count, _ := resp.ParseInt(word[1:])
			c.count = int(count)
		case n%entryLines == idLine:
			c.lastID, c.ids = len(c.ids), resp.AppendBulk(c.ids, word)
		case n%entryLines == keyLine:
			if err := c.schedule.deleted(word, c.late, time.Now()); err != nil {
				return err
			}
		}
	}
	return nil
}
