package loop

import (
	"bytes"
	"errors"
	"io"
	"math/rand/v2"
	"net"
	"os"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"ebb/internal/testenv"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// bench is a loop, and the connections and tasks on it.
type bench struct {
	*Loop
	t        *testing.T
	listener net.Listener
	tasks    sync.WaitGroup
}

func newBench(t *testing.T, opts Options) *bench {
	if !Supported {
		t.Skip("this system has no loop")
	}
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	b := &bench{Loop: New(opts), t: t}
	b.listener = b.Listener(listener)
	t.Cleanup(func() {
		b.tasks.Wait()
		must(t, errors.Join(listener.Close(), b.Close()))
	})
	return b
}

func (b *bench) connect() (socket *Socket, peer net.Conn) {
	peer, err := net.Dial("tcp", b.listener.Addr().String())
	must(b.t, err)
	must(b.t, peer.SetDeadline(time.Now().Add(testenv.Patience)))
	conn, err := b.listener.Accept()
	must(b.t, err)
	if socket = Under(conn); !socket.Join() {
		b.t.Fatal("the socket did not join")
	}
	b.t.Cleanup(func() { _, _ = socket.Close(), peer.Close() })
	return socket, peer
}

// echo serves a new connection: it calls handle for each byte, and sends it back at the end of the turn.
func (b *bench) echo(handle func(*Task, byte)) (peer net.Conn) {
	socket, peer := b.connect()
	b.tasks.Go(func() {
		RunReader(socket, func(t *Task) {
			for buf := make([]byte, 64); ; {
				n, err := socket.Read(buf)
				if err != nil {
					return
				}
				for _, c := range buf[:n] {
					handle(t, c)
				}
				t.AwaitTurnEnd()
				_, _ = socket.TryWrite(buf[:n]) // the peer misses it
			}
		})
	})
	b.ask(peer, '.')
	return peer
}

func (b *bench) send(peer net.Conn, c byte) {
	_, err := peer.Write([]byte{c})
	must(b.t, err)
}

func (b *bench) expect(peer net.Conn, want byte) {
	b.t.Helper()
	got := make([]byte, 1)
	if _, err := peer.Read(got); err != nil || got[0] != want {
		b.t.Fatalf("got %q and %v, want %q", got, err, want)
	}
}

func (b *bench) ask(peer net.Conn, c byte) {
	b.t.Helper()
	b.send(peer, c)
	b.expect(peer, c)
}

// awaitIdle returns once the loop waits for input.
func (b *bench) awaitIdle() {
	testenv.Eventually(b.t, "the loop to be idle", func() bool {
		b.mu.Lock()
		defer b.mu.Unlock()
		return b.polling
	})
}

func TestTasksRunInTheOrderOfTheirInput(t *testing.T) {
	b := newBench(t, Options{})
	b.stall.period = time.Hour
	var mu sync.Mutex
	var ran []byte
	peers := make([]net.Conn, 8)
	for i := range peers {
		peers[i] = b.echo(func(_ *Task, c byte) {
			mu.Lock()
			defer mu.Unlock()
			ran = append(ran, c)
		})
	}
	random, disorders := rand.New(rand.NewPCG(1, 2)), 0
	const rounds = 200
	for range rounds {
		mu.Lock()
		ran = nil
		mu.Unlock()
		order := random.Perm(len(peers))
		b.awaitIdle() // or the last round's writes could put a socket first
		for place, i := range order {
			b.send(peers[i], byte(place))
		}
		for place, i := range order {
			b.expect(peers[i], byte(place))
		}
		mu.Lock()
		if !slices.IsSorted(ran) {
			disorders++
		}
		mu.Unlock()
	}
	// A busy system may itself deliver packets out of order. Goroutines lose the order in most rounds.
	if disorders > rounds/10 {
		t.Errorf("%d of %d rounds ran out of order", disorders, rounds)
	}
}

func TestBlockedTasksDoNotStopTheOthers(t *testing.T) {
	for name, cores := range map[string]int{"alone": 1, "with a crew": 4} {
		t.Run(name, func(t *testing.T) {
			b := newBench(t, Options{Cores: cores})
			var blocked atomic.Int32
			release := make(chan struct{})
			handle := func(t *Task, c byte) {
				if c == 'b' {
					b.load.high.Store(cores > 1)
					t.Begin(true)
					blocked.Add(1)
					<-release
				}
			}
			quick, slow := b.echo(handle), make([]net.Conn, 20)
			for i := range slow {
				slow[i] = b.echo(handle)
			}
			for _, peer := range slow {
				b.send(peer, 'b')
			}
			testenv.Eventually(t, "every task to block", func() bool { return int(blocked.Load()) == len(slow) })
			b.ask(quick, 'q')
			close(release)
			for _, peer := range slow {
				b.expect(peer, 'b')
				b.ask(peer, 'q')
			}
			testenv.Eventually(t, "one runner to be left", func() bool { return !b.stall.lasts() })
		})
	}
}

func TestOnlyBulkyWorkOverlaps(t *testing.T) {
	b := newBench(t, Options{Cores: 4})
	b.stall.period = time.Hour
	var bulky, small atomic.Int32
	handle := func(task *Task, c byte) {
		b.load.high.Store(true)
		task.Begin(c == 'B')
		mine, other := &small, &bulky
		if c == 'B' {
			mine, other = other, mine
		}
		mine.Add(1)
		for range 1000 {
			if other.Load() > 0 || small.Load() > 1 {
				t.Error("small work ran beside other work")
				break
			}
		}
		mine.Add(-1)
	}
	peers := make([]net.Conn, 32)
	for i := range peers {
		peers[i] = b.echo(handle)
	}
	kind := func(i int) byte { return "sBBBBBBBBBBBBBBB"[i%16] }
	for range 100 {
		for i, peer := range peers {
			b.send(peer, kind(i))
		}
		for i, peer := range peers {
			b.expect(peer, kind(i))
		}
	}
}

func TestNoWakeIsLost(t *testing.T) {
	b := newBench(t, Options{OwnProcessor: true})
	socket, _ := b.connect()
	var asked atomic.Int32
	const rounds = 2000
	sleeper, answered := make(chan *Task), make(chan struct{})
	b.tasks.Go(func() {
		RunWriter(socket, func(task *Task) {
			sleeper <- task
			for round := range int32(rounds) {
				for asked.Load() == round {
					task.Sleep()
				}
				answered <- struct{}{}
			}
		})
	})
	task := <-sleeper
	for range rounds {
		asked.Add(1)
		task.Wake()
		<-answered
	}
}

func TestSocketCarriesMoreThanItsBuffers(t *testing.T) {
	sent := make([]byte, 24<<20)
	_, _ = rand.NewChaCha8([32]byte{}).Read(sent)
	for name, as := range map[string]func(net.Conn, func(*Task)){
		"task": RunWriter, "goroutine": func(_ net.Conn, fn func(*Task)) { fn(nil) },
	} {
		t.Run(name, func(t *testing.T) {
			b := newBench(t, Options{})
			socket, peer := b.connect()
			b.tasks.Go(func() {
				_, _ = io.Copy(peer, peer) // the comparison shows a failure
				_ = peer.Close()
			})
			b.tasks.Go(func() {
				as(socket, func(*Task) {
					pieces := net.Buffers(slices.Collect(slices.Chunk(sent, 100_000)))
					if n, err := WriteBuffers(socket, &pieces); err != nil || int(n) != len(sent) {
						t.Errorf("wrote %d bytes: %v", n, err)
					}
				})
			})
			got := make([]byte, len(sent))
			var err error
			RunReader(socket, func(*Task) { _, err = io.ReadFull(socket, got) })
			if err != nil || !bytes.Equal(got, sent) {
				t.Errorf("the bytes came back changed: %v", err)
			}
		})
	}
}

func TestEndThatComesWithTheLastBytes(t *testing.T) {
	b := newBench(t, Options{})
	for range 50 {
		socket, peer := b.connect()
		b.send(peer, 'x')
		must(t, peer.Close())
		must(t, socket.SetReadDeadline(time.Now().Add(testenv.Patience)))
		if got, err := io.ReadAll(socket); err != nil || string(got) != "x" {
			t.Fatalf("read %q, %v", got, err)
		}
	}
}

func TestWaitsEnd(t *testing.T) {
	b := newBench(t, Options{})
	failure := func(wait func() error) <-chan error {
		failed := make(chan error, 1)
		b.tasks.Go(func() { failed <- wait() })
		return failed
	}
	for name, c := range map[string]struct {
		end  func(*Socket) error
		want error
	}{
		"an earlier deadline": {func(s *Socket) error { return s.SetDeadline(time.Now().Add(20 * time.Millisecond)) }, os.ErrDeadlineExceeded},
		"a close":             {(*Socket).Close, net.ErrClosed},
	} {
		socket, _ := b.connect()
		must(t, socket.SetDeadline(time.Now().Add(time.Hour)))
		read := failure(func() error { _, err := socket.Read(make([]byte, 1)); return err })
		write := failure(func() error { _, err := socket.Write(make([]byte, 32<<20)); return err })
		testenv.Eventually(t, "the socket to fill", socket.blocked.Load)
		must(t, c.end(socket))
		if r, w := <-read, <-write; !errors.Is(r, c.want) || !errors.Is(w, c.want) {
			t.Errorf("after %s, the read gave %v and the write %v", name, r, w)
		}
	}
}

func TestASocketWhoseWriteWasLongComesFirst(t *testing.T) {
	b := newBench(t, Options{})
	b.stall.period = time.Hour
	held, release, ran := make(chan struct{}), make(chan struct{}), make(chan byte, 2)
	handle := func(task *Task, c byte) {
		switch c {
		case 'h':
			own := slices.IndexFunc(b.sockets, func(s *Socket) bool { return s != nil && s.in.task.Load() == task })
			b.sockets[own].noteWrite(time.Since(origin) - longWrite)
			close(held)
			<-release
		case 'a', 'b':
			ran <- c
		}
	}
	writtenTo, other := b.echo(handle), b.echo(handle)
	b.send(writtenTo, 'h')
	<-held
	b.send(other, 'b')
	b.send(writtenTo, 'a')
	close(release)
	if first := <-ran; first != 'a' {
		t.Errorf("%q ran first", first)
	}
}
