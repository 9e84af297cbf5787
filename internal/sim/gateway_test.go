package sim

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"ebb/internal/gateway"
	"ebb/internal/gateway/gatewaytest"
	"ebb/internal/machine"
	"ebb/internal/resp"
	"ebb/internal/sim/simnet"
)

const gatewayPort = 7379

const (
	ranTwice rule = "a command did not run exactly once"
	noticed  rule = "a client noticed a failover"
)

// gatewayHost is a machine that runs a gateway until the story ends.
type gatewayHost struct {
	*gateway.Gateway
	world *world
	net   *simnet.Host
	addr  string
}

func (w *world) startGateway(opts gateway.Options) *gatewayHost {
	ip := addressOf(101)
	g := &gatewayHost{world: w, net: w.network.AddHost(ip), addr: net.JoinHostPort(ip.String(), strconv.Itoa(gatewayPort))}
	sockets := g.net.Start()
	listener, err := sockets.Listen(gatewayPort)
	w.must(err)
	opts.Members, opts.Listeners, opts.Machine = []string{w.hosts[0].at(dataPort)}, []net.Listener{listener}, &machine.Machine{Dial: sockets.Dial}
	g.Gateway = gateway.Start(opts)
	w.background.Go(func() {
		<-w.over
		ended, cancel := context.WithCancel(context.Background())
		cancel()
		_ = g.Stop(ended) // the story may have stopped it
	})
	w.await(timeout, noMaster, func() string {
		if err := g.Ready(); err != nil {
			return err.Error()
		}
		return ""
	})
	return g
}

// deafen drops all that a node sends to the gateway, so that replies are lost though their writes are not.
func (g *gatewayHost) deafen(h *host) (heal func()) {
	g.world.notef("cut %v's way to the gateway", h)
	return h.net.Cut(g.net)
}

// plainClient is a connection to a gateway, with no retry logic.
type plainClient struct {
	*resp.Client
	world *world
}

func (g *gatewayHost) connect() plainClient {
	c, err := g.world.dial(g.addr, time.Minute)
	g.world.must(err)
	return plainClient{c, g.world}
}

func (c plainClient) post(args ...string) {
	c.Send(args...)
	c.world.must(c.Flush())
}

// next fails unless the next replies are these.
func (c plainClient) next(replies ...string) {
	for _, want := range replies {
		if reply, err := c.Receive(); err != nil {
			c.world.failf(noticed, "awaiting %s: %v", want, err)
		} else if reply.String() != want {
			c.world.failf(wrongOutcome, "got %.200s, want %.200s", reply, want)
		}
	}
}

func (c plainClient) expect(want string, args ...string) {
	c.post(args...)
	c.next(want)
}

func (c plainClient) value(args ...string) resp.Reply {
	reply, err := c.Do(args...)
	c.world.must(errors.Join(err, reply.Err()))
	return reply
}

func (c plainClient) mustBeClosed() {
	if reply, err := c.Receive(); err == nil || errors.Is(err, os.ErrDeadlineExceeded) {
		c.world.failf(wrongOutcome, "the connection is open: %.200s, %v", reply, err)
	}
}

// startCounters has clients of every style increment keys. stop fails if any got a wrong reply, or none.
func (g *gatewayHost) startCounters(n int, pace time.Duration) (stop func() (longestPause time.Duration)) {
	w := g.world
	var running sync.WaitGroup
	var stopping atomic.Bool
	counters, errs := make([]*gatewaytest.Counter, n), make([]error, n)
	for i := range counters {
		var err error
		counters[i], err = gatewaytest.NewCounter(g.connect().Client, i)
		w.must(err)
		running.Go(func() {
			for ; errs[i] == nil && !stopping.Load(); time.Sleep(pace) {
				errs[i] = counters[i].Step()
			}
			if errs[i] == nil {
				errs[i] = counters[i].Check()
			}
		})
	}
	w.background.Go(running.Wait)
	return func() (longestPause time.Duration) {
		stopping.Store(true)
		running.Wait()
		if err := errors.Join(errs...); errors.Is(err, gatewaytest.ErrMiscount) {
			w.failf(ranTwice, "%v", err)
		} else if err != nil {
			w.failf(noticed, "%v", err)
		}
		for _, c := range counters {
			longestPause = max(longestPause, c.LongestPause)
		}
		return longestPause
	}
}

// gatewayRun is a random run of faults against the master, behind a gateway.
func gatewayRun(flaws machine.Flaws) func(*world) {
	return func(w *world) {
		const pace, longestPause = 40 * time.Millisecond, 1500 * time.Millisecond
		w.flaws = flaws
		master, _ := w.form(3, oneOf(w.random, nil, withAOF, withAlways)...)
		g := w.startGateway(gateway.Options{ReadReplicas: w.random.IntN(2) == 0})
		stop := g.startCounters(8, pace)
		blocked, subscriber := g.connect(), g.connect()
		blocked.post("BLPOP", "queue", "0")
		subscriber.expect(list("subscribe", "news", 1), "SUBSCRIBE", "news")
		for range 3 {
			time.Sleep(time.Duration(w.random.Int64N(int64(timeout / 5))))
			heals := []func(){g.deafen(master)}
			time.Sleep(oneOf(w.random, 0, pace, pace))
			switch w.random.IntN(4) {
			case 0:
				master.kill()
				heals = append(heals, master.start)
			case 1:
				heals = append(heals, master.freeze())
			case 2:
				heals = append(heals, w.cut(master, w.except(master)...))
			default:
				master.do("EBB", "FAILOVER")
			}
			time.Sleep(longestPause)
			for _, heal := range heals {
				heal()
			}
			master = w.awaitHealthy(10 * time.Second)
		}
		if pause := stop(); pause > longestPause {
			w.failf(noticed, "a pause took %v", pause)
		}
		master.do("RPUSH", "queue", "job")
		blocked.next(list("queue", "job"))
		master.do("PUBLISH", "news", "hello")
		subscriber.next(list("message", "news", "hello"))
	}
}

// list returns an array of strings and numbers as a resp.Reply shows it.
func list(values ...any) string { // any, because the array is mixed
	array := resp.Reply{Kind: resp.Array}
	for _, value := range values {
		if n, ok := value.(int); ok {
			array.Elems = append(array.Elems, resp.Reply{Kind: resp.Int, Int: int64(n)})
		} else {
			array.Elems = append(array.Elems, resp.Reply{Kind: resp.Bulk, Text: fmt.Sprint(value)})
		}
	}
	return array.String()
}
