package wire

import (
	"bufio"
	"errors"
	"io"
	"strings"
	"testing"
	"time"

	"ebb/internal/loop"
	"ebb/internal/resp"
	"ebb/internal/testenv"
)

func TestPushFollowsTheReplyBeingBuilt(t *testing.T) {
	onEach(t, func(t *testing.T, p pair) {
		p.Reply.Array(1)
		frame := []byte("+push\r\n")
		p.Push(frame)
		clear(frame)
		p.Reply.Int(1)
		must(t, p.Between())
		p.Reply.Int(2)
		p.Push([]byte("+last\r\n"))
		must(t, p.Flush())
		p.expect("*1\r\n:1\r\n+push\r\n:2\r\n+last\r\n")
	})
}

func TestPushReachesAWaitingOwner(t *testing.T) {
	for _, wait := range []func(pair){pair.echo, func(p pair) { _ = p.Wait(nil, 0) }} {
		onEach(t, func(_ *testing.T, p pair) {
			p.Reply.OK()
			go wait(p)
			p.awaitParked()
			p.Push([]byte("+push\r\n"))
			p.expect("+OK\r\n+push\r\n")
		})
	}
}

func TestConcurrentPushesKeepFramesAndOrder(t *testing.T) {
	const count = 2000
	onEach(t, func(t *testing.T, p pair) {
		go p.echo()
		go func() {
			for i := range int64(count) {
				_, _ = p.peer.Write(resp.AppendBulkInt(resp.AppendArray(nil, 1), i))
			}
		}()
		go func() {
			for i := range int64(count) {
				var w resp.Writer
				w.Int(i)
				p.Push(w.Buf)
			}
		}()
		in := bufio.NewReader(p.peer)
		seen := map[resp.Kind]int64{}
		for range 2 * count {
			reply, err := resp.ReadReply(in)
			must(t, err)
			if reply.Kind == resp.Bulk {
				reply.Int, _ = resp.ParseInt([]byte(reply.Text))
			}
			if reply.Int != seen[reply.Kind] {
				t.Fatalf("got %v, want number %d", reply, seen[reply.Kind])
			}
			seen[reply.Kind]++
		}
	})
}

func TestBetweenFlushesOnlyLargeReplies(t *testing.T) {
	onEach(t, func(t *testing.T, p pair) {
		p.Reply.OK()
		must(t, p.Between())
		if len(p.Reply.Buf) == 0 {
			t.Error("a small reply was flushed")
		}
		p.Reply.Raw(pattern(flushSize))
		must(t, p.Between())
		p.expect("+OK\r\n" + string(pattern(flushSize)))
	})
}

func TestLargeReplyIsQueuedWithoutCopy(t *testing.T) {
	p := overPipe(t)
	p.out.writing = true // Keeps the chunks where they can be seen.
	reply := pattern(1 << 20)
	p.Reply.Buf = reply
	must(t, p.Flush())
	if &p.out.chunks[0].bytes[0] != &reply[0] || cap(p.Reply.Buf) != 0 {
		t.Error("the buffer was not handed over")
	}
}

func TestHardLimit(t *testing.T) {
	for _, produce := range []func(pair){
		func(p pair) { p.Push(pattern(10 << 10)) },
		func(p pair) { p.Reply.Raw(pattern(10 << 10)); _ = p.Flush() },
	} {
		onEach(t, func(t *testing.T, p pair) {
			p.SetLimits(Limits{OutputHard: 100 << 10})
			for range 1000 {
				produce(p)
				if _, out := p.Buffered(); out > 100<<10 {
					t.Fatalf("%d bytes queued", out)
				}
			}
			if err := p.Between(); !errors.Is(err, ErrOutputLimit) {
				t.Errorf("got %v", err)
			}
		})
	}
}

func TestSoftLimitDropsAStalledPeer(t *testing.T) {
	onEach(t, func(t *testing.T, p pair) {
		p.SetLimits(Limits{OutputSoft: 1000, OutputSoftFor: time.Millisecond})
		p.Reply.Raw(pattern(2 << 20))
		if _, err := p.Next(); !errors.Is(err, ErrOutputLimit) {
			t.Errorf("got %v", err)
		}
	})
}

func TestSoftLimitForgivesAPeerThatCatchesUp(t *testing.T) {
	onEach(t, func(t *testing.T, p pair) {
		p.SetLimits(Limits{OutputSoft: 1000, OutputSoftFor: time.Hour})
		p.Reply.Raw(pattern(2 << 20))
		must(t, p.Flush())
		p.expect(string(pattern(2 << 20)))
		testenv.Eventually(t, "the clock to stop", func() bool {
			p.mu.Lock()
			defer p.mu.Unlock()
			return p.out.softTimer == nil && p.err == nil
		})
	})
}

func TestGateHoldsRepliesAndPushes(t *testing.T) {
	refused := errors.New("not durable")
	for _, produce := range []func(pair){
		func(p pair) { p.send("ECHO a\r\n") },
		func(p pair) { p.awaitParked(); p.Push([]byte("$1\r\na\r\n")) },
	} {
		onEach(t, func(t *testing.T, p pair) {
			verdicts := make(chan error)
			p.SetGate(func(*loop.Task) error { return <-verdicts })
			go p.echo()
			produce(p)
			verdicts <- nil
			p.expect("$1\r\na\r\n")
			produce(p)
			verdicts <- refused
			p.expectEnd()
			if !errors.Is(p.Err(), refused) {
				t.Errorf("closed with %v", p.Err())
			}
		})
	}
}

func TestCloseAfterReplyServesAPeerStillWriting(t *testing.T) {
	p := overPipe(t)
	p.Reply.OK()
	go p.CloseAfterReply()
	_, err := io.WriteString(p.peer, strings.Repeat("PING\r\n", 1000))
	must(t, err)
	p.expect("+OK\r\n")
	p.expectEnd()
}

func TestCloseStopsBufferedCommands(t *testing.T) {
	onEach(t, func(t *testing.T, p pair) {
		p.send(strings.Repeat("PING\r\n", 100))
		p.next()
		p.Close()
		p.Close()
		if _, err := p.Next(); !errors.Is(err, ErrClosed) {
			t.Errorf("got %v", err)
		}
		p.expectEnd()
	})
}
