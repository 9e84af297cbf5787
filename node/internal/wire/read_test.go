package wire

import (
	"errors"
	"io"
	"math/rand/v2"
	"net"
	"strings"
	"testing"
	"time"

	"ebb/internal/resp"
	"ebb/internal/testenv"
)

// The peer sends everything before it reads anything, which deadlocks a server
// that blocks on writing.
func TestLongPipelineOfMixedSizes(t *testing.T) {
	onEach(t, func(t *testing.T, p pair) {
		go p.echo()
		random := rand.New(rand.NewPCG(1, 2))
		var requests, replies []byte
		for i := range 1000 {
			word := pattern(random.IntN(1 << random.IntN(17)))
			if i == 500 {
				word = pattern(3 << 20)
			}
			requests = resp.AppendCommand(requests, "ECHO", string(word))
			replies = resp.AppendBulk(replies, word)
		}
		_, err := p.peer.Write(requests)
		must(t, err)
		p.expect(string(replies))
		testenv.Eventually(t, "the counters to settle", func() bool {
			in, out := p.Buffered()
			return in == 0 && out == 0 &&
				p.traffic.In.Load() == int64(len(requests)) && p.traffic.Out.Load() == int64(len(replies))
		})
	})
}

func TestRequestsByteByByte(t *testing.T) {
	p := overPipe(t)
	go p.echo()
	for _, b := range resp.AppendCommand([]byte("ECHO a\r\n\r\n"), "ECHO", "bc") {
		_, err := p.peer.Write([]byte{b})
		must(t, err)
	}
	p.expect("$1\r\na\r\n$2\r\nbc\r\n")
}

func TestRepliesOutliveHalfClose(t *testing.T) {
	p := overTCP(t)
	go p.echo()
	word := pattern(2 << 20)
	_, err := p.peer.Write(resp.AppendCommand(nil, string(word)))
	must(t, err)
	must(t, p.peer.(*net.TCPConn).CloseWrite())
	p.expect(string(resp.AppendBulk(nil, word)))
	p.expectEnd()
}

func TestProtocolErrorFollowsGoodCommands(t *testing.T) {
	onEach(t, func(t *testing.T, p pair) {
		p.send("PING\r\n*x\r\n")
		p.Reply.Simple(string(p.next()))
		_, err := p.Next()
		if _, ok := errors.AsType[*ProtocolError](err); !ok {
			t.Fatalf("got %v", err)
		}
		p.Reply.Error("ERR " + err.Error())
		go p.CloseAfterReply()
		p.expect("+PING\r\n-ERR Protocol error: invalid multibulk length\r\n")
		p.expectEnd()
	})
}

func TestLiftedLimitAppliesToPipelinedCommand(t *testing.T) {
	p := overPipe(t)
	p.SetLimits(Limits{MaxBulkLen: 4})
	p.send("AUTH\r\n*1\r\n$6\r\nLONGER\r\n")
	p.next()
	p.SetLimits(Limits{})
	if got := p.next(); string(got) != "LONGER" {
		t.Errorf("got %q", got)
	}
}

func TestQueryLimit(t *testing.T) {
	onEach(t, func(t *testing.T, p pair) {
		fits := resp.AppendCommand(nil, string(pattern(5000)))
		p.SetLimits(Limits{QueryBuffer: int64(len(fits))})
		p.send(string(resp.AppendCommand(fits, string(pattern(5001)))))
		p.next()
		if _, err := p.Next(); !errors.Is(err, ErrQueryLimit) || !errors.Is(p.Err(), ErrQueryLimit) {
			t.Errorf("got %v, closed with %v", err, p.Err())
		}
	})
}

func TestInputFollowsTraffic(t *testing.T) {
	in := input{readSize: minBlock, need: 500 << 20}
	read := func(n int) (blockSize int) {
		in.filled(min(n, len(in.space())))
		return len(*in.block)
	}
	for in.len() < 4<<20 {
		if size := read(30 << 10); size > max(4*in.len(), maxReadSize) {
			t.Fatalf("%d bytes held for %d received", size, in.len())
		}
	}
	in.start = in.end
	if size := read(10); size != maxReadSize {
		t.Errorf("%d bytes held after a large command", size)
	}
	for range 100 {
		in.start = in.end
		read(10)
	}
	if size := read(10); size != minBlock {
		t.Errorf("%d bytes held for small commands", size)
	}
}

func TestIdleConnectionHoldsNoBuffers(t *testing.T) {
	p := overTCP(t)
	p.send("PING\r\n")
	p.Reply.Bulk(p.next())
	_, err := p.parse()
	must(t, err)
	must(t, p.park(true))
	must(t, p.socket.raw.Control(func(fd uintptr) { p.socket.tryRead(fd) }))
	if p.in.block != nil || p.Reply.Buf != nil {
		t.Errorf("holds input %v and %d bytes for replies", p.in.block != nil, cap(p.Reply.Buf))
	}
}

func TestWaitKeepsBatchAndLaterInput(t *testing.T) {
	onEach(t, func(t *testing.T, p pair) {
		p.send("*1\r\n$5\r\nBLPOP\r\n")
		word := p.next()
		later := resp.AppendCommand(nil, string(pattern(200<<10)))
		done := make(chan struct{})
		go func() {
			_, _ = p.peer.Write(later)
			close(done)
		}()
		must(t, p.Wait(done, 0))
		if err := p.Wait(nil, time.Millisecond); !errors.Is(err, ErrTimeout) {
			t.Errorf("got %v", err)
		}
		if string(word) != "BLPOP" {
			t.Errorf("the running command became %q", word)
		}
		if got := p.next(); string(got) != string(pattern(200<<10)) {
			t.Errorf("later input became %.60q", got)
		}
		p.send("AGAIN\r\n")
		if got := p.next(); string(got) != "AGAIN" {
			t.Errorf("got %q", got)
		}
	})
}

func TestWaitEndsWithTheConnection(t *testing.T) {
	for want, cause := range map[error]func(pair){
		io.EOF:        func(p pair) { _ = p.peer.Close() },
		ErrClosed:     func(p pair) { p.Close() },
		ErrQueryLimit: func(p pair) { p.send(strings.Repeat("PING\r\n", 1000)) },
	} {
		onEach(t, func(t *testing.T, p pair) {
			p.SetLimits(Limits{QueryBuffer: 2000})
			result := make(chan error)
			go func() { result <- p.Wait(nil, 0) }()
			p.awaitParked()
			cause(p)
			if err := <-result; !errors.Is(err, want) || !errors.Is(p.Between(), want) {
				t.Errorf("got %v, then %v; want %v", err, p.Between(), want)
			}
		})
	}
}

func TestDetach(t *testing.T) {
	onEach(t, func(t *testing.T, p pair) {
		p.send("PSYNC\r\n*1\r\n$3")
		p.next()
		p.Reply.Raw(pattern(1 << 20))
		go func() {
			nc, unparsed, err := p.Detach()
			if err != nil {
				t.Error(err)
				return
			}
			p.Close()
			p.Push([]byte("late"))
			_, _ = nc.Write(unparsed)
			_ = nc.Close()
		}()
		p.expect(string(pattern(1<<20)) + "*1\r\n$3")
		p.expectEnd()
		if !errors.Is(p.Err(), ErrDetached) {
			t.Errorf("closed with %v", p.Err())
		}
	})
}

func TestOnlyAClientThatNeverPausesIsMadeToYield(t *testing.T) {
	p, yields := overTCP(t), 0
	p.Yield = func() { yields++ }
	for range 3 {
		p.socket.waited, p.busySince = true, time.Unix(1, 0)
		p.giveWay()
	}
	if yields != 0 {
		t.Fatalf("%d yields of a client that had been waited for", yields)
	}
	// Each command is there before it is read.
	testenv.Eventually(t, "a yield", func() bool {
		_, err := io.WriteString(p.peer, "PING\r\n")
		must(t, err)
		p.next()
		return yields > 0
	})
}
